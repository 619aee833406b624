description: The field's models and regularizers with default settings, on every data set that needs no file
datasets: [
  # measured and mechanistic
  il2, warfarin, irrigation, insulin,
  # invented
  synthetic, ihdp, 'ihdp[form=vcnet]', news, news-multi, ihdp3, colangelo, kennedy, dosefinding,
  'random[family=[smooth,shifted,rules,sparse]]', 'synthetic[n=10000]',
  # invented, and rough: long-tailed covariates with heavy-tailed noise, and logarithmic doses with counts
  'random[family=smooth,skew=1.5,outcome=heavy]', 'random[family=shifted,decades=3,outcome=counts]',
]
methods: [
  # baselines
  mean, gps, linear, boosting, bart, gp, 'gp[rank=0]', dr, ensemble,
  # networks, and scigan
  mlp, drnet, vcnet, curvenet, transtee, acfr, cbrnet, crnet, scigan,
  # each regularizer on vcnet
  vcnet+hsic, vcnet+wass, vcnet+recon, vcnet+ps, vcnet+tr, vcnet+giks, vcnet+admit, vcnet+adversary, vcnet+clusters,
  vcnet+contrastive,
  # and on the other networks of its own paper
  drnet+hsic, drnet+wass, transtee+adversary, acfr+adversary, cbrnet+clusters, crnet+contrastive,
]
metrics: [sqrt_mise, sqrt_amse]
extra_metrics: [sqrt_mise_uniform, sqrt_pehe, sqrt_dpe, sqrt_pe]
replicates: 10
seed: 0
