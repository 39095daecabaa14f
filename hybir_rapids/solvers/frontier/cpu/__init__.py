"""The frontier solver on a CPU: one source at a time, or many in SIMD lanes where that pays."""
