"""Sums of distances on a GPU, with a block for each source, as suits a deep graph: udfs/brandes.cu."""

import numpy as np

from hybir_rapids.algorithms.brandes.gpu import LANES, blank_searches, in_turns, search_graph
from hybir_rapids.algorithms.distances.gpu import metric_words
from hybir_rapids.algorithms.distances.layout import DistanceLayout, DistanceSolver
from hybir_rapids.algorithms.gpu_driver import Arena, Driver
from hybir_rapids.algorithms.gpu_memory import DeviceMemory, Zeros
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.graph.demand import Demand
from hybir_rapids.numerics.arrays import Array, is_on_device


class GpuSearches(DistanceSolver):
    def __init__(self, layout: DistanceLayout, demand: Demand, allowance: Allowance, driver: Driver) -> None:
        super().__init__(layout, demand, allowance)
        self.memory = DeviceMemory(self, driver, "brandes.cu", LANES)

    def add(self, sources: Array, weights: Array, sums: Array) -> None:
        layout, memory, block = self.layout, self.memory, self.memory.driver.block
        graph, on_device = memory.part(
            lambda: (
                search_graph(layout, layout.arcs, None, None, self.demand.cutoff),
                Zeros(2 * layout.interior),
            )
        )
        on_device.clear()

        def run(some: slice, arena: Arena) -> None:
            lanes, most = some.stop - some.start, memory.lanes_in(arena)
            state = arena.lasting(lambda: blank_searches(memory, graph, arena, most, layout.distances, None))
            memory.launch("start", lanes * block, state, arena.holding(sources[some].astype(np.int32)))
            horizons = arena.holding(np.full(lanes, self.demand.cutoff + 1, layout.distances))
            no_border, nearest = (None,) * 4, arena.zeros(lanes, layout.distances)
            in_turns(
                memory, "advance", lanes, (state, no_border, horizons, nearest), arena.zeros(2, np.int32)
            )
            given = arena.holding(weights[some]), on_device, metric_words(self.metric)
            memory.launch("add_distances", lanes * block, state, given)

        memory.in_passes(len(sources), int(np.count_nonzero(self.demand.sources)), run)
        sums += (on_device.as_array() if is_on_device(sums) else on_device.read()).reshape(-1, 2)
