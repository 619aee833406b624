"""`tune`: a race between each method's settings."""
