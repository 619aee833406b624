"""Estimating curves from a user's own outcomes, where no truth is known."""
