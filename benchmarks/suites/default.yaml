description: What `dosebench run` does when no flag or suite says otherwise
datasets: [synthetic, ihdp, news]
models: [gps, mlp, drnet, vcnet]
regs: [none]
metrics: [sqrt_mise, sqrt_amse]
extra_metrics: [sqrt_mise, sqrt_amse, sqrt_mise_uniform, sqrt_pehe, sqrt_dpe, sqrt_pe, policy_value]
replicates: 5
seed: 0
