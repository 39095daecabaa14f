"""Variable partitioning: how fast each site is, and what share of the graph keeps it busy."""

from functools import partial
from timeit import repeat, timeit

import numpy as np

from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.interface import Algorithm, Solver
from hybir_rapids.algorithms.steps import CPU, Place, ResidentPart, Shared, Step
from hybir_rapids.algorithms.workload import Refusal, Workload
from hybir_rapids.graph.cache import Cache
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.parts import first_vertices
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.runtime.interface import Runtime, Site

_SAMPLE_VERTICES, _SAMPLE_BYTES_PER_ARC = 40_000, 400
_SAMPLE_SECONDS, _REPEATS, _FIRST_CPU_LANES = 0.04, 5, 16
_SPEEDS = Cache[Array]("speeds")


def timed_speeds(
    core: Core, sites: list[Site], kind: type[Algorithm], work: Workload, runtime: Runtime
) -> Array:
    """Sources a second on each site, on one region of the graph that fits them all."""

    def measure() -> Array:
        fitting = np.searchsorted(
            core.arcs.offsets, min(min(s.memory for s in sites) // _SAMPLE_BYTES_PER_ARC, 2**31)
        )
        part = first_vertices(core, min(max(int(fitting), 2), _SAMPLE_VERTICES, core.arcs.vertex_count))
        found = kind.prepare([part], work, [2 * _SAMPLE_BYTES_PER_ARC * len(part.arcs.heads)])
        algorithm, ones = Brandes(part) if isinstance(found, Refusal) else found[0], np.ones(part.interior)
        demand = Demand(ones, ones, no_cutoff(core.arcs.lengths.dtype), symmetric=False, on_arcs=False)
        # A GPU is timed at the size that it will run: on less, its latency would hide its speed.
        lanes = {
            site.name: _FIRST_CPU_LANES if site.name == CPU else min(kind.gpu_lanes, work.sources)
            for site in sites
        }

        def rates(counts: DType) -> list[float]:
            sample = Shared(ResidentPart(type(algorithm), algorithm.layout(counts), demand))
            return runtime.compute(
                *(Step(Place((s,)), _rate, (sample, algorithm.order, n)) for s, n in lanes.items())
            )

        return np.asarray(np.multiply(runtime.retrying(rates), [site.slots for site in sites]))

    return _SPEEDS.get(core, measure, (kind, *((site.name, site.slots) for site in sites)))


def _rate(solver: Solver, order: Array, lanes: int) -> float:
    solver.solve(order[:1])  # This one compiles and uploads.
    while True:
        run = partial(solver.solve, order[:lanes])
        if timeit(run, number=1) > _SAMPLE_SECONDS or lanes >= len(order):
            return min(lanes, len(order)) / min(repeat(run, number=1, repeat=_REPEATS))
        lanes *= 2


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
