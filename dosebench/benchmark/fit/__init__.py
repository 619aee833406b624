"""One fit: training a method on a replicate, and scoring it."""
