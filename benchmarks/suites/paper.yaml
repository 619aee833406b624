# The options come from: dosebench tune --suite paper-defaults --select oracle --budget 30
# The search held batch_size, prepare and basis at their defaults. To repeat it, type those in the models' brackets.
format: 1
description: The paper's Table 1, with settings chosen by true MISE
datasets: [synthetic, ihdp, news]
methods: [gps, mlp, drnet, drnet+ps, drnet+tr, drnet+hsic, drnet+wass, vcnet, vcnet+ps, vcnet+tr, vcnet+hsic, vcnet+wass]
metrics: [sqrt_mise, sqrt_amse]
replicates: 50
seed: 0
tuning: {select: oracle, budget: 30, replicates: 10, runoff: 20, seed: 0}
options:
  synthetic:
    mlp: {lr: 0.005, weight_decay: 0.005}
    drnet: {lr: 0.005, weight_decay: 0.005}
    drnet+ps: {lr: 0.005, weight_decay: 0.005, alpha: 0.005}
    drnet+tr: {lr: 0.005, weight_decay: 0.005, alpha: 0.005, beta: 5.0, knots: 5, rate: 0.001}
    drnet+hsic: {lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    drnet+wass: {lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet: {lr: 0.005, weight_decay: 0.005}
    vcnet+ps: {lr: 0.005, weight_decay: 0.005, alpha: 0.001}
    vcnet+tr: {lr: 0.005, weight_decay: 0.005, alpha: 0.005, beta: 5.0, tr.knots: 5, rate: 0.001}
    vcnet+hsic: {lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {lr: 0.005, weight_decay: 0.005, gamma: 0.1}
  ihdp:
    mlp: {lr: 0.005, weight_decay: 0.005}
    drnet: {lr: 0.01, weight_decay: 0.015}
    drnet+ps: {lr: 0.01, weight_decay: 0.015, alpha: 0.001}
    drnet+tr: {lr: 0.01, weight_decay: 0.015, alpha: 0.015, beta: 20.0, knots: 20, rate: 0.001}
    drnet+hsic: {lr: 0.01, weight_decay: 0.015, gamma: 1.0}
    drnet+wass: {lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet: {lr: 0.005, weight_decay: 0.005}
    vcnet+ps: {lr: 0.005, weight_decay: 0.005, alpha: 0.001}
    vcnet+tr: {lr: 0.005, weight_decay: 0.005, alpha: 0.001, beta: 5.0, tr.knots: 5, rate: 0.001}
    vcnet+hsic: {lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {lr: 0.005, weight_decay: 0.005, gamma: 0.1}
  news:
    mlp: {lr: 0.01, weight_decay: 0.005}
    drnet: {lr: 0.005, weight_decay: 0.005}
    drnet+ps: {lr: 0.005, weight_decay: 0.005, alpha: 0.5}
    drnet+tr: {lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, knots: 5, rate: 0.001}
    drnet+hsic: {lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    drnet+wass: {lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet: {lr: 0.005, weight_decay: 0.005}
    vcnet+ps: {lr: 0.005, weight_decay: 0.005, alpha: 0.5}
    vcnet+tr: {lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5, rate: 0.001}
    vcnet+hsic: {lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {lr: 0.005, weight_decay: 0.005, gamma: 0.1}
