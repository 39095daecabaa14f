"""The frontier solver's ways with many sources at once, and their costs."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.neighbours import successors
from hybir_rapids.graph.parts import Part, kept
from hybir_rapids.numerics.arrays import INDEX, Array, DType, positions_in
from hybir_rapids.numerics.counts import NARROW
from hybir_rapids.solvers.costs import NANOSECOND, Estimate, Workload, missed
from hybir_rapids.solvers.frontier.cpu.together.distances import MOST_PASSES
from hybir_rapids.solvers.frontier.cpu.together.flock import Effort, Flock
from hybir_rapids.solvers.frontier.hubs import Branches, branches
from hybir_rapids.solvers.frontier.layout import HOPS, FrontierLayout, Grouping, lay_out
from hybir_rapids.solvers.frontier.one_by_one import Frontier, OneByOne
from hybir_rapids.solvers.frontier.pruning import Renumbering, pruned
from hybir_rapids.solvers.frontier.twins import first_twins

# Nanoseconds for a group: for an arc read as a mask; for one read as a row of distances, and for
# each byte of that row; and at full width, for a link and a meeting.
_SCAN, _RELAX, _RELAX_BYTE, _LINK, _MEETING, _GROUP = 2.3, 2.0, 0.03, 8.0, 28.0, 40_000
# Rows past the far cache, and masks past the near one, are this many times slower again.
_FAR_CACHE, _ROW_MISS, _NEAR_CACHE, _MASK_MISS = 2**24, 2.0, 2**19, 1.6
# Nanoseconds for an arc, to find the hubs.
_SET_UP_ARC = 4

# What a group is likely to do. This share of a vertex's arcs are links of each of its meetings.
_TIGHT = 0.38
_LEVELS_PER_MEETING, _LEVELS_PER_MEETING_AFTER_HUB, _MEETINGS_OF_BALLS = 3, 8, 14
_PASSES_IN_SMALL_WORLDS, _LEVELS_PER_PASS, _LEVELS_PER_PASS_OF_BALLS = 4, 2, 12

_WIDTHS, _ROW_BYTES = (8, 16, 32), 128
# Dropping arcs, or finding twins, costs about a group, so it waits for a few.
_GROUPS_TO_REDUCE = 4
# One group in so many is probed.
_GROUPS_PER_PROBE, _MOST_PROBES = 24, 4


@dataclass(frozen=True, eq=False)
class _InGroups(Frontier):
    way = "frontier, many sources at once"
    crosses_borders, gpu_lanes = False, 256
    by_levels: ClassVar[bool]

    width: int
    small_world: bool
    #: Whether to drop useless arcs, and to look for twins.
    prunes: bool
    merges: bool

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        width = cls._width(part, work)
        set_up = _SET_UP_ARC * len(part.arcs.heads) * NANOSECOND * (_branches not in part.kept)
        return Estimate(set_up, _per_source(part, work, width, cls._likely_effort(part, work, width)))

    @classmethod
    def prepare(cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]) -> tuple[Self, ...]:
        return tuple(cls._for(part, work) for part in parts)

    @classmethod
    def _for(cls, part: Part, work: Workload) -> Self:
        width = cls._width(part, work)
        long = work.sources >= _GROUPS_TO_REDUCE * width and len(part.arcs.heads) > 0
        alike = part.plain and not part.directed and work.small_world and not work.demand.on_arcs
        settings = width, work.small_world, long and not part.plain, long and alike and work.density > 0.5
        made: Self = part.kept.setdefault((cls, *settings), cls(part, *settings))
        return made

    def estimate(self, work: Workload) -> Estimate:
        """A long job counts the work of a few of its own groups."""
        layout, part, width = self.layout(NARROW), self.part, self.width
        assert isinstance(layout, FrontierLayout)
        wanted = work.demand.sources[part.vertices[self.order]] > 0
        if wanted.sum() < _GROUPS_PER_PROBE * width:
            return self.guess(part, work)._replace(set_up=0)
        # Searches that reach the first hub are of one kind, and the others are mostly far shorter.
        split, flock = _branches(part).first_tree * self.small_world, Flock(layout, work.demand.cutoff, False)
        efforts = np.zeros(len(Effort._fields))
        for kind in (slice(split), slice(split, None)):
            sources = self.order[kind][wanted[kind]]
            sources = pd.unique(_twins(part)[sources]) if self.merges else sources
            sources = layout.renumbering.rank[sources] if layout.renumbering else sources
            probes = min(-(-len(sources) // (_GROUPS_PER_PROBE * width)), _MOST_PROBES)
            for turn in range(probes):
                first = (2 * turn + 1) * len(sources) // (2 * probes) // width * width
                efforts += np.array(flock.probe(sources[first : first + width])) * len(sources) / probes
        return Estimate(0, _per_source(part, work, width, Effort(*efforts / work.sources)))

    @cached_property
    def order(self) -> Array:
        order = _branches(self.part).order if self.small_world else super().order
        if self.merges:
            order = order[
                np.argsort(positions_in(order, len(order))[_twins(self.part)[order]], kind="stable")
            ]
        return order

    @property
    def grain(self) -> int:
        return self.width

    def _lay_out(self, counts: DType) -> FrontierLayout:
        part, layout = self.part, lay_out(self.part, counts)
        if self.prunes:
            arcs, renumbering, from_hub, inward = _pruned(part)
            layout = replace(layout, arcs=arcs, renumbering=renumbering)
        elif self.by_levels:
            inward = inward_of(part)
            from_hub = _branches(part).depth if self.small_world else np.zeros(part.interior, np.int32)
        else:
            inward, from_hub = (
                inward_of(part),
                np.argsort(-_branches(part).depth, kind="stable").astype(INDEX),
            )
        twins = _twins(part) if self.merges else None
        return replace(
            layout, grouping=Grouping(self.width, self.by_levels, self.small_world, *inward, from_hub, twins)
        )

    @classmethod
    def _width(cls, part: Part, work: Workload) -> int:
        """Narrow rows for few sources, so that every worker has a group; and for long distances."""
        widths = [width for width in _WIDTHS if width * _distance_bytes(part) <= _ROW_BYTES]
        return next((width for width in widths if width * work.slots >= work.sources), widths[-1])

    @classmethod
    @abstractmethod
    def _likely_effort(cls, part: Part, work: Workload, width: int) -> Effort: ...


class ByLevels(_InGroups):
    """It wins where lanes keep close in time: in shallow graphs."""

    by_levels, takes_lengths = True, False

    @classmethod
    def _likely_effort(cls, part: Part, work: Workload, width: int) -> Effort:
        vertices, arcs = part.arcs.vertex_count * work.coverage, len(part.arcs.heads) * work.coverage
        lanes = min(work.sources, width)
        if work.coverage < 1:  # Within a cutoff, even neighbouring sources share little.
            meetings = float(lanes)
        elif work.small_world:
            meetings = min(1 + work.levels / _LEVELS_PER_MEETING_AFTER_HUB, lanes)
        else:
            meetings = min(
                1 + work.levels / _LEVELS_PER_MEETING,
                lanes,
                _MEETINGS_OF_BALLS if work.density > 0.5 else lanes,
            )
        scanned = meetings * (arcs + 4 * vertices) * (1 if work.small_world else 2)
        return Effort(meetings * vertices, _TIGHT * meetings * arcs, scanned, 0, 0)


class ByDistances(_InGroups):
    """It meets a vertex hardly more than once, however deep the graph, but needs paths with few turns."""

    by_levels = False

    @classmethod
    def _likely_effort(cls, part: Part, work: Workload, width: int) -> Effort:
        vertices, arcs = part.arcs.vertex_count, len(part.arcs.heads)
        covered = min(work.coverage * min(work.sources, width), 1)
        per_pass = _LEVELS_PER_PASS_OF_BALLS if work.density > 0.5 else _LEVELS_PER_PASS
        passes = _PASSES_IN_SMALL_WORLDS + work.levels / per_pass * (not work.small_world)
        meetings = (1.5 if work.small_world else 3) * covered
        links = _TIGHT * meetings * arcs * (1 if part.plain else 0.5)
        relaxed = min(passes, MOST_PASSES) * (arcs + 2 * vertices) * covered
        return Effort(meetings * vertices, links, 3 * links, relaxed, passes > MOST_PASSES)


@kept
def inward_of(part: Part) -> tuple[Arcs, Array | None]:
    return _reversed(part.arcs, part.directed)


@kept
def _branches(part: Part) -> Branches:
    return branches(successors(part.arcs), successors(inward_of(part)[0]), part.directed)


@kept
def _twins(part: Part) -> Array:
    return first_twins(successors(part.arcs))


@kept
def _pruned(part: Part) -> tuple[Arcs, Renumbering, Array, tuple[Arcs, Array | None]]:
    pivots = _ROW_BYTES // part.arcs.lengths.itemsize
    arcs, renumbering, inbound = pruned(part.arcs, inward_of(part)[0], _branches(part).order[0], pivots)
    return arcs, renumbering, inbound, _reversed(arcs, part.directed)


def _reversed(arcs: Arcs, directed: bool) -> tuple[Arcs, Array | None]:
    return arcs.reversed() if directed else (arcs, None)


def _distance_bytes(part: Part) -> int:
    return HOPS.itemsize if part.plain else part.arcs.lengths.itemsize


def _per_source(part: Part, work: Workload, width: int, effort: Effort) -> float:
    vertices, distances = part.arcs.vertex_count, width * _distance_bytes(part)

    def slowed(row_bytes: int) -> float:
        return 1 + _ROW_MISS * missed(vertices * row_bytes, _FAR_CACHE) * work.small_world

    flows = (_LINK * effort.links + _MEETING * effort.meetings) * (0.5 + 0.5 * width / _WIDTHS[-1])
    scan = _SCAN * (1 + _MASK_MISS * missed(4 * vertices, _NEAR_CACHE) * work.small_world)
    group = _GROUP + scan * effort.scanned + flows * slowed(12 * width)
    if effort.relaxed:
        group += _SCAN * vertices + effort.relaxed * (_RELAX + _RELAX_BYTE * distances) * slowed(
            3 * distances
        )
    singly = effort.gave_up * OneByOne.guess(part, work).per_source
    return group * NANOSECOND * max(-(-work.sources // width), 1) / max(work.sources, 1) + singly
