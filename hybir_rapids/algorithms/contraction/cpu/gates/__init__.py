"""Gates: how sources that cannot merge into one lane still share the search of a large cell.

A gate is a large cell with a short boundary, and each vertex of that boundary is an entry. Below the gate,
only one tile is searched, with a lane for each entry. The true sources then only decide how much of each
target's demand comes in by each entry. A set of entries is kept as the bits of an integer.
"""
