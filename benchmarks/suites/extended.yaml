description: Five data sets and stronger baselines, all with default settings
datasets: [synthetic, ihdp, news, news-multi, ihdp3]
methods: [mean, gps, boosting, gp, mlp, drnet, vcnet, vcnet+hsic, vcnet+wass, vcnet+ps, vcnet+tr, ensemble]
metrics: [sqrt_mise, sqrt_amse, sqrt_dpe, sqrt_pe]
replicates: 20
seed: 0
