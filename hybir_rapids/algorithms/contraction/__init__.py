"""A customizable contraction hierarchy, swept by many sources at once. This is `solver="sweep"`.

Vertices are contracted in nested-dissection order, which leaves shortcuts between their higher neighbours.
Each shortest path then has one representation: shortcuts up the order, then shortcuts down. A batch ascends
from its sources, and then descends through a tree of cells. Inside a cell only a source's distances and path
counts at the boundary matter, so sources that agree there merge into one lane. Dependencies are summed on
shortcuts, and unpacked onto arcs at the end.

Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies", Journal of Experimental Algorithmics
21, 2016. The descent follows Delling, Goldberg, Nowatzyk and Werneck, "PHAST: Hardware-Accelerated Shortest
Path Trees", Journal of Parallel and Distributed Computing 73(7), 2013.
"""
