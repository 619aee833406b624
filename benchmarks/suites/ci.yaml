description: About a minute on two cores, for a regression gate
datasets: [synthetic, ihdp, 'news[n=500]']
methods: [gps, mlp, drnet, vcnet, vcnet+hsic, vcnet+wass, vcnet+ps, vcnet+tr]
replicates: 8
seed: 0
