"""The gate for a CI: whether a method got worse, the history of its runs, and setting both up."""
