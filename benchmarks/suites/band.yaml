description: How often the band of `estimate` holds the population's true curve, and how wide it is
datasets: [synthetic, ihdp, news, colangelo, kennedy, 'random[family=[smooth,shifted,rules,sparse]]',
           il2, warfarin, irrigation]
methods: [dr]
metrics: [population_rmse, coverage, band_width]
extra_metrics: []
replicates: 30
seed: 0
