"""The results file and its statistics. Nothing here imports torch."""
