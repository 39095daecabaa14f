"""Every published figure: `python -m benchmarks`. Each is a ratio beside a peer in the same run."""
