description: ensemble against the single models, on every data set that needs no file
datasets: [synthetic, ihdp, news, news-multi, ihdp3, colangelo, kennedy, dosefinding,
           'random[family=[smooth,shifted,rules,sparse]]']
methods: [ensemble, gp, 'gp[rank=0]', linear, boosting, mlp, drnet, vcnet, transtee, acfr, cbrnet, crnet]
metrics: [sqrt_mise]
replicates: 5
seed: 0
