"""Finding plugin classes, and telling when their code has changed."""
