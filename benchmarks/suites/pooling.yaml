description: How much of the lead of ensemble comes from pooling the validation rows and averaging over folds
datasets: [synthetic, ihdp, news, news-multi, ihdp3, colangelo, kennedy, dosefinding,
           'random[family=[smooth,shifted,rules,sparse]]']
methods: [vcnet, 'ensemble[members=[vcnet],prepare=false]', ensemble]
metrics: [sqrt_mise]
replicates: 5
seed: 0
