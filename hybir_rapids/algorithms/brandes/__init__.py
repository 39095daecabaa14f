"""Brandes's algorithm: a shortest-path search from each source, then a pass back that sums dependencies.

It needs no set-up, and a search touches only what it reaches. So it is the fastest where searches are few or
short, and it serves every strategy.

Brandes, "A Faster Algorithm for Betweenness Centrality", Journal of Mathematical Sociology 25(2), 2001.
"""
