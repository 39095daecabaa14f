"""Lanes that cannot merge still share their paths below a gate: a large cell with a short rim.

One tile goes in for all, with a lane for each rim vertex, or entry. The true lanes, the crowd, only decide
how much of each target's demand comes by each entry. Sets of entries are bits.
"""
