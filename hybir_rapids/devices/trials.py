"""Kernels on a tiny graph, beside the reference on the CPU. No GPU is trusted before that."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hybir_rapids.errors import DeviceError
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.parts import Part, whole
from hybir_rapids.graph.reference import Reference, brandes
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import NARROW, WIDE
from hybir_rapids.numerics.labels import no_cutoff, no_paths
from hybir_rapids.solvers.frontier.groups import ByDistances, ByLevels
from hybir_rapids.solvers.frontier.layout import FrontierLayout
from hybir_rapids.solvers.frontier.one_by_one import OneByOne
from hybir_rapids.solvers.gpu import Buffer, Driver, Program
from hybir_rapids.solvers.interface import Allowance, Lanes, Layout, Solver
from hybir_rapids.solvers.sweep.dissection import dissect
from hybir_rapids.solvers.sweep.recipe import Sweep

_SIDE, _SOURCES, _MEMORY, _TOLERANCE = 12, 36, 2**24, 1e-9


class Trial(NamedTuple):
    """Some kernels, in one variant."""

    kernels: str
    long_distances: bool = False
    wide_counts: bool = False

    @classmethod
    def of(cls, layout: Layout) -> "Trial":
        kernels = "sweep"
        if isinstance(layout, FrontierLayout):
            kernels = (
                "frontier" if not layout.grouping else "groups" if layout.plain else "groups with lengths"
            )
        return cls(kernels, layout.distances.itemsize == 8, layout.counts == WIDE)

    def __str__(self) -> str:
        return self.kernels + ", 64-bit distances" * self.long_distances + ", wide counts" * self.wide_counts


PROBE = Trial("probe")
#: Plain arcs never need long distances.
TRIALS = [
    Trial(kernels, long, wide)
    for kernels in ("frontier", "groups", "groups with lengths", "sweep")
    for long, wide in product((False, True), repeat=2)
    if not (kernels == "groups" and long)
]


def probe(driver: Driver) -> None:
    total = Buffer.allocate(driver, 1, float)
    driver.launch(Program("probe.cu", False, False, driver.block), "probe", 2, np.array([total.address]))
    if (found := total.read()[0]) != 2 * driver.block:
        raise DeviceError(f"a kernel counted {found} threads, not {2 * driver.block}")


def run(trial: Trial, solver_for: Callable[[Layout, Demand, Allowance], Solver]) -> None:
    network, demand, sources, expected = _case(trial.kernels != "groups", trial.long_distances)
    layout = _recipe(trial.kernels, whole(network.arcs, True)).layout(WIDE if trial.wide_counts else NARROW)
    seeds = no_paths((len(sources), 0), layout.distances, layout.counts)
    loads, _ = solver_for(layout, demand, Allowance(_MEMORY)).spread(
        Lanes(sources, demand.sources[sources], seeds)
    )
    found = np.r_[loads.vertices, network.row_loads(loads.arcs, len(expected.rows))]
    if wrong := np.count_nonzero(~np.isclose(found, np.r_[expected.vertices, expected.rows], _TOLERANCE, 0)):
        raise DeviceError(f"on a trial graph, the kernels ({trial}) got {wrong} of {len(found)} scores wrong")


def _recipe(kernels: str, part: Part) -> OneByOne | ByLevels | ByDistances | Sweep:
    if kernels == "sweep":
        found = dissect(part, 2**30)
        assert found
        return Sweep(part, *found)
    if kernels == "frontier":
        return OneByOne(part)
    return (ByLevels if part.plain else ByDistances)(
        part, 32 // (part.arcs.lengths.itemsize // 4), False, False, False
    )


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
