"""Bidirectional search, for chosen pairs: it grows from both ends of a pair until the two sides meet.

The side with fewer arcs to read grows, so in a small world a pair reads a tiny share of the graph. Every
shortest path then has exactly one arc from the source's side to the target's. All of them are credited, each
by its share, and none is drawn at random.

Pohl, "Bi-directional Search", Machine Intelligence 6, 1971.
Borassi and Natale, "KADABRA is an ADaptive Algorithm for Betweenness via Random Approximation", ESA 2016.
"""
