"""Strategies run a plan as Dask tasks over batches of sources, on whatever devices it names."""
