"""Citations that several components share."""

PAPER = "Bellot, Dhir and Prando (2022)"
TRANSTEE = "Zhang et al. (2022)"
ACFR = "Kazemi and Ester (2024)"
CBRNET = "Bockel-Rickermann et al. (2023)"
CRNET = "Zhu et al. (2024)"
