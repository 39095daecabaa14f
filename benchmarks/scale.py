"""How time and memory grow, on generated graphs: copies of NY joined by a few links."""

import math
import sys
import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from benchmarks import graphs
from benchmarks.measuring import Table, check, in_new_process
from hybir_rapids import Execution
from hybir_rapids.overrides import overriding
from hybir_rapids.planning.candidates import BATCHES_PER_SLOT

CLUSTER_CORES = (64, 1000)
_TWO = Execution(devices="cpu", workers=2)
_CHECKED_SOURCES = 16


class Run(NamedTuple):
    vertices: int
    set_up: float
    batches: float
    #: The seconds of a batch of a few sources, which still walks and unpacks the whole graph.
    least_batch: float


def _sample(name):
    copies, _, lengths = name.partition(" ")
    sample = graphs.joined_copies("NY", int(copies))
    return sample.with_lengths(lengths) if lengths else sample


def _check_every_vertex(sample, vertex_scores, edge_scores):
    """A path through a vertex takes two of its edges, and one that ends there takes one.

    So this fails if any pair is lost, counted twice, or leaks on its way, however lanes were merged.
    """
    ends, size = (sample.frame["src"].to_numpy(), sample.frame["dst"].to_numpy()), len(vertex_scores)
    component = csgraph.connected_components(
        coo_array((np.ones(len(edge_scores), bool), ends), (size, size))
    )[1]
    at_vertex = sum(np.bincount(end, edge_scores, size) for end in ends)
    np.testing.assert_allclose(
        at_vertex, 2 * vertex_scores + np.bincount(component)[component] - 1, rtol=1e-10
    )


def _measure(name):
    """The times, the whole result, and the scores from a few sources, through the same gates."""
    for small in ("2", "2 decimal"):  # So that nothing compiles on the clock.
        _sample(small).run(Execution("replicated", "sweep", "cpu"), sources=range(4096))
    sample, start = _sample(name), time.perf_counter()
    result = sample.run(_TWO)
    seconds, batches = time.perf_counter() - start, result.report.seconds["batches"]
    whole, strategy = (result.vertices[graphs.SCORE].to_numpy(), result.rows), result.report.strategy
    del result
    print(f"NY x {name} took {seconds:,.0f} s, of which {batches:,.0f} s were batches.", file=sys.stderr)
    with overriding(gate_tiles=1):
        execution = Execution(strategy, "sweep", "cpu", workers=2)
        few = sample.run(execution, sources=sample.some_sources(_CHECKED_SOURCES))
    return Run(sample.size, seconds - batches, batches, few.report.seconds["batches"]), whole, few.rows


def growth(names):
    """Exact vertex and edge scores, with two workers. "91" and "91 decimal" have 24 million vertices."""
    table, runs = Table("generated graph", "vertices", "set-up, s", "batches, s", "peak MB"), []
    for name in names or ("1", "4", "12"):
        (run, whole, few), peak = in_new_process(_measure, name)
        table.add(f"NY x {name}", run.vertices, run.set_up, run.batches, peak / 1e6)
        sample = _sample(name)
        _check_every_vertex(sample, *whole)
        frontier = Execution("replicated", "frontier", "cpu")
        check(few, sample.run(frontier, sources=sample.some_sources(_CHECKED_SOURCES)).rows)
        runs.append(run)
    _project(max(runs))
    first, last = runs[0], runs[-1]
    if first.vertices != last.vertices:
        longer = (last.set_up + last.batches) / (first.set_up + first.batches)
        exponent = math.log(longer, last.vertices / first.vertices)
        print(f"\nFrom the first to the last, time grows with an exponent of {exponent:.2f}.")


def _project(run):
    """The work spreads evenly, but each core also pays the least cost of each of its batches."""
    table = Table(f"projected for {run.vertices:,} vertices", "set-up, s", "batches, s")
    for cores in CLUSTER_CORES:
        table.add(
            f"{cores:,} cores", run.set_up, 2 * run.batches / cores + BATCHES_PER_SLOT * run.least_batch
        )
