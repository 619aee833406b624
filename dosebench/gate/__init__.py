"""`compare`: whether a method got worse."""
