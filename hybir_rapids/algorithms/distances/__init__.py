"""Sums of distances, for closeness and harmonic centrality. They need no path counts and no backward pass.

Each search adds its distances at their targets, which gives NetworkX's inward rule and works with any
sources.
`searches` takes one source at a time; `masks` takes 512, breadth first, as bits; `rows` takes up to 32, with
lengths; and `hierarchy` sweeps the cells of a contraction hierarchy with thousands, merging those that agree.

Then et al., "The More the Merrier: Efficient Multi-Source Graph Traversal", PVLDB 8(4), 2014.
Delling, Goldberg, Nowatzyk and Werneck, "PHAST: Hardware-Accelerated Shortest Path Trees", 2013.
"""
