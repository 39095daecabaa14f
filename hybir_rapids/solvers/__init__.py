"""Solvers traverse one part on one device. They know nothing of Dask, frames or other parts."""
