"""What changes when a vertex or an edge is taken out of a graph.

`detours` finds how much longer the shortest paths become. `splitting` keeps removing the busiest edge.

Girvan and Newman, "Community Structure in Social and Biological Networks", PNAS 99(12), 2002.
"""
