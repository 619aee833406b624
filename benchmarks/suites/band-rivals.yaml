description: Two published estimators of the population's curve, on the replicates of the band suite
datasets: [synthetic, ihdp, colangelo, kennedy, 'random[family=[smooth,shifted,rules,sparse]]', il2, warfarin, irrigation]
methods: [kernel-dr, dml]
metrics: [population_rmse, coverage, band_width]
extra_metrics: []
replicates: 30
seed: 0
