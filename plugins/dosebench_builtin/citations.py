"""Citations that several components share."""

PAPER = "Bellot, Dhir and Prando (2022)"
