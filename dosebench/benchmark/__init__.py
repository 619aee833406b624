"""`run`, `export`, `score` and `list`. Names become a plan, the plan becomes fits, and fits become records."""
