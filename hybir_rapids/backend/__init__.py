"""The NetworkX backend: `nx.betweenness_centrality(G, backend="hybir")`."""
