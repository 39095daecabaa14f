"""The sweep on a CPU: lanes go in SIMD tiles, and cells depth first, so that the work stays in cache."""
