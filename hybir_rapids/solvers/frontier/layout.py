"""The arrays that the frontier solver runs on.

Each border vertex is split into an entry, which keeps its number and its outgoing arcs, and an
exit, which takes its incoming arcs. So no search passes through the border, and no kernel needs
to know where the border is.
"""

from dataclasses import dataclass

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.parts import Part
from hybir_rapids.graph.traversal import BALL
from hybir_rapids.numerics.arrays import INDEX, DType, bytes_in
from hybir_rapids.solvers.interface import Footprint, Layout


@dataclass(frozen=True, eq=False)
class FrontierLayout(Layout):
    arcs: Arcs
    directed: bool
    #: Whether every arc is one path of one tick.
    plain: bool
    #: Whether a CPU should search from many sources at once.
    in_lanes: bool

    @property
    def first_exit(self) -> int:
        return self.interior + self.border

    def footprint(self, on_gpu: bool) -> Footprint:
        vertices, arcs, distance = self.arcs.vertex_count, len(self.arcs.heads), self.distances.itemsize
        fixed = bytes_in(self.arcs) + 8 * (arcs + 2 * vertices)
        on_border = self.border * (2 * distance + 40)
        if on_gpu:  # It has the reversed arcs too.
            return Footprint(2 * fixed, vertices * (distance + 32) + on_border + 64, 1)
        if self.in_lanes:
            return Footprint(fixed + 4 * arcs * self.directed, vertices * 17, BALL)
        return Footprint(fixed, vertices * (distance + 20) + arcs * (distance + 4) + on_border, 1)


def lay_out(part: Part, counts: DType, in_lanes: bool) -> FrontierLayout:
    arcs, border = part.arcs.counted_in(counts), len(part.border)
    if border:
        heads = np.where(arcs.heads < part.interior, arcs.heads, arcs.heads + INDEX(border))
        arcs = arcs._replace(offsets=np.pad(arcs.offsets, (0, border), "edge"), heads=heads)
    in_lanes = in_lanes and part.plain and not border
    return FrontierLayout(
        part.interior, border, arcs.lengths.dtype, counts, arcs, part.directed, part.plain, in_lanes
    )
