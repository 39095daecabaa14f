"""What the two multi-source searches cost, and how they are set up."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.interface import PREPARED, Algorithm
from hybir_rapids.algorithms.multi_source.cpu import CpuMultiSource, Effort, Workspace
from hybir_rapids.algorithms.multi_source.distances import MOST_PASSES
from hybir_rapids.algorithms.multi_source.gpu import LANES, GpuMultiSource
from hybir_rapids.algorithms.multi_source.gpu_cost import seconds_in_groups
from hybir_rapids.algorithms.multi_source.hubs import Branches, branches
from hybir_rapids.algorithms.multi_source.layout import HOPS, MultiSourceLayout
from hybir_rapids.algorithms.multi_source.pruning import Renumbering, pruned
from hybir_rapids.algorithms.multi_source.twins import first_twins
from hybir_rapids.algorithms.workload import NANOSECOND, TASK_SECONDS, Estimate, Workload, missed
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.cache import cached
from hybir_rapids.graph.neighbours import successors
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import INDEX, Array, DType, is_on_device, positions_in
from hybir_rapids.numerics.counts import NARROW
from hybir_rapids.overrides import chosen

# Nanoseconds for a group: for an arc read as a mask; for one read as a row of distances, for each byte of
# that row, and more if they are 64-bit; and at full width, for a link, for its own score, and for a visit.
_GROUP, _SCAN, _RELAX, _RELAX_BYTE, _RELAX_LONG = 20_000, 2.3, 3.5, 0.02, 3.5
_LINK, _LINK_SCORE, _VISIT = 12.0, 8.0, 42.0
# From distances, a small world's visits must also be put in order, which its levels would have given.
_ORDERING_A_VISIT = 30
# In a deep graph, a row waits for the one that was just written; and each pass of scattered sources
# reads all rows again.
_IF_DEEP, _DEEP_MISS = 1.35, 0.7
# Rows past the far cache, and masks past the near one, are this many times slower again.
_FAR_CACHE, _ROW_MISS, _NEAR_CACHE, _MASK_MISS = 2**24, 1.3, 2**19, 1.6
# Nanoseconds, once: to find the hubs, for a vertex or arc, undirected and directed; for a row's fresh memory.
_HUBS, _HUBS_IF_DIRECTED, _FRESH_ROW = 5, 30, 150

# What a group is likely to do. This share of a vertex's arcs are links of each of its visits.
_TIGHT = 0.38
_LEVELS_PER_VISIT, _LEVELS_PER_VISIT_AFTER_HUB, _VISITS_OF_BALLS = 3, 8, 14
_PASSES_IN_SMALL_WORLDS, _LEVELS_PER_PASS, _LEVELS_PER_PASS_OF_BALLS = 4, 8, 16
# Within a cutoff, neighbouring sources on a map reach as far as one does, plus so many times the radius of
# their own group; and they need so many passes.
_RADIUS_OF_BALLS, _PASSES_IN_A_CUTOFF = 1.6, 2.5

_WIDTHS, _ROW_BYTES, _COUNT_BYTES = (8, 16, 32), 128, 16
# Dropping arcs, or finding twins, costs a few groups, so it waits for more.
_GROUPS_TO_REDUCE = 12
# One group in so many is probed. A shorter job probes one, if it has a few and its guess leaves a doubt.
_GROUPS_PER_PROBE, _MOST_PROBES, _GROUPS_TO_PROBE, _GAIN_BEYOND_DOUBT = 24, 8, 5, 8


@dataclass(frozen=True, eq=False)
class _MultiSource(Algorithm):
    cpu_solver, gpu_solver, gpu_lanes = CpuMultiSource, GpuMultiSource, LANES
    gain_worth_trying = 1.15
    by_levels: ClassVar[bool]

    width: int
    small_world: bool
    #: Whether to drop useless arcs, and to look for twins.
    prunes: bool
    merges: bool

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        width = cls._width(part, work)
        is_set_up = any(isinstance(one, _MultiSource) and one.layouts for one in PREPARED.of(part).values())
        hubs = (_HUBS_IF_DIRECTED if part.directed else _HUBS) * (part.interior + len(part.arcs.heads))
        set_up = (hubs * NANOSECOND + TASK_SECONDS / 2) * (work.cold or not is_set_up)
        if work.on_gpus:
            return Estimate(set_up, seconds_in_groups(part, work))
        effort = cls._likely_effort(part, work, width)
        return Estimate(set_up, _per_source(part, work, width, effort, cls.by_levels))

    @classmethod
    def prepare(cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]) -> tuple[Self, ...]:
        return tuple(cls._for(part, work) for part in parts)

    @classmethod
    def _for(cls, part: Part, work: Workload) -> Self:
        width = cls._width(part, work)
        long = (
            work.sources * work.coverage.arcs >= chosen("groups_to_reduce", _GROUPS_TO_REDUCE) * width
            and len(part.arcs.heads) > 0
        )
        alike = part.plain and not part.directed and work.shape.small_world and not work.demand.on_arcs
        settings = (
            width,
            work.shape.small_world,
            long and not part.plain,
            long and alike and work.density > 0.5,
        )
        return cls.for_part(part, *settings)

    @classmethod
    def for_trial(cls, part: Part) -> Self:
        return cls(part, min(_ROW_BYTES // _distance_bytes(part), _WIDTHS[-1]), False, False, False)

    def estimate(self, work: Workload) -> Estimate:
        """Estimate the cost. For a long job, it counts the work of a few of the job's own groups."""
        layout, part, width = self.layout(NARROW), self.part, self.width
        assert isinstance(layout, MultiSourceLayout)
        wanted = work.demand.sources[part.vertices[self.order]] > 0
        guessed = self.guess(part, work).per_source
        in_doubt = Brandes.guess(part, work).per_source < _GAIN_BEYOND_DOUBT * guessed
        per_probe = chosen("groups_per_probe", _GROUPS_PER_PROBE)
        if work.on_gpus or work.sources <= width * (
            min(_GROUPS_TO_PROBE if in_doubt else per_probe, per_probe) - 1
        ):
            return Estimate(0, guessed)
        # Searches that reach the first hub are of one kind, and the others are mostly far shorter.
        split, workspace = (
            _branches(part).first_tree * self.small_world,
            Workspace(layout, work.demand.cutoff, False),
        )
        efforts = np.zeros(len(Effort._fields))
        for kind in (slice(split), slice(split, None)):
            sources = self.order[kind][wanted[kind]]
            sources = pd.unique(_twins(part)[sources]) if self.merges else sources
            sources = layout.renumbering.rank[sources] if layout.renumbering else sources
            probes = min(-(-len(sources) // (per_probe * width)), _MOST_PROBES)
            for turn in range(probes):
                first = (2 * turn + 1) * len(sources) // (2 * probes) // width * width
                efforts += np.array(workspace.probe(sources[first : first + width])) * len(sources) / probes
        return Estimate(0, _per_source(part, work, width, Effort(*efforts / work.sources), self.by_levels))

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

    def _lay_out(self, counts: DType) -> MultiSourceLayout:
        part, arcs, renumbering = self.part, self.part.arcs, None
        inward: tuple[Arcs, Array | None]
        if is_on_device(arcs.heads):  # Only a CPU reads the reversed arcs and the hubs.
            inward, from_hub = (arcs, None), np.arange(0)
        elif self.prunes:
            arcs, renumbering, from_hub, inward = _pruned(part)
        elif self.by_levels:
            inward = inward_of(part)
            from_hub = _branches(part).depth if self.small_world else np.zeros(part.interior, np.int32)
        else:
            inward, from_hub = (
                inward_of(part),
                np.argsort(-_branches(part).depth, kind="stable").astype(INDEX),
            )
        return MultiSourceLayout(
            interior=part.interior,
            border=0,
            distances=arcs.lengths.dtype,
            counts=counts,
            arcs=arcs,
            plain=part.plain,
            width=self.width,
            by_levels=self.by_levels,
            small_world=self.small_world,
            inward=inward[0],
            inward_origin=inward[1],
            from_hub=from_hub,
            twins=_twins(part) if self.merges else None,
            renumbering=renumbering,
        )

    @classmethod
    def _width(cls, part: Part, work: Workload) -> int:
        """Narrow rows for few sources, so that every worker has a group; for long distances; and to fit."""
        widths = [width for width in _WIDTHS if width * _distance_bytes(part) <= _ROW_BYTES]
        room = work.cpu_memory // 2 // max(part.interior * (_COUNT_BYTES + _distance_bytes(part)), 1)
        widths = [width for width in widths if width <= room or work.on_gpus] or widths[:1]
        enough = next((width for width in widths if width * work.slots >= work.sources), widths[-1])
        return min(chosen("width", enough), widths[-1])

    @classmethod
    @abstractmethod
    def _likely_effort(cls, part: Part, work: Workload, width: int) -> Effort: ...


class MultiSourceBfs(_MultiSource):
    """It wins where lanes keep close in time: in shallow graphs."""

    name, by_levels, takes_lengths = "multi-source BFS", True, False

    @classmethod
    def _likely_effort(cls, part: Part, work: Workload, width: int) -> Effort:
        vertices, arcs = work.reach_in(part)
        lanes = min(work.sources, width)
        if work.has_cutoff:  # Within a cutoff, even neighbouring sources share little.
            visits = min(lanes, 2 / max(work.coverage.vertices, 1 / lanes)) if lanes else 0.0
        elif work.shape.small_world:
            visits = min(1 + work.shape.levels / _LEVELS_PER_VISIT_AFTER_HUB, lanes)
        else:
            visits = min(
                1 + work.shape.levels / _LEVELS_PER_VISIT,
                lanes,
                _VISITS_OF_BALLS if work.density > 0.5 else lanes,
            )
        scanned = visits * (arcs + 4 * vertices) * (1 if work.shape.small_world else 2)
        return Effort(visits * vertices, _TIGHT * visits * arcs, scanned, 0, 0)


class MultiSourceBellmanFord(_MultiSource):
    """It visits a vertex hardly more than once, however deep the graph, but needs paths with few turns."""

    name, by_levels = "multi-source Bellman-Ford", False

    @classmethod
    def _likely_effort(cls, part: Part, work: Workload, width: int) -> Effort:
        vertices, arcs = part.arcs.vertex_count, len(part.arcs.heads)
        in_balls = work.density > 0.5 and not work.shape.small_world
        widened = (1 + _RADIUS_OF_BALLS * (width / max(work.reach_in(part).vertices, 1)) ** 0.5) ** 2
        spread = min(work.sources, width, widened if in_balls else width) if work.has_cutoff else 1
        covered = min(work.coverage.arcs * spread, 1)
        is_local = work.has_cutoff and in_balls
        levels = work.shape.wide_levels * covered**0.5 * (not work.shape.small_world)
        passes = (_PASSES_IN_A_CUTOFF if is_local else _PASSES_IN_SMALL_WORLDS) + levels / (
            _LEVELS_PER_PASS_OF_BALLS if in_balls else _LEVELS_PER_PASS
        )
        visits = (1.5 if work.shape.small_world or is_local else 3) * covered
        links = _TIGHT * visits * arcs * (1 if part.plain else min(0.5, 4 * vertices / max(arcs, 1)))
        relaxed = min(passes, MOST_PASSES) * (arcs + 2 * vertices) * covered
        return Effort(visits * vertices, links, 3 * links, relaxed, passes > MOST_PASSES)


@cached
def inward_of(part: Part) -> tuple[Arcs, Array | None]:
    return _reversed(part.arcs, part.directed)


@cached
def _branches(part: Part) -> Branches:
    return branches(successors(part.arcs), successors(inward_of(part)[0]), part.directed)


@cached
def _twins(part: Part) -> Array:
    return first_twins(successors(part.arcs))


@cached
def _pruned(part: Part) -> tuple[Arcs, Renumbering, Array, tuple[Arcs, Array | None]]:
    pivots = _ROW_BYTES // part.arcs.lengths.itemsize
    arcs, renumbering, inbound = pruned(part.arcs, inward_of(part)[0], _branches(part).order[0], pivots)
    return arcs, renumbering, inbound, _reversed(arcs, part.directed)


def _reversed(arcs: Arcs, directed: bool) -> tuple[Arcs, Array | None]:
    return arcs.reversed() if directed else (arcs, None)


def _distance_bytes(part: Part) -> int:
    return HOPS.itemsize if part.plain else part.arcs.lengths.itemsize


def _per_source(part: Part, work: Workload, width: int, effort: Effort, by_levels: bool) -> float:
    vertices, distances = part.arcs.vertex_count, width * _distance_bytes(part)

    def slowed(row_bytes: int) -> float:
        return 1 + _ROW_MISS * missed(vertices * row_bytes, _FAR_CACHE) * work.shape.small_world

    link = _LINK + _LINK_SCORE * work.demand.on_arcs
    flows = (link * effort.links + _VISIT * effort.visits) * (0.5 + 0.5 * width / _WIDTHS[-1])
    scan = _SCAN * (1 + _MASK_MISS * missed(4 * vertices, _NEAR_CACHE) * work.shape.small_world)
    relax = _RELAX + _RELAX_BYTE * distances + _RELAX_LONG * (_distance_bytes(part) == 8)
    if part.plain and work.shape.small_world and not by_levels:
        flows += _ORDERING_A_VISIT * effort.visits
    if not (work.shape.small_world or work.has_cutoff):
        misses = missed(vertices * distances, 2 * _NEAR_CACHE) * (work.density < 0.5)
        relax *= 1 + _DEEP_MISS * misses if part.plain else _IF_DEEP
    group = (
        _GROUP
        + scan * effort.scanned
        + flows * slowed(12 * width)
        + relax * effort.relaxed * slowed(3 * distances)
    )
    whole = group * max(-(-work.sources // width), 1) + _FRESH_ROW * vertices * width / _WIDTHS[-1]
    singly = effort.gave_up * Brandes.guess(part, work).per_source
    return whole * NANOSECOND / max(work.sources, 1) + singly
