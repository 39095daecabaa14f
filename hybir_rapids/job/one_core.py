"""A demand, planned and run in the calling thread, for work that repeats a job many times."""

from collections.abc import Callable
from contextlib import closing

from hybir_rapids.algorithms.interface import Algorithm, Allowance
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord, MultiSourceBfs
from hybir_rapids.execution import Execution
from hybir_rapids.graph.core import core_of
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.parts import cut_in
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import widening
from hybir_rapids.planning.planner import Planner
from hybir_rapids.runtime.interface import NOTHING_HELD
from hybir_rapids.runtime.local import LocalRuntime

_ONE_CORE = Execution("replicated", devices="cpu", workers=1)

#: Gives a prepared algorithm, and its batches of sources.
Choose = Callable[[Planner], tuple[Algorithm, list[Array]]]


def by_cost(planner: Planner) -> tuple[Algorithm, list[Array]]:
    plan = planner.plan()
    return plan.algorithms[0], [batch.sources for batch in plan.batches(planner.work.demand.sources > 0)]


def by_shape(planner: Planner) -> tuple[Algorithm, list[Array]]:
    """Choose a multi-source search of all sources, for a small graph with no lengths.

    No cost is estimated.
    """
    kind = MultiSourceBfs if planner.core.shape.small_world else MultiSourceBellmanFord
    (algorithm,) = kind.prepare(cut_in(planner.core).parts, planner.work, [planner.work.cpu_memory])
    return algorithm, [algorithm.order]


def sum_on_one_core(
    network: Network, demand: Demand, fold_trees: bool, choose: Choose = by_cost
) -> Dependencies:
    core = core_of(network, fold_trees, small_apart=False)
    on_core = core.fold(demand)
    with closing(LocalRuntime(_ONE_CORE, NOTHING_HELD)) as runtime:
        algorithm, batches = choose(
            Planner.of(core, on_core, _ONE_CORE, runtime, repeatable=False, cold=False)
        )

    def solve(counts: DType) -> Dependencies:
        solver = algorithm.cpu_solver(algorithm.layout(counts), on_core, Allowance())
        sums = on_core.zeros(core.arcs.vertex_count, len(core.arcs.heads))
        for sources in batches:
            sums.add(solver.solve(sources))
        return sums

    return core.unfold(demand, widening(solve))
