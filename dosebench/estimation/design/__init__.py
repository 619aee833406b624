"""From a sheet and the roles of its columns to the cases that models learn from."""
