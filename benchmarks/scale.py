"""How time and memory grow, on generated graphs: copies of NY joined by a few links."""

import time
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks import graphs, peers
from benchmarks.measuring import Table, check, in_new_process
from hybir_rapids import Execution, Graph
from hybir_rapids.strategies.plan import Plan

LARGEST_ROAD_NETWORK = 24_000_000
CLUSTER_CORES = (64, 1000)
_MOST_COPIES_IN_FULL, _SAMPLED_BATCHES = 4, 32
_TWO = Execution(devices="cpu", workers=2)


class Run(NamedTuple):
    vertices: int
    set_up: float
    batches: float
    batch_count: int


def _measure(copies):
    """On large graphs only some whole batches run, spread over the order."""
    graphs.load("power").score(Execution(solver="sweep"))
    sample, every, planned = graphs.joined_copies("NY", copies), Plan.batches, []

    def some(plan, wanted):
        batches = every(plan, wanted)
        chosen = batches if copies <= _MOST_COPIES_IN_FULL else batches[:_SAMPLED_BATCHES]
        planned.extend([len(batches) / len(chosen), len(batches)])
        return chosen

    start = time.perf_counter()
    graph = Graph.from_edgelist(sample.frame)
    with mock.patch.object(Plan, "batches", some):
        batches = sample.run(_TWO, graph).report.seconds["batches"]
    factor, count = planned
    run = Run(sample.size, time.perf_counter() - start - batches, batches * factor, count)
    checked = sample.run(Execution(solver="sweep", devices="cpu"), graph, sources=sample.some_sources(4))
    return run, checked.vertices[graphs.SCORE].to_numpy()


def growth(copy_counts):
    """Exact vertex and edge scores with two workers; a few sources are checked against igraph."""
    table = Table("generated graph", "vertices", "set-up, s", "batches, s", "peak MB", "bytes a vertex")
    runs, peaks = [], []
    for copies in map(int, copy_counts or (1, 2, 4, 12, 38)):
        (run, found), peak = in_new_process(_measure, copies)
        sample = graphs.joined_copies("NY", copies)
        check(found, peers.Igraph(sample).scores(sample.some_sources(4)))
        batches = run.batches if copies <= _MOST_COPIES_IN_FULL else f"{run.batches:,.0f} (projected)"
        table.add(sample.name, run.vertices, run.set_up, batches, peak / 1e6, peak / run.vertices)
        runs.append(run)
        peaks.append(peak)
    if len(runs) > 1:
        _fit(runs, peaks)


def _fit(runs, peaks):
    sizes, set_up, batches, _ = np.array(runs).T
    exponent = np.polyfit(np.log(sizes), np.log(set_up + batches), 1)[0]
    per_vertex, fixed = np.polyfit(sizes, peaks, 1)
    last_step = np.log(batches[-1] / batches[-2]) / np.log(sizes[-1] / sizes[-2])
    print(
        f"\nTime grows with an exponent of {exponent:.2f}, and that of the batches over the last step is "
        f"{last_step:.2f}. Memory is {fixed / 1e6:,.0f} MB and {per_vertex:,.0f} bytes a vertex."
    )
    factor = LARGEST_ROAD_NETWORK / sizes[-1]
    on_two = batches[-1] * factor**last_step
    count = round(runs[-1].batch_count * factor)
    table = Table(f"projected for {LARGEST_ROAD_NETWORK:,} vertices", "set-up, min", "batches, min", "GB")
    minutes, memory = set_up[-1] * factor / 60, (fixed + per_vertex * LARGEST_ROAD_NETWORK) / 1e9
    table.add("one machine, two workers", minutes, on_two / 60, memory)
    for cores in CLUSTER_CORES:  # Each core runs whole batches.
        table.add(f"a cluster of {cores:,} cores", minutes, 2 * on_two / count * -(-count // cores) / 60, "")
    print(f"\nThere would be {count:,} batches.")
