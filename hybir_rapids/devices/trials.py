"""Kernels on a tiny graph, beside the reference on the CPU. No GPU is trusted before that."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.gpu_driver import Buffer, Driver, Program
from hybir_rapids.algorithms.interface import (
    NO_SOURCE,
    Algorithm,
    Allowance,
    BorderSolver,
    Lanes,
    Layout,
    Solver,
)
from hybir_rapids.algorithms.reference import in_plain_python
from hybir_rapids.algorithms.registry import ALGORITHMS
from hybir_rapids.devices.interface import Device
from hybir_rapids.errors import DeviceError
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.parts import uncut
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import NARROW, WIDE, as_counts
from hybir_rapids.numerics.labels import no_cutoff

_SIDE, _SPOKES, _SOURCES, _BORDER, _NEAR = 12, 300, 36, 3, 4
_MEMORY, _TOLERANCE = 2**24, 1e-9


class Trial(NamedTuple):
    """An algorithm's kernels, in one variant."""

    algorithm: type[Algorithm]
    long_distances: bool = False
    wide_counts: bool = False

    @classmethod
    def of(cls, algorithm: type[Algorithm], layout: Layout) -> "Trial":
        return cls(algorithm, layout.distances.itemsize == 8, layout.counts == WIDE)

    def __str__(self) -> str:
        words = [self.algorithm.name]
        if self.long_distances:
            words.append("64-bit distances")
        if self.wide_counts:
            words.append("wide counts")
        return ", ".join(words)


TRIALS = [
    Trial(algorithm, long, wide)
    for algorithm, long, wide in product(ALGORITHMS, (False, True), (False, True))
    if algorithm.gpu_solver
    and (algorithm.takes_lengths or not long)
    and (algorithm.counts_paths() or not wide)
]


def probe(driver: Driver) -> None:
    total = Buffer.allocate(driver, 1, float)
    driver.launch(Program("probe.cu", False, False, driver.block), "probe", 2, np.array([total.address]))
    if (found := total.read()[0]) != 2 * driver.block:
        raise DeviceError(f"a kernel counted {found} threads, not {2 * driver.block}")


def run(trial: Trial, solver_for: Callable[[type[Algorithm], Layout, Demand, Allowance], Solver]) -> None:
    """Try an algorithm with and without a cutoff, and on a part with a border if it takes one."""
    algorithm, counts = trial.algorithm, WIDE if trial.wide_counts else NARROW
    network, whole, sources = _case(algorithm.takes_lengths, trial.long_distances)
    (part,) = uncut(network.arcs, True).parts
    layout, found, right = algorithm.for_trial(part).layout(counts), list[Array](), list[Array]()
    whole = algorithm.demand_for_trial(whole)
    near = whole._replace(
        cutoff=_NEAR * int(network.row_lengths.max()), with_squares=not algorithm.halves_pairs
    )
    for demand in (whole, near):
        sums = solver_for(algorithm, layout, demand, Allowance(_MEMORY)).solve(sources)
        expected = in_plain_python(network, demand)
        found, right = [*found, *sums[:2]], [*right, *expected[:2]]
        if len(expected.squares):
            found, right = [*found, sums.squares], [*right, expected.squares]
    if algorithm.takes_borders:
        bordered = replace(part, interior=part.interior - _BORDER, border=np.arange(_BORDER))
        solver = solver_for(
            algorithm, algorithm.for_trial(bordered).layout(counts), whole, Allowance(_MEMORY)
        )
        assert isinstance(solver, BorderSolver)
        leaving, inside = np.ones((len(sources), _BORDER)) * whole.sources[sources, None], bordered.interior
        found += [solver.route(sources, leaving).vertices[:inside], _from_seeds(solver, inside)]
        right += [sums[:inside] for sums in _over_the_border(network, whole, inside)]
    matches = np.concatenate(
        [np.isclose(a, b, _TOLERANCE, 0).ravel() for a, b in zip(found, right, strict=True)]
    )
    if wrong := np.count_nonzero(~matches):
        raise DeviceError(
            f"on a trial graph, the kernels ({trial}) got {wrong} of {len(matches)} scores wrong"
        )


def _from_seeds(solver: BorderSolver, inside: int) -> Array:
    """Score searches that each enter at one border vertex, as if from a source one tick away."""
    seeds = solver.layout.no_labels(_BORDER)
    np.fill_diagonal(seeds.distance, 1)
    np.fill_diagonal(seeds.count, as_counts(np.ones(1), solver.layout.counts))
    lanes = Lanes(np.full(_BORDER, NO_SOURCE, np.int32), np.ones(_BORDER), seeds)
    return solver.search(lanes)[0].vertices[:inside]


def _over_the_border(network: Network, demand: Demand, inside: int) -> list[Array]:
    """The dependencies of the paths that leave a part, and of those that enter it."""
    (tails, heads), size = network.row_ends, inside + 2 * _BORDER
    exits = np.where(heads < inside, heads, heads + INDEX(_BORDER))
    split = Network.from_rows(tails, exits, network.row_lengths, size, True, False, zones=0)
    vertices = np.arange(size)
    leaving = np.pad(demand.sources, (0, _BORDER)), 1.0 * (vertices >= size - _BORDER)
    entering = 1.0 * (vertices >= inside), np.pad(demand.targets[:inside], (0, 2 * _BORDER))
    return [
        in_plain_python(split, demand._replace(sources=sources, targets=targets)).vertices
        for sources, targets in (leaving, entering)
    ]


@cache
def warm_up(algorithm: type[Algorithm], long_distances: bool) -> None:
    """Compile, or load, an algorithm's CPU kernels in this process."""
    run(Trial(algorithm, long_distances and algorithm.takes_lengths), Device().solver)


@cache
def _case(with_lengths: bool, long: bool) -> tuple[Network, Demand, Array]:
    """Streets, some of them one-way, with many ties; and a hub, whose step is wider than a block.

    There are more sources than a warp holds. The last vertices are dead ends, which can serve as a border.
    """
    random, size = np.random.default_rng(0), _SPOKES + _SIDE**2 + _BORDER
    grid, spokes = np.arange(_SPOKES, size - _BORDER).reshape(_SIDE, _SIDE), np.arange(_SPOKES)
    ends = np.c_[[grid[:-1].ravel(), grid[1:].ravel()], [grid[:, :-1].ravel(), grid[:, 1:].ravel()]]
    wheel = np.c_[[np.full(_SPOKES, grid[0, 0]), spokes], [spokes, spokes + 1]]
    dead_ends = np.stack([grid[-1, :_BORDER], np.arange(size - _BORDER, size)])
    tails, heads = np.c_[
        wheel, dead_ends, dead_ends[::-1], ends, ends[::-1, random.random(ends.shape[1]) < 0.8]
    ].astype(INDEX)
    choices = [2**40, 2**40 + 1, 2**41] if long else [1, 2]
    lengths = random.choice(choices, len(tails)) if with_lengths else None
    network = Network.from_rows(tails, heads, lengths, size, directed=True, multigraph=False, zones=0)
    sources = np.sort(random.choice(grid.ravel(), _SOURCES, replace=False)).astype(np.int32)
    weights = np.bincount(sources, random.integers(1, 4, _SOURCES), size)
    demand = Demand(weights, 1 + random.random(size), no_cutoff(network.arcs.lengths.dtype), False, True)
    return network, demand, sources
