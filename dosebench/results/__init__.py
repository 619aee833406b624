"""Records: their file, their store and their statistics. Nothing here imports torch."""
