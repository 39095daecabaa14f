"""What every CPU kernel is written in: the compiler's settings, SIMD lanes, counts and labels."""
