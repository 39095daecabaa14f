"""The CUDA kernels and the RAPIDS side."""
