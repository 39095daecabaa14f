"""Pools run steps on devices as Dask tasks: on threads in this process, or on a cluster."""
