"""What the four ways to sum distances cost, and how they are set up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.contraction.algorithm import ContractionHierarchy
from hybir_rapids.algorithms.distances import masks
from hybir_rapids.algorithms.distances.gpu import GpuDistances
from hybir_rapids.algorithms.distances.hierarchy import CpuHierarchySums
from hybir_rapids.algorithms.distances.layout import DistanceLayout
from hybir_rapids.algorithms.distances.rows import CpuRows
from hybir_rapids.algorithms.distances.searches import CpuSearches
from hybir_rapids.algorithms.distances.single_gpu import GpuSearches
from hybir_rapids.algorithms.interface import Algorithm
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord, inward_of
from hybir_rapids.algorithms.multi_source.gpu import LANES
from hybir_rapids.algorithms.multi_source.gpu_cost import seconds_in_groups
from hybir_rapids.algorithms.multi_source.layout import MultiSourceLayout
from hybir_rapids.algorithms.workload import NANOSECOND, TASK_SECONDS, Estimate, Workload, missed
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import Array, DType, is_ones
from hybir_rapids.numerics.counts import NARROW

# The shares of the time of the betweenness algorithm that finds the same distances.
_OF_BREADTH_FIRST, _OF_DIJKSTRA, _OF_ROWS, _OF_THE_SWEEP = 0.5, 0.8, 0.5, 0.5
# Nanoseconds: for masks over an arc and at a vertex, and for fresh ones; for a pair that the sweep cannot
# merge.
_MASK_ARC, _MASK_VERTEX, _FRESH_MASKS, _UNMERGED_PAIR = 2.5, 15, 80, 0.8
# At how many levels a group's searches reach a vertex: in a small world, and from neighbours on a map.
_LEVELS_IN_SMALL_WORLDS, _LEVELS_OF_BALLS = 5, 60
_SWEPT_AT_ONCE, _SWEPT_UNMERGED = 2**15, 256


class _InGroups(Algorithm):
    """A GPU runs both of these as rows of distances."""

    sums_distances, gpu_solver, gpu_lanes = True, GpuDistances, LANES


class SingleSearches(Algorithm):
    name, sums_distances = "single searches for distances", True
    cpu_solver, gpu_solver, gpu_lanes = CpuSearches, GpuSearches, Brandes.gpu_lanes

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        seconds = Brandes.guess(part, work).per_source
        return Estimate(0, seconds * (_OF_BREADTH_FIRST if part.plain else _OF_DIJKSTRA))

    def _lay_out(self, counts: DType) -> DistanceLayout:
        arcs = self.part.arcs
        return DistanceLayout(self.part.interior, 0, arcs.lengths.dtype, NARROW, arcs, 12, is_single=True)


class BitParallelBfs(_InGroups):
    name, cpu_solver, takes_lengths = "bit-parallel searches for distances", masks.CpuMasks, False

    @classmethod
    def suits(cls, parts: Sequence[Part], demand: Demand) -> bool:
        weights = demand.sources[demand.sources > 0]
        is_plain = bool(demand.metric and demand.metric.is_linear) and is_ones(parts[0].arcs.lengths)
        return cls.sums(demand) and is_plain and bool((weights == weights[:1]).all())

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        if work.on_gpus:
            return Estimate(0, seconds_in_groups(part, work) * _OF_ROWS)
        size, lanes = part.interior, min(max(work.sources, 1), masks.LANES)
        levels = _LEVELS_IN_SMALL_WORLDS if work.shape.small_world else work.shape.levels
        if work.density > 0.5 and not work.shape.small_world:
            levels = min(levels, _LEVELS_OF_BALLS)
        visits = min(lanes * work.coverage.arcs, levels * min(4 * math.sqrt(work.coverage.arcs), 1))
        each = (_MASK_ARC * len(part.arcs.heads) + _MASK_VERTEX * size) * (1 + missed(192 * size, 2**23))
        set_up = (
            _FRESH_MASKS * size + 10 * len(part.arcs.heads) * part.directed
        ) * NANOSECOND + TASK_SECONDS / 10
        return Estimate(0, (visits * each + 3e4) * NANOSECOND / lanes + set_up / max(work.sources, 1))

    @property
    def grain(self) -> int:
        return masks.LANES

    def _lay_out(self, counts: DType) -> DistanceLayout:
        arcs = self.part.arcs
        return DistanceLayout(
            self.part.interior, 0, arcs.lengths.dtype, NARROW, arcs, 204, inward_of(self.part)[0]
        )


@dataclass(frozen=True, eq=False)
class DistanceRows(_InGroups):
    name, cpu_solver = "multi-source searches for distances", CpuRows

    #: Its order, its pruned arcs and its costs serve here too.
    inner: MultiSourceBellmanFord

    @classmethod
    def suits(cls, parts: Sequence[Part], demand: Demand) -> bool:
        is_linear = bool(demand.metric and demand.metric.is_linear)
        return cls.sums(demand) and is_linear and not is_ones(parts[0].arcs.lengths)

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        set_up, per_source = MultiSourceBellmanFord.guess(part, work)
        return Estimate(set_up, per_source * _OF_ROWS)

    @classmethod
    def prepare(cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]) -> tuple[Self, ...]:
        return tuple(
            cls.for_part(one.part, one) for one in MultiSourceBellmanFord.prepare(parts, work, memories)
        )

    @classmethod
    def for_trial(cls, part: Part) -> Self:
        return cls(part, MultiSourceBellmanFord.for_trial(part))

    def estimate(self, work: Workload) -> Estimate:
        return Estimate(0, self.guess(self.part, work).per_source)

    @property
    def order(self) -> Array:
        return self.inner.order

    @property
    def grain(self) -> int:
        return self.inner.width

    def _lay_out(self, counts: DType) -> DistanceLayout:
        rows = self.inner.layout(NARROW)
        assert isinstance(rows, MultiSourceLayout)
        return DistanceLayout(
            interior=rows.interior,
            border=0,
            distances=rows.distances,
            counts=NARROW,
            arcs=rows.arcs,
            vertex_bytes=20 + rows.width * rows.distances.itemsize,
            width=rows.width,
            inbound=rows.from_hub,
            renumbering=rows.renumbering,
        )


@dataclass(frozen=True, eq=False)
class HierarchySums(ContractionHierarchy):
    name, sums_distances = "sweeps for distances", True
    cpu_solver, gpu_solver, takes_borders = CpuHierarchySums, None, False

    @classmethod
    def suits(cls, parts: Sequence[Part], demand: Demand) -> bool:
        return cls.sums(demand) and bool(demand.metric and not demand.metric.tier_ticks)

    @classmethod
    def adjusted(cls, part: Part, work: Workload, per_source: float) -> float:
        unmerged = _UNMERGED_PAIR * NANOSECOND * work.reach_in(part).vertices
        return per_source * _OF_THE_SWEEP + unmerged * bool(
            work.demand.metric and work.demand.metric.reciprocal
        )

    def batch_size(self, core_vertices: int, per_source: float) -> int:
        """Choose the number of sources in a batch.

        More lanes merge better. Where they hardly do, batches stay short.
        """
        merges = per_source < _UNMERGED_PAIR * NANOSECOND * core_vertices
        return _SWEPT_AT_ONCE if merges else max(int(0.25 / per_source), _SWEPT_UNMERGED)
