# The options come from: dosebench tune --select oracle --budget 30, on these methods
# The search held batch_size, prepare and basis at their defaults. To repeat it, type those in the models' brackets.
format: 1
description: PS and TR with the paper's two values of alpha, and other settings chosen by true MISE
datasets: [synthetic, ihdp, news]
methods: ['drnet+ps[alpha=0.5]', 'drnet+ps[alpha=1]', 'drnet+tr[alpha=0.5]', 'drnet+tr[alpha=1]', 'vcnet+ps[alpha=0.5]',
  'vcnet+ps[alpha=1]', 'vcnet+tr[alpha=0.5]', 'vcnet+tr[alpha=1]']
metrics: [sqrt_mise, sqrt_amse]
replicates: 50
seed: 0
tuning: {select: oracle, budget: 30, replicates: 10, runoff: 20, seed: 0}
options:
  synthetic:
    drnet+ps[alpha=0.5]: {lr: 0.005, weight_decay: 0.005}
    drnet+ps[alpha=1]: {lr: 0.005, weight_decay: 0.005}
    drnet+tr[alpha=0.5]: {lr: 0.005, weight_decay: 0.005, beta: 10.0, knots: 5, rate: 0.001}
    drnet+tr[alpha=1]: {lr: 0.005, weight_decay: 0.005, beta: 20.0, knots: 10, rate: 0.0001}
    vcnet+ps[alpha=0.5]: {lr: 0.005, weight_decay: 0.005}
    vcnet+ps[alpha=1]: {lr: 0.005, weight_decay: 0.005}
    vcnet+tr[alpha=0.5]: {lr: 0.005, weight_decay: 0.005, beta: 10.0, tr.knots: 5, rate: 0.001}
    vcnet+tr[alpha=1]: {lr: 0.005, weight_decay: 0.005, beta: 5.0, tr.knots: 10, rate: 0.0001}
  ihdp:
    drnet+ps[alpha=0.5]: {lr: 0.01, weight_decay: 0.015}
    drnet+ps[alpha=1]: {lr: 0.01, weight_decay: 0.015}
    drnet+tr[alpha=0.5]: {lr: 0.01, weight_decay: 0.015, beta: 10.0, knots: 5, rate: 0.001}
    drnet+tr[alpha=1]: {lr: 0.01, weight_decay: 0.015, beta: 10.0, knots: 5, rate: 0.001}
    vcnet+ps[alpha=0.5]: {lr: 0.005, weight_decay: 0.005}
    vcnet+ps[alpha=1]: {lr: 0.005, weight_decay: 0.005}
    vcnet+tr[alpha=0.5]: {lr: 0.005, weight_decay: 0.005, beta: 10.0, tr.knots: 5, rate: 0.001}
    vcnet+tr[alpha=1]: {lr: 0.005, weight_decay: 0.005, beta: 10.0, tr.knots: 5, rate: 0.001}
  news:
    drnet+ps[alpha=0.5]: {lr: 0.005, weight_decay: 0.005}
    drnet+ps[alpha=1]: {lr: 0.005, weight_decay: 0.005}
    drnet+tr[alpha=0.5]: {lr: 0.005, weight_decay: 0.005, beta: 10.0, knots: 5, rate: 0.001}
    drnet+tr[alpha=1]: {lr: 0.005, weight_decay: 0.005, beta: 10.0, knots: 5, rate: 0.001}
    vcnet+ps[alpha=0.5]: {lr: 0.005, weight_decay: 0.005}
    vcnet+ps[alpha=1]: {lr: 0.005, weight_decay: 0.005}
    vcnet+tr[alpha=0.5]: {lr: 0.005, weight_decay: 0.005, beta: 10.0, tr.knots: 5, rate: 0.001}
    vcnet+tr[alpha=1]: {lr: 0.005, weight_decay: 0.005, beta: 10.0, tr.knots: 5, rate: 0.001}
