"""Planning picks the strategy, the cut, the solver and the batch size, by estimated cost."""
