description: Whether the gain of wass on ihdp is balance, or what weight decay can give as well
datasets: ['ihdp[assignment=[confounded,shuffled,uniform]]']
methods:
  - vcnet[weight_decay=[0.0015,0.003,0.005,0.008,0.015]]
  - vcnet[weight_decay=[0.0015,0.003,0.005,0.008,0.015]]+wass
metrics: [sqrt_mise_uniform]
extra_metrics: []
replicates: 30
seed: 0
