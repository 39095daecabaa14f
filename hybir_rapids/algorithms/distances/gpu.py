"""Sums of distances on a GPU, with a warp for each group of 32 sources: udfs/distances.cu."""

from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.algorithms.distances.layout import DistanceLayout, DistanceSolver
from hybir_rapids.algorithms.gpu_driver import Arena, Driver
from hybir_rapids.algorithms.gpu_memory import DeviceMemory, Zeros
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.multi_source.gpu import LANES, GroupPass, groups_in, uploaded
from hybir_rapids.graph.demand import Demand, Metric
from hybir_rapids.numerics.arrays import Array, is_on_device


class GpuDistances(DistanceSolver):
    def __init__(self, layout: DistanceLayout, demand: Demand, allowance: Allowance, driver: Driver) -> None:
        super().__init__(layout, demand, allowance)
        self.memory = DeviceMemory(self, driver, "distances.cu", LANES)

    def _arrays(self) -> tuple[Any, ...]:
        arcs = self.layout.arcs
        return (
            (*uploaded(arcs), 0),
            0,
            arcs.vertex_count,
            len(arcs.heads),
            self.demand.cutoff,
            False,
        ), Zeros(2 * arcs.vertex_count)

    def add(self, sources: Array, weights: Array, sums: Array) -> None:
        (graph, on_device), rows = self.memory.part(self._arrays), (None, None, self.layout.distances)
        on_device.clear()

        def run(some: slice, arena: Arena) -> None:
            state = graph, arena.lasting(partial(groups_in, arena, self.memory, graph[2], graph[3], rows))
            GroupPass(self.memory, state, arena, sources[some], weights[some]).add_distances(
                on_device, metric_words(self.metric)
            )

        self.memory.in_passes(len(sources), int(np.count_nonzero(self.demand.sources)), run)
        sums += (on_device.as_array() if is_on_device(sums) else on_device.read()).reshape(-1, 2)


def metric_words(metric: Metric) -> tuple[int, ...]:
    """The kernels' `Metric`."""
    return *metric[:3], int(np.float64(metric.tier_length).view(np.int64))
