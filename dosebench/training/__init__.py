"""The one torch loop that trains any Network with any Regularizers."""
