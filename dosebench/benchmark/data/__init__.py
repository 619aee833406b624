"""Drawing a replicate from a data set."""
