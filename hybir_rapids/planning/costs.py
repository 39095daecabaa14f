"""Estimates of one CPU core's seconds, fitted to the benchmark graphs.

Choices rest on their ratios, which carry over to other machines better than the seconds do.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.devices.discovery import host_cores
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.parts import Cut, Part
from hybir_rapids.graph.traversal import BALL
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.pools.steps import Site
from hybir_rapids.solvers.sweep.dissection import Fill

_NANOSECOND = 1e-9
#: What Dask takes over a small task.
TASK_SECONDS = 2e-3


class Workload(NamedTuple):
    sources: int
    #: The share of all vertices that are sources. Where it is high, a batch's sources are neighbours.
    density: float
    symmetric: bool
    #: The depth of a search in levels, and the share of the graph that it covers within the cutoff.
    levels: int
    coverage: float
    #: The threads that set-up may use, and the bytes that a CPU worker has for the overlay.
    threads: int
    cpu_memory: int


def workload(core: Core, demand: Demand, cpus: Site) -> Workload:
    vertices, sources = core.arcs.vertex_count, int(np.count_nonzero(demand.sources))
    coverage = 1.0
    if demand.cutoff < no_cutoff(core.arcs.lengths.dtype) and len(core.arcs.heads):
        hops = demand.cutoff / float(core.arcs.lengths.mean())
        coverage = min((hops + 1) / core.levels * 1.4, 1) ** 2  # as on a map
    threads = min(cpus.slots, host_cores())
    return Workload(
        sources, sources / max(vertices, 1), demand.symmetric, core.levels, coverage, threads, cpus.memory
    )


def _size(part: Part) -> tuple[int, int]:
    return part.arcs.vertex_count, len(part.arcs.heads)


def single_search(part: Part, work: Workload) -> float:
    vertices, arcs = _size(part)
    cost = 11 * vertices + 2.2 * arcs if part.plain else 45 * vertices + 4 * arcs
    return (cost * work.coverage + 100) * _NANOSECOND


def search_in_lanes(part: Part, work: Workload) -> float:
    """By source. The lanes of a group meet a vertex at several levels, and each meeting costs."""
    vertices, arcs = _size(part)
    meetings = min(work.levels / 3 + 1, 0.9 * BALL)
    if work.coverage < 1:  # Within a cutoff, even neighbouring sources share little.
        meetings = BALL
    elif work.density > 0.5:
        meetings = min(meetings, 2 + 60 * vertices / max(arcs, 1))
    return meetings / min(work.sources + 1, BALL) * (45 * vertices + 3 * arcs) * work.coverage * _NANOSECOND


def ordering(part: Part) -> float:
    vertices, arcs = _size(part)
    return (3400 * vertices + 250 * arcs) * _NANOSECOND + TASK_SECONDS


def likely_fill(part: Part) -> Fill:
    """A hopeful guess from before the ordering: roads fill little, and denser graphs far more."""
    vertices, arcs = _size(part)
    degree = arcs / max(vertices, 1)
    degree *= 2 if part.directed and degree > 4 else 1  # Only streets mostly go both ways.
    per_vertex = 0.5 * degree**2 + 1
    return Fill(int(vertices * per_vertex), int(vertices * per_vertex**2))


def elimination(part: Part, fill: Fill) -> float:
    return (12 * fill.triangles * (1.5 if part.directed else 1) + 130 * fill.shortcuts) * _NANOSECOND


def sweep(part: Part, fill: Fill, work: Workload) -> float:
    """By source. Lanes merge where separators are small, and the more so in larger graphs."""
    vertices = max(part.arcs.vertex_count, 1)
    cost = (0.27 * fill.shortcuts + 0.8 * vertices) * _NANOSECOND
    if fill.shortcuts < 10 * vertices and work.density > 0.5:
        cost *= min((vertices / 15_000) ** -0.65, 1)
    climb = max((2 * fill.triangles) ** (2 / 3) / 16, 12 * vertices**0.5) * _NANOSECOND
    return float(cost * work.coverage * (0.5 if work.symmetric else 1) + climb)


def overlay(cut: Cut) -> float:
    """By source."""
    return (3 * sum(len(part.border) ** 2 for part in cut.parts) + 60 * len(cut.border)) * _NANOSECOND
