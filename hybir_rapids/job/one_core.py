"""A demand, planned and run in the calling thread, for work that repeats a job many times."""

from contextlib import closing

from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.execution import Execution, Solver
from hybir_rapids.graph.core import core_of
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.network import Network
from hybir_rapids.numerics.arrays import DType
from hybir_rapids.numerics.counts import widening
from hybir_rapids.planning.planner import Planner
from hybir_rapids.runtime.interface import NOTHING_HELD
from hybir_rapids.runtime.local import LocalRuntime


def sum_on_one_core(
    network: Network, demand: Demand, fold_trees: bool, solver: Solver = "auto"
) -> Dependencies:
    execution = Execution("replicated", solver, "cpu", workers=1)
    core = core_of(network, fold_trees, small_apart=False)
    on_core = core.fold(demand)
    with closing(LocalRuntime(execution, NOTHING_HELD)) as runtime:
        plan = Planner.of(core, on_core, execution, runtime, repeatable=False, cold=False).plan()
    (algorithm,) = plan.algorithms

    def solve(counts: DType) -> Dependencies:
        searcher = algorithm.cpu_solver(algorithm.layout(counts), on_core, Allowance())
        sums = on_core.zeros(core.arcs.vertex_count, len(core.arcs.heads))
        for batch in plan.batches(on_core.sources > 0):
            sums.add(searcher.solve(batch.sources))
        return sums

    return core.unfold(demand, widening(solve))
