"""Lanes that cannot merge still share their paths below a gate: a large cell with a short boundary.

One tile goes in for all, with a lane for each boundary vertex, or entry. The true lanes, the sources, only
decide how much of each target's demand comes by each entry. Sets of entries are bits.
"""
