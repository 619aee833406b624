"""Finding plugin classes."""
