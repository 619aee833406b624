format: 1
description: Settings chosen by factual error
datasets: ['synthetic[n=100]']
methods: [gps, 'vcnet[max_epochs=20]+hsic']
metrics: [sqrt_mise, sqrt_amse]
replicates: 2
seed: 0
tuning: {select: factual, budget: 2, replicates: 3, seed: 0}
options:
  synthetic[n=100]:
    vcnet[max_epochs=20]+hsic: {lr: 0.005, gamma: 1.0}
