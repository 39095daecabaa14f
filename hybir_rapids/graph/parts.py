"""A core cut into parts.

Every arc lies in exactly one part. A vertex with arcs in several parts is on the border, and all
of those parts hold it. So a path splits in one way, at its border vertices, into runs that each
stay in one part.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hybir_rapids.cached import cached_property
from hybir_rapids.graph import metis
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.cache import Cache
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.neighbours import neighbours_of
from hybir_rapids.graph.topology import KeptOrder
from hybir_rapids.numerics.arrays import INDEX, Array


@dataclass(frozen=True, eq=False)
class Part:
    """Its interior vertices are numbered first, then those on the border."""

    arcs: Arcs
    directed: bool
    interior: int
    #: The core's numbers for the part's vertices and arcs.
    vertices: Array
    arc_origin: Array | slice
    #: For each border vertex of the part, its position in the whole border.
    border: Array
    #: Only a whole core shares its order of elimination with other jobs on the graph.
    kept_order: KeptOrder | None = None

    @cached_property
    def plain(self) -> bool:
        return self.arcs.plain

    @property
    def is_ordered(self) -> bool:
        """Whether an earlier job has found an order of elimination, for any lengths and any measure."""
        return self.kept_order is not None and self.kept_order.topology.order is not None


@dataclass(frozen=True, eq=False)
class Cut:
    #: The part that each vertex of the core was given to.
    part_of: Array
    parts: tuple[Part, ...]
    #: The core's numbers for the border vertices.
    border: Array


CUTS = Cache[Cut]("cuts")


def uncut(arcs: Arcs, directed: bool, core: Core | None = None) -> Cut:
    """A whole graph, as one part with no border."""
    size, nothing = arcs.vertex_count, np.arange(0)
    vertices = core.vertices if core and core.is_the_network else np.arange(size, dtype=INDEX)
    part = Part(arcs, directed, size, vertices, slice(None), nothing, core.kept_order if core else None)
    return Cut(np.zeros(size, np.int32), (part,), nothing)


def cut_in(core: Core, shares: Sequence[float] = (1,)) -> Cut:
    """Parts with about these shares of the vertices, and few edges between them."""

    def cut() -> Cut:
        if len(shares) == 1:
            return uncut(core.arcs, core.directed, core)
        return cut_along(core, metis.partition(neighbours_of(core.arcs, core.directed), shares), len(shares))

    return CUTS.get(core, cut, tuple(round(share, 3) for share in shares))


def first_vertices(core: Core, count: int) -> Part:
    """A region of the core, as a part with no border."""
    region, origin = core.arcs.among(np.arange(count))
    return Part(region, core.directed, count, np.arange(count), origin, np.arange(0))


def cut_along(core: Core, part_of: Array, part_count: int) -> Cut:
    """Cut a core into the parts that `part_of` gives.

    An arc between two parts goes to one of them, which puts its other end on the border.

    Each part takes the arcs it shares with the next half of the parts, round a ring, so that none gets them
    all. Checkpoints rely on this rule.
    """
    arcs, size = core.arcs, core.arcs.vertex_count
    if part_count == 1:
        return uncut(arcs, core.directed)
    tails, heads = arcs.tails(), arcs.heads
    low, high = np.minimum(part_of[tails], part_of[heads]), np.maximum(part_of[tails], part_of[heads])
    part_of_arc = np.where(2 * (high - low) <= part_count, low, high)
    on_border = np.zeros(size, bool)
    for ends in (tails, heads):
        on_border[ends[part_of[ends] != part_of_arc]] = True
    border = np.flatnonzero(on_border)

    def part(index: int) -> Part:
        own = part_of_arc == index
        touched = np.zeros(size, bool)
        touched[tails[own]] = touched[heads[own]] = True
        interior = np.flatnonzero((part_of == index) & ~on_border)
        its_border = np.flatnonzero(touched[border])
        vertices = np.concatenate([interior, border[its_border]])
        part_arcs, origin = arcs.among(vertices, own)
        return Part(part_arcs, core.directed, len(interior), vertices, origin, its_border)

    return Cut(part_of, tuple(map(part, range(part_count))), border)
