"""From what the user has to what the solvers need: numbered vertices, ticks and arcs."""
