description: The paper's regularizers on curvenet, where confounding matters and on the paper's data sets
datasets: [ihdp3, warfarin, il2, news-multi, irrigation, synthetic, ihdp, news]
methods: [curvenet, curvenet+hsic, curvenet+wass, curvenet+ps, curvenet+tr]
metrics: [sqrt_mise, sqrt_amse]
replicates: 10
seed: 0
