# The options come from `dosebench tune --budget 12`, with these data sets as --datasets and these methods as --models.
format: 1
description: Methods of the field suite, each with the best of 12 settings by validation error
datasets: [il2, warfarin, irrigation, synthetic, ihdp, ihdp3, 'random[decades=3,family=shifted,outcome=counts]',
  'random[family=smooth,outcome=heavy,skew=1.5]', kennedy, dosefinding, 'random[family=rules]', colangelo, 'random[family=smooth]',
  'random[family=shifted]', 'random[family=sparse]', news, news-multi]
methods: [mlp, drnet, vcnet, vcnet+hsic, vcnet+wass, vcnet+tr, vcnet+giks, vcnet+admit, transtee, acfr, acfr+adversary,
  cbrnet, cbrnet+clusters, crnet, crnet+contrastive, gp, boosting]
metrics: [sqrt_mise, sqrt_amse]
replicates: 10
seed: 0
tuning:
  select: factual
  budget: 12
  replicates: 10
  runoff: 20
  seed: 0
  seconds:
    il2: {mlp: 43.8, drnet: 60.6, vcnet: 37.6, vcnet+hsic: 56.6, vcnet+wass: 58.6, vcnet+tr: 57.1, vcnet+giks: 185.8,
      vcnet+admit: 77.1, transtee: 138.2, acfr: 36.7, acfr+adversary: 63.3, cbrnet: 20.7, cbrnet+clusters: 50.0,
      crnet: 17.4, crnet+contrastive: 53.7, gp: 29.7, boosting: 16.1}
    warfarin: {mlp: 68.6, drnet: 33.8, vcnet: 37.4, vcnet+hsic: 72.9, vcnet+wass: 89.0, vcnet+tr: 61.2, vcnet+giks: 396.5,
      vcnet+admit: 91.1, transtee: 116.2, acfr: 40.2, acfr+adversary: 68.9, cbrnet: 36.9, cbrnet+clusters: 93.1,
      crnet: 74.6, crnet+contrastive: 160.5, gp: 35.8, boosting: 8.9}
    irrigation: {mlp: 105.7, drnet: 55.8, vcnet: 79.4, vcnet+hsic: 195.9, vcnet+wass: 153.4, vcnet+tr: 121.3, vcnet+giks: 553.3,
      vcnet+admit: 268.4, transtee: 220.3, acfr: 64.3, acfr+adversary: 98.2, cbrnet: 31.9, cbrnet+clusters: 78.8,
      crnet: 91.4, crnet+contrastive: 210.8, gp: 33.9, boosting: 15.2}
    synthetic: {mlp: 128.9, drnet: 36.1, vcnet: 46.5, vcnet+hsic: 102.1, vcnet+wass: 131.8, vcnet+tr: 77.4, vcnet+giks: 424.5,
      vcnet+admit: 131.2, transtee: 326.0, acfr: 124.2, acfr+adversary: 160.1, cbrnet: 43.5, cbrnet+clusters: 150.5,
      crnet: 63.9, crnet+contrastive: 326.3, gp: 34.9, boosting: 7.7}
    ihdp: {mlp: 117.0, drnet: 44.8, vcnet: 52.6, vcnet+hsic: 86.1, vcnet+wass: 95.9, vcnet+tr: 96.2, vcnet+giks: 587.4,
      vcnet+admit: 109.9, transtee: 369.2, acfr: 50.6, acfr+adversary: 135.3, cbrnet: 41.2, cbrnet+clusters: 84.8,
      crnet: 76.8, crnet+contrastive: 148.5, gp: 32.7, boosting: 10.9}
    ihdp3: {mlp: 190.2, drnet: 142.7, vcnet: 166.8, vcnet+hsic: 262.2, vcnet+wass: 273.4, vcnet+tr: 267.4, vcnet+giks: 477.2,
      vcnet+admit: 768.3, transtee: 366.1, acfr: 189.1, acfr+adversary: 382.9, cbrnet: 81.6, cbrnet+clusters: 213.0,
      crnet: 56.6, crnet+contrastive: 215.1, gp: 20.6, boosting: 17.6}
    random[decades=3,family=shifted,outcome=counts]: {mlp: 74.6, drnet: 75.5, vcnet: 67.0, vcnet+hsic: 102.0, vcnet+wass: 124.2,
      vcnet+tr: 83.7, vcnet+giks: 398.0, vcnet+admit: 145.0, transtee: 364.3, acfr: 60.8, acfr+adversary: 88.0,
      cbrnet: 65.7, cbrnet+clusters: 119.5, crnet: 37.2, crnet+contrastive: 142.3, gp: 35.4, boosting: 9.3}
    random[family=smooth,outcome=heavy,skew=1.5]: {mlp: 133.0, drnet: 58.0, vcnet: 137.0, vcnet+hsic: 311.1, vcnet+wass: 372.2,
      vcnet+tr: 289.7, vcnet+giks: 569.2, vcnet+admit: 487.4, transtee: 294.2, acfr: 72.1, acfr+adversary: 142.4,
      cbrnet: 70.1, cbrnet+clusters: 178.6, crnet: 50.7, crnet+contrastive: 189.5, gp: 34.1, boosting: 10.7}
    kennedy: {mlp: 148.2, drnet: 36.7, vcnet: 23.5, vcnet+hsic: 46.5, vcnet+wass: 54.3, vcnet+tr: 48.0, vcnet+giks: 386.6,
      vcnet+admit: 73.8, transtee: 227.8, acfr: 45.1, acfr+adversary: 78.1, cbrnet: 58.9, cbrnet+clusters: 121.2,
      crnet: 39.7, crnet+contrastive: 176.4, gp: 84.7, boosting: 4.5}
    dosefinding: {mlp: 37.6, drnet: 36.3, vcnet: 35.0, vcnet+hsic: 51.6, vcnet+wass: 59.4, vcnet+tr: 48.6, vcnet+giks: 404.5,
      vcnet+admit: 70.6, transtee: 318.1, acfr: 56.3, acfr+adversary: 84.7, cbrnet: 28.3, cbrnet+clusters: 90.9,
      crnet: 32.1, crnet+contrastive: 216.7, gp: 41.0, boosting: 15.3}
    random[family=rules]: {mlp: 113.7, drnet: 68.6, vcnet: 94.3, vcnet+hsic: 153.2, vcnet+wass: 159.8, vcnet+tr: 151.0,
      vcnet+giks: 428.2, vcnet+admit: 245.7, transtee: 178.8, acfr: 99.3, acfr+adversary: 130.0, cbrnet: 58.5, cbrnet+clusters: 133.6,
      crnet: 38.7, crnet+contrastive: 161.3, gp: 62.5, boosting: 10.9}
    colangelo: {mlp: 153.9, drnet: 70.0, vcnet: 69.1, vcnet+hsic: 130.0, vcnet+wass: 147.9, vcnet+tr: 122.0, vcnet+giks: 415.9,
      vcnet+admit: 229.3, transtee: 267.3, acfr: 170.2, acfr+adversary: 325.4, cbrnet: 147.0, cbrnet+clusters: 243.4,
      crnet: 66.8, crnet+contrastive: 212.8, gp: 28.2, boosting: 62.6}
    random[family=smooth]: {mlp: 176.5, drnet: 117.5, vcnet: 48.2, vcnet+hsic: 110.9, vcnet+wass: 197.0, vcnet+tr: 93.5,
      vcnet+giks: 401.5, vcnet+admit: 192.2, transtee: 297.9, acfr: 73.4, acfr+adversary: 225.7, cbrnet: 63.3, cbrnet+clusters: 131.5,
      crnet: 108.2, crnet+contrastive: 243.2, gp: 33.2, boosting: 13.5}
    random[family=shifted]: {mlp: 98.0, drnet: 36.5, vcnet: 63.8, vcnet+hsic: 108.3, vcnet+wass: 124.2, vcnet+tr: 95.5,
      vcnet+giks: 383.0, vcnet+admit: 140.5, transtee: 321.2, acfr: 91.2, acfr+adversary: 120.0, cbrnet: 60.7, cbrnet+clusters: 216.7,
      crnet: 33.3, crnet+contrastive: 151.1, gp: 25.1, boosting: 11.5}
    random[family=sparse]: {mlp: 15.8, drnet: 19.0, vcnet: 17.7, vcnet+hsic: 32.0, vcnet+wass: 35.1, vcnet+tr: 28.2,
      vcnet+giks: 343.6, vcnet+admit: 53.5, transtee: 451.9, acfr: 40.2, acfr+adversary: 65.2, cbrnet: 25.1, cbrnet+clusters: 83.7,
      crnet: 31.2, crnet+contrastive: 94.8, gp: 34.3, boosting: 13.3}
    news: {mlp: 63.1, drnet: 64.1, vcnet: 91.8, vcnet+hsic: 169.6, vcnet+wass: 190.1, vcnet+tr: 139.8, vcnet+giks: 1226.6,
      vcnet+admit: 419.4, transtee: 660.4, acfr: 137.9, acfr+adversary: 207.5, cbrnet: 69.1, cbrnet+clusters: 486.9,
      crnet: 94.1, crnet+contrastive: 318.6, gp: 69.3, boosting: 72.4}
    news-multi: {mlp: 124.0, drnet: 158.7, vcnet: 181.5, vcnet+hsic: 456.3, vcnet+wass: 1024.3, vcnet+tr: 523.4,
      vcnet+giks: 3128.9, vcnet+admit: 1330.2, transtee: 1336.5, acfr: 648.7, acfr+adversary: 1856.4, cbrnet: 250.8,
      cbrnet+clusters: 1088.7, crnet: 189.9, crnet+contrastive: 689.9, gp: 83.0, boosting: 69.1}
options:
  il2:
    mlp: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    drnet: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.006812920690579615}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  warfarin:
    mlp: {batch_size: 128, lr: 0.005, prepare: true, weight_decay: 0.0015}
    drnet: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 4, lr: 0.03, min_leaf: 10, prepare: true}
  irrigation:
    mlp: {batch_size: 1000, lr: 0.005, prepare: false, weight_decay: 0.0005}
    drnet: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 0.005,
      weight: 0.01}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 125, lr: 0.05, prepare: true, rank: 4}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  synthetic:
    mlp: {batch_size: 128, lr: 0.005, prepare: true, weight_decay: 0.0015}
    drnet: {batch_size: 64, lr: 0.01, prepare: true, weight_decay: 0.0005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.004641588833612777}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 128, dose_sd: 5.0, lr: 0.03, prepare: false, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 128, dose_sd: 5.0, lr: 0.03, prepare: false, weight_decay: 0.001, gamma: 0.01,
      k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  ihdp:
    mlp: {batch_size: 64, lr: 0.01, prepare: true, weight_decay: 0.005}
    drnet: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.003}
    acfr+adversary: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.003,
      gamma: 0.1, hidden: 50, rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 16, lr: 0.03, min_leaf: 5, prepare: true}
  ihdp3:
    mlp: {batch_size: 128, lr: 0.0005, prepare: false, weight_decay: 0.0005}
    drnet: {batch_size: 1000, lr: 0.001, prepare: false, weight_decay: 0.0015}
    vcnet: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005}
    vcnet+hsic: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, gamma: 0.014677992676220698}
    vcnet+wass: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, gamma: 0.004641588833612777}
    vcnet+tr: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, alpha: 0.015, beta: 5.0,
      tr.knots: 5, rate: 0.0001}
    vcnet+giks: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, rate: 0.002,
      temperature: 0.005, weight: 0.01}
    vcnet+admit: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, gamma: 1.0,
      groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.0003}
    acfr+adversary: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.0003,
      gamma: 0.01, hidden: 0, rate: 0.03}
    cbrnet: {batch_size: 128, dose_sd: 0.29, lr: 0.01, weight_decay: 0.0}
    cbrnet+clusters: {batch_size: 128, dose_sd: 0.29, lr: 0.01, weight_decay: 0.0, gamma: 0.001, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, prepare: true, weight_decay: 0.001}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, prepare: true, weight_decay: 0.001, alpha: 0.3,
      contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 16, lr: 0.03, min_leaf: 5, prepare: true}
  random[decades=3,family=shifted,outcome=counts]:
    mlp: {batch_size: 128, lr: 0.005, prepare: true, weight_decay: 0.0015}
    drnet: {batch_size: 64, lr: 0.005, prepare: true, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.03, min_leaf: 5, prepare: true}
  random[family=smooth,outcome=heavy,skew=1.5]:
    mlp: {batch_size: 128, lr: 0.005, prepare: true, weight_decay: 0.0015}
    drnet: {batch_size: 64, lr: 0.01, prepare: true, weight_decay: 0.0005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.0005, prepare: true, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.0005, prepare: true, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.0005, prepare: true, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.0005, prepare: true, weight_decay: 0.005, alpha: 0.5, beta: 10.0,
      tr.knots: 5, rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.0005, prepare: true, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.0005, prepare: true, weight_decay: 0.005, gamma: 1.0,
      groups: 5}
    transtee: {batch_size: 64, dose_sd: 3.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, prepare: true,
      weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 128, gain: 3.0, lr: 0.015, prepare: true, weight_decay: 0.0003}
    acfr+adversary: {basis: bspline, batch_size: 128, gain: 3.0, lr: 0.015, prepare: true, weight_decay: 0.0003,
      gamma: 0.1, hidden: 50, rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 5.0, lr: 0.01, prepare: true, weight_decay: 0.003}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 5.0, lr: 0.01, prepare: true, weight_decay: 0.003, gamma: 0.01,
      k: 5}
    crnet: {batch_size: 64, dose_sd: 1.0, lr: 0.005, prepare: true, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 64, dose_sd: 1.0, lr: 0.005, prepare: true, weight_decay: 0.003, alpha: 0.3,
      contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.05, prepare: true, rank: 2}
    boosting: {leaves: 16, lr: 0.03, min_leaf: 5, prepare: true}
  kennedy:
    mlp: {batch_size: 1000, lr: 0.005, prepare: false, weight_decay: 0.0005}
    drnet: {batch_size: 64, lr: 0.01, prepare: true, weight_decay: 0.0005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, prepare: true, rank: 0}
    boosting: {leaves: 4, lr: 0.03, min_leaf: 10, prepare: true}
  dosefinding:
    mlp: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    drnet: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 3.0, lr: 0.005, prepare: true, weight_decay: 0.01}
    crnet+contrastive: {batch_size: 128, dose_sd: 3.0, lr: 0.005, prepare: true, weight_decay: 0.01, alpha: 0.3,
      contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  random[family=rules]:
    mlp: {batch_size: 128, lr: 0.005, prepare: true, weight_decay: 0.0015}
    drnet: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, alpha: 0.5, beta: 10.0,
      tr.knots: 5, rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 64, dose_sd: 3.0, lr: 0.005, prepare: false, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 64, dose_sd: 3.0, lr: 0.005, prepare: false, weight_decay: 0.003, alpha: 0.3,
      contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  colangelo:
    mlp: {batch_size: 128, lr: 0.005, prepare: true, weight_decay: 0.0015}
    drnet: {batch_size: 64, lr: 0.005, prepare: true, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, gamma: 0.014677992676220698}
    vcnet+wass: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, alpha: 0.5, beta: 10.0,
      tr.knots: 5, rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.003}
    acfr+adversary: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.003,
      gamma: 0.1, hidden: 50, rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  random[family=smooth]:
    mlp: {batch_size: 128, lr: 0.005, prepare: true, weight_decay: 0.0015}
    drnet: {batch_size: 64, lr: 0.005, prepare: true, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.003}
    acfr+adversary: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.003,
      gamma: 0.1, hidden: 50, rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 64, dose_sd: 3.0, lr: 0.005, prepare: false, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 64, dose_sd: 3.0, lr: 0.005, prepare: false, weight_decay: 0.003, alpha: 0.3,
      contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  random[family=shifted]:
    mlp: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    drnet: {batch_size: 64, lr: 0.005, prepare: true, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 64, dose_sd: 3.0, lr: 0.005, prepare: false, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 64, dose_sd: 3.0, lr: 0.005, prepare: false, weight_decay: 0.003, alpha: 0.3,
      contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  random[family=sparse]:
    mlp: {batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    drnet: {batch_size: 64, lr: 0.001, prepare: false, weight_decay: 0.015}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.005, prepare: false, weight_decay: 0.003}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.005, prepare: false, weight_decay: 0.003,
      gamma: 0.1, hidden: 50, rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  news:
    mlp: {batch_size: 128, lr: 0.01, prepare: false, weight_decay: 0.015}
    drnet: {batch_size: 64, lr: 0.005, prepare: true, weight_decay: 0.005}
    vcnet: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005}
    vcnet+hsic: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0}
    vcnet+wass: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 0.1}
    vcnet+tr: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, alpha: 0.5, beta: 10.0, tr.knots: 5,
      rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, rate: 0.01, temperature: 1.0,
      weight: 0.1}
    vcnet+admit: {basis: bspline, batch_size: 1000, lr: 0.005, weight_decay: 0.005, gamma: 1.0, groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001}
    acfr+adversary: {basis: bspline, batch_size: 1000, gain: 10.0, lr: 0.015, weight_decay: 0.001, gamma: 0.1, hidden: 50,
      rate: 0.003}
    cbrnet: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 1000, dose_sd: 20.0, lr: 0.03, weight_decay: 0.001, gamma: 0.01, k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, weight_decay: 0.003, alpha: 0.3, contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, rank: 2}
    boosting: {leaves: 8, lr: 0.1, min_leaf: 10}
  news-multi:
    mlp: {batch_size: 128, lr: 0.01, prepare: false, weight_decay: 0.015}
    drnet: {batch_size: 64, lr: 0.01, prepare: true, weight_decay: 0.0005}
    vcnet: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005}
    vcnet+hsic: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, gamma: 0.006812920690579615}
    vcnet+wass: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, gamma: 0.06812920690579612}
    vcnet+tr: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, alpha: 0.05, beta: 10.0,
      tr.knots: 10, rate: 0.001}
    vcnet+giks: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, rate: 0.01, temperature: 0.005,
      weight: 0.01}
    vcnet+admit: {basis: bspline, batch_size: 128, lr: 0.005, prepare: false, weight_decay: 0.0005, gamma: 1.0,
      groups: 5}
    transtee: {batch_size: 128, dose_sd: 1.0, lr: 0.01, max_epochs: 300, optimizer: adam, patience: 100, weight_decay: 0.001}
    acfr: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.0003}
    acfr+adversary: {basis: bspline, batch_size: 64, gain: 10.0, lr: 0.005, prepare: true, weight_decay: 0.0003,
      gamma: 0.01, hidden: 0, rate: 0.003}
    cbrnet: {batch_size: 64, dose_sd: 20.0, lr: 0.01, prepare: false, weight_decay: 0.001}
    cbrnet+clusters: {batch_size: 64, dose_sd: 20.0, lr: 0.01, prepare: false, weight_decay: 0.001, gamma: 0.01,
      k: 5}
    crnet: {batch_size: 128, dose_sd: 1.0, lr: 0.005, prepare: true, weight_decay: 0.001}
    crnet+contrastive: {batch_size: 128, dose_sd: 1.0, lr: 0.005, prepare: true, weight_decay: 0.001, alpha: 0.3,
      contrastive.width: 8}
    gp: {batch_size: 250, lr: 0.15, prepare: true, rank: 0}
    boosting: {leaves: 31, lr: 0.1, min_leaf: 10, prepare: false}
