"""Running any job on worker processes, GPUs or a Dask cluster."""
