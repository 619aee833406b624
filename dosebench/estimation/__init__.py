"""`estimate`. A table goes one way: read, design, fit, infer, diagnose, write."""
