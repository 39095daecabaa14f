"""What the contraction hierarchy costs, and how it is set up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np
from dask.utils import format_bytes

from hybir_rapids.algorithms.contraction.cpu.solver import CpuHierarchy
from hybir_rapids.algorithms.contraction.dissection import Dissection, Fill, dissect
from hybir_rapids.algorithms.contraction.gpu import LANES, GpuHierarchy
from hybir_rapids.algorithms.contraction.layout import MOST_IN_A_PASS, HierarchyLayout, lay_out
from hybir_rapids.algorithms.interface import PREPARED, Algorithm, Solver
from hybir_rapids.algorithms.workload import NANOSECOND, TASK_SECONDS, Estimate, Refusal, Workload
from hybir_rapids.graph.neighbours import BALL
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.memory import has_room
from hybir_rapids.numerics.threads import side_by_side

# While it is laid out on this host, and once it is on a device.
_HOST_BYTES_PER_SHORTCUT, _DEVICE_BYTES_PER_SHORTCUT = 64, 16
# The layout on a CPU. Making it and running it take half as much again.
_VERTEX_BYTES, _ARC_BYTES, _SHORTCUT_BYTES, _SURELY_TOO_LARGE = 48, 30, 36, 1.1
# A quick order costs a third as much on roads, and has up to a tenth more shortcuts, which many sources feel.
_QUICK_DEGREE, _THOROUGH_DEGREE, _SOURCES_FOR_A_QUICK_ORDER = 40, 6, 4096
# Nanoseconds: to order, to eliminate, and for each source to descend and to ascend.
_QUICK_SHORTCUT, _THOROUGH_SHORTCUT, _ORDERED_SHORTCUTS = 130, 280, 40
_ELIMINATE_TRIANGLE, _ELIMINATE_SHORTCUT, _IF_DIRECTED = 0.6, 160, 1.5
# With no lengths, a denser mesh than a triangulation has so many ties that most triangles must be unpacked.
# On a lattice, even most of those are shortest paths, and must be stored.
_PLANAR_DEGREE, _TIED_TRIANGLE, _LATTICE_TRIANGLE = 6, 5, 40
# An order that the graph has kept leaves this share: counting the shortcuts, and finding the cells.
_IF_ORDERED = 0.25
_SOURCE, _DESCEND_SHORTCUT, _DESCEND_VERTEX, _IF_LONG = 400, 0.33, 1.0, 1.5
_ASCEND_SHORTCUT, _ASCEND_SEPARATOR_VERTEX = 1 / 16, 12
# Lanes merge where there are few shortcuts for a vertex: from this size up, and the more the larger.
_MERGING_FILL, _MERGING_FROM, _MERGING_EXPONENT = 10, 15_000, -0.65
# Within a cutoff, a tile walks the neighbourhoods of all its lanes.
_WITHIN_A_CUTOFF = 3
# A level of more than this power of the vertices shows an expander. Its separators are near that size.
_EXPANDER, _SEPARATOR_PER_LEVEL = 0.8, 0.2
# The share of a level that a mesh's first separator has; and the fill, for its square and its cube.
_SEPARATOR_SHARE, _SHARE_PER_DEGREE, _MESH_SHORTCUTS, _MESH_TRIANGLES = 0.3, 0.03, 8, 2.3
# More lanes merge better, but leave the cache.
_VERTICES_PER_LANE, _FEWEST_LANES, _MOST_LANES = 48, 2048, 16384
# Each batch unpacks the whole graph's shortcuts, so on the largest graphs it is several passes.
_MOST_BATCHES = 144


@dataclass(frozen=True, eq=False)
class ContractionHierarchy(Algorithm):
    name, solver = "the contraction hierarchy", "sweep"
    cpu_solver: ClassVar[Callable[..., Solver]] = CpuHierarchy
    gpu_solver: ClassVar[Callable[..., Solver] | None] = GpuHierarchy
    gpu_lanes = LANES
    takes_borders = halves_pairs = holds_batch = True
    at_home, gain_worth_trying = 1.3, 1.2

    dissection: Dissection
    #: Not known for a dissection from a checkpoint.
    fill: Fill | None = None

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        if (known := PREPARED.of(part).get(cls)) and not work.cold:
            return known.estimate(work)
        vertices, fill = part.arcs.vertex_count, _likely_fill(part, work)
        each: float = _QUICK_SHORTCUT if _most_degree(work) == _QUICK_DEGREE else _THOROUGH_SHORTCUT
        each *= _IF_ORDERED if part.is_ordered and not work.cold else 1
        ordering = each * min(fill.shortcuts, _ORDERED_SHORTCUTS * vertices) * NANOSECOND + TASK_SECONDS
        return Estimate(
            ordering + _elimination(part, fill, work), cls.adjusted(part, work, _per_source(part, fill, work))
        )

    @classmethod
    def prepare(
        cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]
    ) -> tuple[Self, ...] | Refusal:
        """Order each part's vertices, unless the shortcuts, which are counted first, would not fit."""
        arcs, beside_others = (
            sum(len(part.arcs.heads) + 1 for part in parts),
            min(work.threads, len(parts)) > 1,
        )

        def order(part: Part, memory: int) -> Algorithm | None:
            on_host = work.host_memory * (len(part.arcs.heads) + 1) // arcs
            most = min(on_host // _HOST_BYTES_PER_SHORTCUT, memory // _DEVICE_BYTES_PER_SHORTCUT, 2**30)
            known = PREPARED.of(part)
            likely = _likely_bytes(part, work)
            may_fit = has_room(likely * 3 // 2) and (work.on_gpus or likely <= _SURELY_TOO_LARGE * memory)
            if (
                cls not in known
                and may_fit
                and (found := dissect(part, most, _most_degree(work), beside_others))
            ):
                known[cls] = cls(part, *found)
            return known.get(cls)

        found = side_by_side([partial(order, *given) for given in zip(parts, memories, strict=True)])
        if len(ordered := tuple(one for one in found if isinstance(one, cls))) == len(parts):
            return ordered
        there = format_bytes(min(*memories, work.host_memory // 2))
        return Refusal(
            "the contraction hierarchy would need too many shortcuts",
            f"the shortcuts of solver='sweep' need more than the {there} that there is for them",
        )

    @classmethod
    def for_trial(cls, part: Part) -> Self:
        found = dissect(part, 2**30, _THOROUGH_DEGREE)
        assert found
        return cls(part, *found)

    @classmethod
    def adjusted(cls, part: Part, work: Workload, per_source: float) -> float:
        """Return the seconds for one source. Other sweeps of the same hierarchy override this."""
        return per_source

    def estimate(self, work: Workload) -> Estimate:
        fill = self.fill or _likely_fill(self.part, work)
        return Estimate(
            0 if self.layouts and not work.cold else _elimination(self.part, fill, work),
            self.adjusted(self.part, work, _per_source(self.part, fill, work)),
        )

    @property
    def order(self) -> Array:
        return self.dissection.order[: self.part.interior].astype(np.int32)

    @property
    def grain(self) -> int:
        return BALL

    def batch_size(self, core_vertices: int, per_source: float) -> int:
        lanes = min(max(core_vertices // _VERTICES_PER_LANE, _FEWEST_LANES), _MOST_LANES)
        return max(lanes, core_vertices // _MOST_BATCHES // MOST_IN_A_PASS * MOST_IN_A_PASS)

    def _lay_out(self, counts: DType) -> HierarchyLayout:
        return lay_out(self.part, self.dissection, counts)


def _most_degree(work: Workload) -> int:
    """The degree up to which vertices are eliminated before METIS orders the rest."""
    return _QUICK_DEGREE if work.sources <= _SOURCES_FOR_A_QUICK_ORDER else _THOROUGH_DEGREE


def _likely_fill(part: Part, work: Workload) -> Fill:
    """A hopeful guess: roads fill little, denser graphs more, and expanders far more."""
    vertices, shape = part.arcs.vertex_count, work.shape
    cycles = max(shape.degree / 2 - 1, 0)  # For each vertex, the edges beyond a tree's.
    per_vertex = min(1.2 + 12 * cycles**1.3, 10 + 1.2 * shape.degree, shape.vertices / 2.5)
    expands = shape.widest_level > shape.vertices**_EXPANDER
    clique = _SEPARATOR_PER_LEVEL * min(cycles * shape.vertices, shape.widest_level) * expands
    # A mesh's separators are like its levels. Roads have far smaller ones, at rivers and between towns.
    share = min(cycles, 1) ** 2 * min(_SEPARATOR_SHARE + _SHARE_PER_DEGREE * shape.degree, 1) * (not expands)
    level = max(share * shape.vertices / shape.levels, shape.ties * shape.widest_level * (not expands))
    separator = level * min(vertices / max(shape.vertices, 1), 1) ** 0.5
    shortcuts = vertices * per_vertex + clique**2 / 2 + _MESH_SHORTCUTS * separator**2
    triangles = vertices * per_vertex**2 + clique**3 / 6 + _MESH_TRIANGLES * separator**3
    return Fill(int(min(shortcuts, vertices**2 / 2)), int(min(triangles, vertices**3 / 6)))


def _likely_bytes(part: Part, work: Workload) -> int:
    """A guess at the layout's size on a CPU, so that no graph is ordered in vain."""
    shortcuts = _likely_fill(part, work).shortcuts
    return (
        _VERTEX_BYTES * part.arcs.vertex_count
        + _ARC_BYTES * len(part.arcs.heads)
        + _SHORTCUT_BYTES * shortcuts
    )


def _ties(part: Part, work: Workload) -> float:
    """How common ties among shortcuts are: 0 on roads and with lengths, and 1 on a geometric graph."""
    return min(max(work.shape.degree / _PLANAR_DEGREE - 1, 0), 1.5) if part.plain else 0


def _elimination(part: Part, fill: Fill, work: Workload) -> float:
    each = _ELIMINATE_TRIANGLE + _TIED_TRIANGLE * _ties(part, work)
    each += _LATTICE_TRIANGLE * work.shape.ties * part.plain
    triangles = each * fill.triangles * (_IF_DIRECTED if part.directed else 1)
    return (triangles + _ELIMINATE_SHORTCUT * fill.shortcuts) * NANOSECOND


def _per_source(part: Part, fill: Fill, work: Workload) -> float:
    vertices = max(part.arcs.vertex_count, 1)
    descent = _DESCEND_SHORTCUT * (1 + _ties(part, work)) * fill.shortcuts + _DESCEND_VERTEX * vertices
    if fill.shortcuts < _MERGING_FILL * vertices and work.density > 0.5 and not work.has_cutoff:
        descent *= min((vertices / _MERGING_FROM) ** _MERGING_EXPONENT, 1)
    ascent = max(_ASCEND_SHORTCUT * (2 * fill.triangles) ** (2 / 3), _ASCEND_SEPARATOR_VERTEX * vertices**0.5)
    both = (
        float(descent * work.coverage.vertices * (0.5 if work.demand.symmetric else 1) + ascent) * NANOSECOND
    )
    both *= _IF_LONG if part.arcs.lengths.itemsize == 8 else 1
    return both * (_WITHIN_A_CUTOFF if work.has_cutoff else 1) + _SOURCE * NANOSECOND
