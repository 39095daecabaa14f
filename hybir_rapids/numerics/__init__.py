"""What every CPU kernel is written in: the compiler's settings, SIMD lanes, counts, labels and threads."""
