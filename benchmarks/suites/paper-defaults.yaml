format: 1
description: The paper's Table 1, with default settings
datasets: [synthetic, ihdp, news]
methods: [gps, mlp, drnet, drnet+ps, drnet+tr, drnet+hsic, drnet+wass, vcnet, vcnet+ps, vcnet+tr, vcnet+hsic, vcnet+wass]
metrics: [sqrt_mise, sqrt_amse]
replicates: 50
seed: 0
