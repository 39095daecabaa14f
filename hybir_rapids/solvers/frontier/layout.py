"""The arrays that the frontier solver runs on.

Each border vertex is split into an entry, which keeps its number and its outgoing arcs, and an
exit, which takes its incoming arcs. So no search passes through the border, and no kernel needs
to know where the border is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import INDEX, Array, DType, bytes_in
from hybir_rapids.solvers.frontier.pruning import Renumbering
from hybir_rapids.solvers.interface import Footprint, Layout

#: The type of a group's distances on plain arcs.
HOPS = np.dtype(np.int16)
#: The most arcs that a GPU gives one warp: `STRETCH` in udfs/groups.cu.
GPU_STRETCH = 256
_GPU_SCRATCH = 2560
# Room for a group's links, for each arc. Lanes that meet at fewer levels need fewer.
_LINKS_IN_SMALL_WORLDS, _LINKS_ELSEWHERE = 3, 16


class Grouping(NamedTuple):
    """What a search from many sources at once needs."""

    width: int
    by_levels: bool
    small_world: bool
    #: The reversed arcs, and where each one came from: nothing, if the arcs are their own reverse.
    inward: Arcs
    inward_origin: Array | None
    #: By levels, each vertex's hops to its hub; else the vertices by falling distance to the hub.
    from_hub: Array
    #: Each vertex's first twin, if they were looked for.
    twins: Array | None

    @property
    def most_links(self) -> int:
        each = _LINKS_IN_SMALL_WORLDS if self.small_world else _LINKS_ELSEWHERE
        return min(each * len(self.inward.heads) + self.width * 1024, 2**32 - 2**8)


@dataclass(frozen=True, eq=False)
class FrontierLayout(Layout):
    #: Their counts are float64, whatever the layout's are.
    arcs: Arcs
    directed: bool
    #: Whether every arc is one path of one tick.
    plain: bool
    #: Only a part with no border has these.
    grouping: Grouping | None = None
    renumbering: Renumbering | None = None

    @property
    def first_exit(self) -> int:
        return self.interior + self.border

    def footprint(self, on_gpu: bool) -> Footprint:
        vertices, arcs, distance = self.arcs.vertex_count, len(self.arcs.heads), self.distances.itemsize
        fixed = bytes_in(self.arcs) + 8 * (arcs + 2 * vertices)
        on_border = self.border * (2 * distance + 40)
        if (
            on_gpu and self.grouping
        ):  # For a lane: rows, a share of the masks, and at worst an entry in the log.
            with_lengths = (vertices * distance + arcs // 8 + 1) * (not self.plain)
            per_lane = vertices * 29 + with_lengths + 12 * (arcs // GPU_STRETCH) + 16
            return Footprint(fixed + 8 * vertices + _GPU_SCRATCH, per_lane, 32, _GPU_SCRATCH)
        if on_gpu:  # It has the reversed arcs too.
            per_lane = vertices * (distance + 32) + on_border + 64
            return Footprint(2 * fixed + _GPU_SCRATCH, per_lane, 1, _GPU_SCRATCH)
        if grouping := self.grouping:
            fixed += arcs * (16 * self.directed + 12 * (not grouping.by_levels)) + 12 * grouping.most_links
            return Footprint(fixed, vertices * (28 + distance * (not grouping.by_levels)), grouping.width)
        by_arc = 8 + (distance + 4) * (not self.plain)
        return Footprint(fixed, vertices * (distance + 20) + arcs * by_arc + on_border, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class PairsLayout(FrontierLayout):
    #: The reversed arcs, and where each one came from: nothing, if the arcs are their own reverse.
    inward: Arcs
    inward_origin: Array
    #: A source with more pairs than this gets one search for all of them.
    most_alone: int

    def footprint(self, on_gpu: bool) -> Footprint:
        fixed, per_lane, *_ = super().footprint(on_gpu=False)
        return Footprint(fixed + self.directed * bytes_in((self.inward, self.inward_origin)), 3 * per_lane, 1)


def lay_out(part: Part, counts: DType) -> FrontierLayout:
    arcs, border = part.arcs, len(part.border)
    if border:
        heads = np.where(arcs.heads < part.interior, arcs.heads, arcs.heads + INDEX(border))
        arcs = arcs._replace(offsets=np.pad(arcs.offsets, (0, border), "edge"), heads=heads)
    return FrontierLayout(part.interior, border, arcs.lengths.dtype, counts, arcs, part.directed, part.plain)
