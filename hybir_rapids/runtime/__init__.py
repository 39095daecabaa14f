"""The runtime runs a plan's batches as Dask tasks, on threads in this process or on a cluster."""
