"""Kernels on a tiny graph, beside the reference on the CPU. No GPU is trusted before that."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.gpu_driver import Buffer, Driver, Program
from hybir_rapids.algorithms.interface import Algorithm, Allowance, Layout, Solver
from hybir_rapids.algorithms.registry import ALGORITHMS
from hybir_rapids.devices.interface import Device
from hybir_rapids.errors import DeviceError
from hybir_rapids.graph.demand import Demand, Metric
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.parts import uncut
from hybir_rapids.graph.reference import Reference, brandes, distance_sums
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import NARROW, WIDE
from hybir_rapids.numerics.labels import no_cutoff

_SIDE, _SOURCES, _MEMORY, _TOLERANCE = 12, 36, 2**24, 1e-9


class Trial(NamedTuple):
    """An algorithm's kernels, in one variant."""

    algorithm: type[Algorithm]
    long_distances: bool = False
    wide_counts: bool = False

    @classmethod
    def of(cls, algorithm: type[Algorithm], layout: Layout) -> "Trial":
        return cls(algorithm, layout.distances.itemsize == 8, layout.counts == WIDE)

    def __str__(self) -> str:
        return (
            self.algorithm.name
            + ", 64-bit distances" * self.long_distances
            + ", wide counts" * self.wide_counts
        )


TRIALS = [
    Trial(algorithm, long, wide)
    for algorithm, long, wide in product(ALGORITHMS, (False, True), (False, True))
    if algorithm.gpu_solver
    and (algorithm.takes_lengths or not long)
    and not (wide and algorithm.sums_distances)
]


def probe(driver: Driver) -> None:
    total = Buffer.allocate(driver, 1, float)
    driver.launch(Program("probe.cu", False, False, driver.block), "probe", 2, np.array([total.address]))
    if (found := total.read()[0]) != 2 * driver.block:
        raise DeviceError(f"a kernel counted {found} threads, not {2 * driver.block}")


def run(trial: Trial, solver_for: Callable[[type[Algorithm], Layout, Demand, Allowance], Solver]) -> None:
    network, demand, sources, expected = _case(trial.algorithm.takes_lengths, trial.long_distances)
    prepared = trial.algorithm.for_trial(uncut(network.arcs, True).parts[0])
    layout = prepared.layout(WIDE if trial.wide_counts else NARROW)
    if trial.algorithm.sums_distances:
        demand = demand._replace(
            sources=np.sign(demand.sources), on_arcs=False, metric=Metric(reciprocal=False)
        )
    dependencies = solver_for(trial.algorithm, layout, demand, Allowance(_MEMORY)).solve(sources)
    if demand.metric:
        found, right = dependencies.vertices.ravel(), distance_sums(network, demand).vertices.ravel()
    else:
        found = np.r_[dependencies.vertices, network.by_row(dependencies.arcs, len(expected.rows))]
        right = np.r_[expected.vertices, expected.rows]
    if wrong := np.count_nonzero(~np.isclose(found, right, _TOLERANCE, 0)):
        raise DeviceError(f"on a trial graph, the kernels ({trial}) got {wrong} of {len(found)} scores wrong")


@cache
def warm_up(algorithm: type[Algorithm], long_distances: bool) -> None:
    """Compile, or load, an algorithm's CPU kernels in this process."""
    run(Trial(algorithm, long_distances and algorithm.takes_lengths), Device().solver)


@cache
def _case(with_lengths: bool, long: bool) -> tuple[Network, Demand, Array, Reference]:
    """Streets, some of them one-way: many ties, several cells, and more sources than a warp holds."""
    random, grid = np.random.default_rng(0), np.arange(_SIDE**2, dtype=INDEX).reshape(_SIDE, _SIDE)
    ends = np.c_[[grid[:-1].ravel(), grid[1:].ravel()], [grid[:, :-1].ravel(), grid[:, 1:].ravel()]]
    tails, heads = np.c_[ends, ends[::-1, random.random(ends.shape[1]) < 0.8]]
    lengths = (
        random.choice([2**40, 2**40 + 1, 2**41] if long else [1, 2], len(tails)) if with_lengths else None
    )
    network = Network.from_rows(tails, heads, lengths, grid.size, directed=True, multigraph=False, zones=0)
    sources, weights = (
        np.sort(random.choice(grid.size, _SOURCES, replace=False)).astype(np.int32),
        np.zeros(grid.size),
    )
    weights[sources] = random.integers(1, 4, _SOURCES)
    demand = Demand(weights, 1 + random.random(grid.size), no_cutoff(network.arcs.lengths.dtype), False, True)
    return network, demand, sources, brandes(network, len(tails), demand, network.row_lengths.tolist())
