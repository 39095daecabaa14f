"""How time and memory grow, on generated graphs: copies of NY joined by a few links."""

import time
from unittest import mock

import numpy as np

from benchmarks import graphs, peers
from benchmarks.measuring import Table, check, in_new_process
from hybir_rapids import Execution, Graph
from hybir_rapids.strategies.plan import Plan

LARGEST_ROAD_NETWORK = 24_000_000
_SAMPLED_BATCHES = 24
_TWO = Execution(devices="cpu", workers=2)


def _measure(copies):
    """Set-up and batch seconds. Above four copies only some whole batches run, spread over the order."""
    graphs.load("power").score(Execution(solver="sweep"))
    sample, every, share = graphs.joined_copies("NY", copies), Plan.batches, [1.0]

    def some(plan, wanted):
        batches = every(plan, wanted)
        if copies <= 4:
            return batches
        share[0] = min(_SAMPLED_BATCHES / len(batches), 1)
        return batches[:_SAMPLED_BATCHES]

    start = time.perf_counter()
    graph = Graph.from_edgelist(sample.frame)
    with mock.patch.object(Plan, "batches", some):
        batches = sample.run(_TWO, graph).report.seconds["batches"]
    set_up = time.perf_counter() - start - batches
    sources = sample.some_sources(4)
    found = sample.run(Execution(solver="sweep", devices="cpu"), graph, sources=sources).vertices[
        graphs.SCORE
    ]
    return sample.size, set_up, batches / share[0], share[0] < 1, sources, found.to_numpy()


def growth(copy_counts):
    """Exact vertex and edge scores with two workers; a few sources are checked against igraph."""
    table = Table("generated graph", "vertices", "set-up, s", "batches, s", "peak MB", "bytes a vertex")
    rows = []
    for copies in map(int, copy_counts or (1, 2, 4, 12, 38)):
        (size, set_up, batches, projected, sources, found), peak = in_new_process(_measure, copies)
        check(found, peers.Igraph(graphs.joined_copies("NY", copies)).scores(sources))
        table.add(
            f"{copies} x NY",
            size,
            set_up,
            f"{batches:,.0f} (projected)" if projected else batches,
            peak / 1e6,
            peak / size,
        )
        rows.append((size, set_up, batches, peak))
    sizes, set_up, batches, peak = np.array(rows).T
    if len(rows) > 1:
        exponent = np.polyfit(np.log(sizes), np.log(set_up + batches), 1)[0]
        per_vertex, fixed = np.polyfit(sizes, peak, 1)
        print(
            f"\nTime grows with exponent {exponent:.2f}; "
            f"memory is {fixed / 1e6:,.0f} MB and {per_vertex:,.0f} bytes a vertex."
        )
        factor = LARGEST_ROAD_NETWORK / sizes[-1]
        last = np.log(batches[-1] / batches[-2]) / np.log(sizes[-1] / sizes[-2])
        print(
            f"Projected for {LARGEST_ROAD_NETWORK:,} vertices, with the last step's exponent of {last:.2f}: "
            f"{set_up[-1] * factor / 60:.0f} min of set-up, "
            f"{batches[-1] * factor**last / 60:.0f} min of batches "
            f"on two workers, {peak[-1] * factor / 1e9:.0f} GB."
        )
