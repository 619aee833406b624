description: The paper's Figure 2, a sweep of γ, with the quantities of Theorem 1
datasets: [synthetic, ihdp]
methods:
  - vcnet+hsic[gamma=[0,0.003,0.01,0.03,0.1,0.3,1,3,10,30]]
  - vcnet+wass[gamma=[0,0.003,0.01,0.03,0.1,0.3,1,3,10,30]]
metrics: [sqrt_mise, sqrt_amse]
extra_metrics: [factual_error, counterfactual_error, error_gap, ipm_hsic, ipm_wass]
replicates: 15
seed: 0
