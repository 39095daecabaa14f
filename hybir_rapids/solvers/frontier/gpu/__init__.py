"""The frontier solver on a GPU."""
