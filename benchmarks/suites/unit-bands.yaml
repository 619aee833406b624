description: The 95% bands of units' curves, on the data sets of the field suite
datasets: [
  il2, warfarin, irrigation, insulin,
  synthetic, ihdp, 'ihdp[form=vcnet]', news, news-multi, ihdp3, colangelo, kennedy, dosefinding,
  'random[family=[smooth,shifted,rules,sparse]]', 'synthetic[n=10000]',
  'random[family=smooth,skew=1.5,outcome=heavy]', 'random[family=shifted,decades=3,outcome=counts]',
]
methods: [gp, bart, curvenet, ensemble]
metrics: [interval_score, unit_coverage, unit_band_width]
extra_metrics: []
replicates: 10
seed: 0
