"""The algorithms, a folder for each. `registry` lists them, and `interface` says what each one provides.

An algorithm works on one part of a graph, on one device. It knows nothing of Dask or of data frames.
"""
