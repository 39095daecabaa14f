"""HyBIR: the graph is cut into parts, and each device searches its own part alone.

The parts' border matrices join into an overlay graph, on which a source's distances to the whole border are
settled. So a batch needs a fixed number of exchanges, however deep the graph is. docs/how-it-works.md lists
where we depart from the paper.

Mishra, Vadhiyar, Nasre and Pingali, "A Fine-Grained Hybrid CPU-GPU Algorithm for Betweenness Centrality
Computations".
"""
