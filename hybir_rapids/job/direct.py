"""Jobs that are over before planning could pay: Brandes's algorithm, here and now, on the whole network."""

import sys

import numpy as np

from hybir_rapids.execution import Execution
from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.parts import whole
from hybir_rapids.graph.reach import Reach, count_reach, sample_of
from hybir_rapids.numerics.arrays import ones
from hybir_rapids.numerics.counts import NARROW, WIDE, CountOverflowError
from hybir_rapids.overrides import chosen
from hybir_rapids.solvers.costs import NANOSECOND
from hybir_rapids.solvers.frontier.cpu.solver import CpuFrontier
from hybir_rapids.solvers.frontier.layout import lay_out
from hybir_rapids.solvers.frontier.one_by_one import search_seconds
from hybir_rapids.solvers.interface import Allowance

#: The least that planning and starting the workers take, in seconds.
PLANNING = 4e-3
# Nanoseconds that renumbering and planning add for a vertex and for an arc.
_PLANNING_VERTEX, _PLANNING_ARC = 120, 25
# No other algorithm beats searches that read so few arcs, so such jobs may be this many times longer.
_SHORT_SEARCH, _IF_SHORT = 100, 3
# A sample can miss a few long searches. The job is planned after all if it is this many times too long.
_PATIENCE = 4
_LEAST_SECONDS_OF_WORK = 6 * NANOSECOND


def leaves_it_to_us(execution: Execution) -> bool:
    """Whether nothing was asked for that needs a plan."""
    asked = (
        execution.parts,
        execution.gpu_share,
        execution.client,
        execution.memory_limit,
        execution.checkpoint,
    )
    return chosen(
        "direct",
        (execution.strategy, execution.solver) == ("auto", "auto")
        and execution.devices != "gpu"
        and all(setting is None for setting in asked)
        and chosen("algorithm", None) is None,
    )


def direct_seconds(network: Network, demand: Demand) -> float | None:
    """The estimated time of a direct run; or None, if planning could pay."""
    arcs, sources = network.arcs, np.flatnonzero(demand.sources)
    allowed, part = _planning_seconds(network), whole(arcs, network.directed)
    seconds = len(sources) * search_seconds(Reach(arcs.vertex_count, len(arcs.heads)), part)
    if seconds <= allowed:
        return seconds
    budget = (arcs.vertex_count + len(arcs.heads)) // 16 + 1000
    sample = sources[sample_of(ones(len(sources), float))]
    found, gave_up = count_reach(arcs, sample, demand.cutoff, 0, budget)
    if gave_up:
        return None
    reach = Reach(*found.mean(axis=0))
    seconds = len(sources) * search_seconds(reach, part)
    return seconds if seconds <= allowed * (_IF_SHORT if reach.arcs < _SHORT_SEARCH else 1) else None


def try_directly(network: Network, demand: Demand) -> Loads | None:
    """None if the job turns out to be long after all, or if its path counts need a wider type."""
    budget = int(_PATIENCE * _IF_SHORT * _planning_seconds(network) / _LEAST_SECONDS_OF_WORK)
    try:
        loads, work = _search(network, demand, NARROW, budget)
    except CountOverflowError:
        return None
    return loads if work <= budget else None


def search_directly(network: Network, demand: Demand) -> Loads:
    try:
        return _search(network, demand, NARROW, sys.maxsize)[0]
    except CountOverflowError:
        return _search(network, demand, WIDE, sys.maxsize)[0]


def _search(network: Network, demand: Demand, counts: np.dtype, budget: int) -> tuple[Loads, int]:
    layout, sources = lay_out(whole(network.arcs, network.directed), counts), np.flatnonzero(demand.sources)
    loads = Loads.none(network.arcs, demand.on_arcs, demand.with_squares)
    solver = CpuFrontier(layout, demand, Allowance(sys.maxsize))
    return loads, solver.add_loads(sources, demand.sources[sources], loads, budget)


def _planning_seconds(network: Network) -> float:
    arcs = network.arcs
    return PLANNING + (_PLANNING_VERTEX * arcs.vertex_count + _PLANNING_ARC * len(arcs.heads)) * NANOSECOND
