"""`plugin new` and `plugin check`: help for the author of a plugin."""
