"""Brandes's algorithm with decay. Only the weight that each target starts with changes."""

import math

import numpy as np

from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.brandes.cpu import CpuBrandes
from hybir_rapids.algorithms.brandes.searches import collect_and_clear, settle, start, state_of
from hybir_rapids.algorithms.brandes.state import LISTED, OVERFLOWED, SETTLED, SearchGraph, State, accumulate
from hybir_rapids.algorithms.distances.searches import term_of
from hybir_rapids.algorithms.interface import OverBudgetError
from hybir_rapids.graph.demand import Decay, Dependencies
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, signed


class CpuDecayed(CpuBrandes):
    def solve(self, sources: Array) -> Dependencies:
        return self.add_from(sources, self.demand.sources[sources], self.no_dependencies())

    def add_from(self, sources: Array, weights: Array, sums: Dependencies) -> Dependencies:
        assert self.demand.decay
        graph, allowance = self.graph._replace(targets=np.zeros(len(self.targets))), self.allowance
        asked = self.targets, self.demand.decay, sources.astype(np.int32), weights
        with self.idle_state() as states:
            work = search_with_decay(graph, states, *asked, sums, allowance.work, allowance.halt)
        if work > allowance.work:
            raise OverBudgetError
        return sums


class DecayedBrandes(Brandes):
    name, takes_decay = "single searches with decay", True
    cpu_solver, gpu_solver = CpuDecayed, None  # type: ignore[assignment]
    takes_borders = runs_in_lockstep = False


@kernel
def search_with_decay(
    graph: SearchGraph,
    states: State,
    targets: Array,
    decay: Decay,
    sources: Array,
    weights: Array,
    dependencies: Dependencies,
    budget: int,
    halt: Array,
) -> int:
    """Add each source's dependencies, and return the work. The graph's own targets are overwritten."""
    state, nothing, work = state_of(states, 0), dependencies.vertices[:0], 0
    for lane, source in enumerate(sources):
        if halt[0] or state.counters[OVERFLOWED] or work > budget:
            break
        start(graph, state, source)
        settle(graph, state, graph.cutoff + 1)
        for vertex in state.order[: state.counters[SETTLED]]:
            distance = term_of(decay.metric, signed(state.labels.distance[vertex]))
            graph.targets[vertex] = targets[vertex] * math.exp(-decay.rate * distance)
        work += state.counters[SETTLED] + state.counters[LISTED]
        accumulate(graph, state, weights[lane], 0, dependencies.arcs)
        collect_and_clear(graph, state, weights[lane], dependencies, nothing)
    return work
