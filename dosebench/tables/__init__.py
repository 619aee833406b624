"""The one reader of users' tables: from a file as it was saved to numbers that a model can take."""
