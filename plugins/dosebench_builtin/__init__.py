"""The built-in models, regularizers, data sets and metrics: a plugin like any other."""
