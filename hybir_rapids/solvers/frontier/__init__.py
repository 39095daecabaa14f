"""The frontier solver: breadth-first or shortest-path search from each source, as in Brandes's method.

It needs no set-up and suits any graph.
"""
