"""Multi-source search: a group of up to 32 sources is searched at once, one SIMD lane for each.

In a small world the searches meet most vertices at the same time, so each arc is read once for all of them.
A group first finds its shortest-path DAG (`dag`): breadth first on bit masks (`levels`), or from distances
found by Bellman-Ford relaxation (`distances`, `precedence`). `accumulation` then counts paths forward along
the DAG, and sums dependencies back along it.

Then et al., "The More the Merrier: Efficient Multi-Source Graph Traversal", PVLDB 8(4), 2014.
Then, Günnemann, Kemper and Neumann, "Efficient Batched Distance, Closeness and Betweenness Centrality
Computation in Unweighted and Weighted Graphs", Datenbank-Spektrum 17(2), 2017.
"""
