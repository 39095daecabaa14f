"""The sweep: border matrices all the way down.

Vertices are eliminated in nested-dissection order, leaving shortcuts between their higher
neighbours. Every shortest path is then, in one way, a rising run of shortcuts and a falling one.
A batch climbs from its sources, then descends through the tree of cells, merging the lanes that
load a cell alike. Loads gather on shortcuts and are unpacked onto arcs at the end.
"""
