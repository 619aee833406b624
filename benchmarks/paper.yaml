# The options are the best of at most 30 settings from the paper's grids, on one tuning replicate and then on three.
format: 1
description: The paper's Table 1, with settings chosen by true MISE
datasets: [synthetic, ihdp, news]
methods: [gps, mlp, drnet, drnet+ps, drnet+tr, drnet+hsic, drnet+wass, vcnet, vcnet+ps, vcnet+tr, vcnet+hsic, vcnet+wass]
metrics: [sqrt_mise, sqrt_amse]
replicates: 50
seed: 0
tuning: {select: oracle, budget: 30, replicates: 3, finalists: 5, seed: 0}
options:
  synthetic:
    mlp: {lr: 0.01}
    drnet: {lr: 0.0005}
    drnet+ps: {lr: 0.0005, alpha: 0.5}
    drnet+tr: {lr: 0.005, alpha: 0.5, beta: 5.0, knots: 20, rate: 0.001}
    drnet+hsic: {lr: 0.001, gamma: 0.31622776601683794}
    drnet+wass: {lr: 0.0005, gamma: 0.14677992676220694}
    vcnet: {lr: 0.0005}
    vcnet+ps: {lr: 0.0005, alpha: 0.5}
    vcnet+tr: {lr: 0.0001, alpha: 0.5, beta: 20.0, tr.knots: 5, rate: 0.0001}
    vcnet+hsic: {lr: 0.0001, gamma: 0.06812920690579612}
    vcnet+wass: {lr: 0.005, gamma: 0.1}
  ihdp:
    mlp: {lr: 0.01}
    drnet: {lr: 0.01}
    drnet+ps: {lr: 0.01, alpha: 0.5}
    drnet+tr: {lr: 0.005, alpha: 0.5, beta: 5.0, knots: 20, rate: 0.001}
    drnet+hsic: {lr: 0.01, gamma: 31.622776601683793}
    drnet+wass: {lr: 0.01, gamma: 0.2154434690031884}
    vcnet: {lr: 0.01}
    vcnet+ps: {lr: 0.0001, alpha: 0.5}
    vcnet+tr: {lr: 0.01, alpha: 0.5, beta: 20.0, tr.knots: 20, rate: 0.001}
    vcnet+hsic: {lr: 0.01, gamma: 0.0031622776601683794}
    vcnet+wass: {lr: 0.01, gamma: 0.03162277660168379}
  news:
    mlp: {lr: 0.01}
    drnet: {lr: 0.005}
    drnet+ps: {lr: 0.01, alpha: 0.5}
    drnet+tr: {lr: 0.01, alpha: 1.0, beta: 5.0, knots: 10, rate: 0.0001}
    drnet+hsic: {lr: 0.005, gamma: 0.046415888336127795}
    drnet+wass: {lr: 0.005, gamma: 0.0014677992676220691}
    vcnet: {lr: 0.0005}
    vcnet+ps: {lr: 0.005, alpha: 0.5}
    vcnet+tr: {lr: 0.001, alpha: 1.0, beta: 20.0, tr.knots: 5, rate: 0.001}
    vcnet+hsic: {lr: 0.0001, gamma: 0.0031622776601683794}
    vcnet+wass: {lr: 0.01, gamma: 0.03162277660168379}
