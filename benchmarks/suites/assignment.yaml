description: Splits each method's error into surface, uneven doses and confounding
datasets:
  - synthetic[assignment=[confounded,shuffled,uniform]]
  - ihdp[assignment=[confounded,shuffled,uniform]]
  - news[assignment=[confounded,shuffled,uniform]]
  - news-multi[assignment=[confounded,shuffled,uniform]]
  - ihdp3[assignment=[confounded,shuffled,uniform]]
  - il2[assignment=[confounded,shuffled,uniform]]
  - warfarin[assignment=[confounded,shuffled,uniform]]
  - irrigation[assignment=[confounded,shuffled,uniform]]
methods: [mean, boosting, gp, vcnet, vcnet+hsic, vcnet+wass]
metrics: [sqrt_mise_uniform]
replicates: 5
seed: 0
