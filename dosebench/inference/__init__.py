"""The cross-fitted, doubly robust population curve, on arrays. `estimate` and the method `dr` both rest on it."""
