# Written by benchmarks/studies/balance_weights.py.
description: The regularizers of the balance suite, each with the best of three weights by true error
datasets: [ihdp3, warfarin, il2, news-multi, irrigation, synthetic, ihdp, news]
methods: [curvenet+hsic, curvenet+wass, curvenet+ps, curvenet+tr]
metrics: [sqrt_mise, sqrt_amse]
replicates: 10
seed: 0
tuning: {select: oracle, budget: 3, replicates: 5, seed: 0}
options:
  ihdp3:
    curvenet+hsic: {gamma: 0.1}
    curvenet+wass: {gamma: 0.01}
    curvenet+ps: {alpha: 0.5}
    curvenet+tr: {alpha: 0.5}
  warfarin:
    curvenet+hsic: {gamma: 0.1}
    curvenet+wass: {gamma: 0.01}
    curvenet+ps: {alpha: 0.5}
    curvenet+tr: {alpha: 0.005}
  il2:
    curvenet+hsic: {gamma: 0.1}
    curvenet+wass: {gamma: 0.01}
    curvenet+ps: {alpha: 0.5}
    curvenet+tr: {alpha: 0.5}
  news-multi:
    curvenet+hsic: {gamma: 0.1}
    curvenet+wass: {gamma: 0.01}
    curvenet+ps: {alpha: 0.5}
    curvenet+tr: {alpha: 0.5}
  irrigation:
    curvenet+hsic: {gamma: 0.1}
    curvenet+wass: {gamma: 0.01}
    curvenet+ps: {alpha: 0.5}
    curvenet+tr: {alpha: 0.005}
  synthetic:
    curvenet+hsic: {gamma: 0.1}
    curvenet+wass: {gamma: 0.01}
    curvenet+ps: {alpha: 0.005}
    curvenet+tr: {alpha: 0.005}
  ihdp:
    curvenet+hsic: {gamma: 1.0}
    curvenet+wass: {gamma: 0.01}
    curvenet+ps: {alpha: 0.005}
    curvenet+tr: {alpha: 0.005}
  news:
    curvenet+hsic: {gamma: 1.0}
    curvenet+wass: {gamma: 1.0}
    curvenet+ps: {alpha: 0.5}
    curvenet+tr: {alpha: 0.5}
