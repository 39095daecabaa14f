"""Variable partitioning: how fast each site is, and what share of the graph keeps it busy."""

from functools import partial
from timeit import repeat, timeit

import numpy as np

from hybir_rapids.graph.core import Core
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.parts import first_vertices
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import Held, Place, Seat, Site, Step
from hybir_rapids.solvers.costs import Refusal, Workload
from hybir_rapids.solvers.frontier.one_by_one import OneByOne
from hybir_rapids.solvers.recipe import Recipe
from hybir_rapids.strategies.driver import run_batches, strategy_for
from hybir_rapids.strategies.interface import persistently
from hybir_rapids.strategies.plan import Plan
from hybir_rapids.strategies.replicated import solve
from hybir_rapids.strategies.resident import Resident
from hybir_rapids.strategies.tally import Tally

#: What a GPU is taken to be worth, in cores, where it is not timed.
ASSUMED_CORES_PER_GPU = 8
_SAMPLE_VERTICES = 40_000
_SAMPLE_BYTES_PER_ARC = 400
_SAMPLE_SECONDS, _REPEATS = 0.04, 5


def assumed_speeds(sites: list[Site]) -> Array:
    return np.array(
        [site.slots * (ASSUMED_CORES_PER_GPU if site.device.runs_cuda else 1) for site in sites], float
    )


def timed_speeds(core: Core, sites: list[Site], way: type[Recipe], work: Workload, pool: Pool) -> Array:
    """Sources a second on each site, on one region of the graph that fits them all."""
    key = ("speeds", way, *((site.name, site.slots) for site in sites))
    if key not in core.kept:
        fitting = np.searchsorted(
            core.arcs.offsets, min(min(s.memory for s in sites) // _SAMPLE_BYTES_PER_ARC, 2**31)
        )
        part = first_vertices(core, min(max(int(fitting), 2), _SAMPLE_VERTICES, core.arcs.vertex_count))
        found = way.prepare([part], work, [2 * _SAMPLE_BYTES_PER_ARC * len(part.arcs.heads)])
        recipe, ones = OneByOne(part) if isinstance(found, Refusal) else found[0], np.ones(part.interior)
        demand = Demand(ones, ones, no_cutoff(core.arcs.lengths.dtype), symmetric=False, on_arcs=False)

        def rates(counts: DType) -> list[float]:
            sample = Held(Resident(recipe.layout(counts), demand))
            steps = [
                Step(Place((site.name,)), _rate, (sample, recipe.order, min(way.gpu_lanes, work.sources)))
                for site in sites
            ]
            return pool.compute(*steps)

        core.kept[key] = np.array(persistently(pool, rates)) * [site.slots for site in sites]
    return np.array(core.kept[key])


def _rate(seat: Seat, sample: Resident, order: Array, gpu_lanes: int) -> float:
    """A GPU is timed at the size that it will run: on less, its latency would hide its speed."""
    solve(seat, sample, order[:1])  # This one compiles and uploads.
    lanes = gpu_lanes if seat.device.runs_cuda else 16
    while True:
        run = partial(solve, seat, sample, order[:lanes])
        if timeit(run, number=1) > _SAMPLE_SECONDS or lanes >= len(order):
            return min(lanes, len(order)) / min(repeat(run, number=1, repeat=_REPEATS))
        lanes *= 2


def trial_seconds(plan: Plan, sources: int, pool: Pool) -> Array:
    """How long each part's site works, for each of its slots, when a few sources run through a plan."""
    size, slots = plan.core.arcs.vertex_count, pool.slots()
    unlimited = no_cutoff(plan.core.arcs.lengths.dtype)
    for count in (len(plan.places), sources):  # The first round compiles and uploads.
        weights = np.zeros(size)
        weights[np.linspace(0, size - 1, count).astype(int)] = 1
        strategy = strategy_for(plan, Demand(weights, np.ones(size), unlimited, False, False), pool)
        strategy.prepare()
        before = pool.busy_seconds()
        run_batches(strategy, Tally.empty(plan, strategy.demand), lambda _: None)
    after = pool.busy_seconds()
    return np.array([(after[site] - before[site]) / slots[site] for site in plan.sites])


def part_work(shares: Array, at_home: float, symmetric: bool) -> Array:
    """Each part's work, where a source costs `at_home` times as much in its own part as in another."""
    visitors = 1 - np.cumsum(shares) if symmetric else 1 - shares
    return np.asarray(shares * (at_home * shares + visitors))


def balanced_shares(speeds: Array, at_home: float, symmetric: bool) -> Array:
    """The shares at which all sites finish together."""
    shares = speeds / speeds.sum()
    for _ in range(100):
        shares *= (speeds / part_work(shares, at_home, symmetric)) ** 0.3
        shares /= shares.sum()
    return np.asarray(shares)


def capped(shares: Array, capacities: Array) -> Array:
    """Move what exceeds a site's capacity to the others, if between them they can hold it all."""
    if capacities.sum() < 1:
        return shares
    for _ in shares:
        full = shares >= capacities
        if full.all() or not (shares > capacities).any():
            break
        shares = np.where(full, capacities, shares * (1 - capacities[full].sum()) / shares[~full].sum())
    return shares
