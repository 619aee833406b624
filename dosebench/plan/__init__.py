"""Selectors and suite files become a list of fits."""
