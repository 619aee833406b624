"""One fit becomes one record, in a worker process."""
