"""Transforms of rough covariates, doses and outcomes, chosen from the observed rows."""
