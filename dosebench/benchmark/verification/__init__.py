"""`dosebench verify`: whether the scores of a results file hold when its fits are made again."""
