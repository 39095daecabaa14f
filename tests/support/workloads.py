"""Jobs that between them reach every CPU kernel with every signature.

`python -m tests.support.workloads` runs them, and writes hybir_rapids/compiling/signatures.json.
"""

import gc
import json
import tempfile
from functools import partial
from itertools import product
from pathlib import Path
from unittest import mock

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from numba.core.registry import CPUDispatcher

from hybir_rapids import (
    Execution,
    Graph,
    betweenness,
    centrality,
    closeness,
    hybrid_betweenness_centrality,
    paths_through,
    read_graph,
    vitality,
)
from hybir_rapids.algorithms.distances.algorithm import DistanceRows
from hybir_rapids.algorithms.registry import ALGORITHMS
from hybir_rapids.command.streets import generate_streets
from hybir_rapids.compiling.signatures import LIST, Entry
from hybir_rapids.numerics.caching import KernelCache, targets
from hybir_rapids.numerics.counts import NARROW, WIDE
from hybir_rapids.overrides import overriding
from tests.support.graphs import grid

#: No lengths; those that fit 32 bits; and those that need 64.
LENGTHS = (None, "short", "long")


def with_lengths(frame):
    random = np.random.default_rng(0)
    return frame.assign(short=random.integers(1, 9, len(frame)), long=random.lognormal(size=len(frame)))


def social(size):
    return with_lengths(nx.to_pandas_edgelist(nx.barabasi_albert_graph(size, 3, seed=0)))


def with_trees(frame):
    """With a leaf on every third vertex, two leaves on one of those, and a pair of twins."""
    ends = frame.iloc[:, :2].to_numpy()
    roots = np.arange(0, size := ends.max() + 1, 3)
    leaves, spare = size + np.arange(len(roots)), 2 * size
    more = [(size, spare), (size, spare + 1), *product((0, 1), (spare + 2, spare + 3))]
    return with_lengths(pd.DataFrame(np.r_[ends, np.c_[roots, leaves], more], columns=["src", "dst"]))


def typical():
    """The jobs from which a first run's later kernels are foreseen. Nothing in them is forced."""
    streets, friends = with_trees(grid(150)), with_trees(social(8000))
    yield partial(betweenness, generate_streets(200), weight="seconds")
    for frame, weight in product((streets, friends), LENGTHS):
        yield partial(hybrid_betweenness_centrality, frame, weight=weight)
        yield partial(hybrid_betweenness_centrality, frame, weight=weight, k=200, random_state=0)
        yield partial(closeness, frame, weight=weight)


def overridden(job, **overrides):
    def run():
        with overriding(**overrides):
            return job()

    return run


def forced(client=None):
    """Every algorithm and strategy, on every type of distance and count."""
    frames, on = (with_trees(grid(19)), with_trees(social(200))), partial(Execution, client=client)
    for frame, weight, directed in product(frames, LENGTHS, (False, True)):
        asked = {"G": frame, "weight": weight, "directed": directed, "execution": on()}
        for way, width, counts in product(ALGORITHMS, (8, 16, 32), (NARROW, WIDE)):
            chosen = {"algorithm": way, "width": width, "counts": counts, "groups_to_reduce": width // 16}
            if (weight and not way.takes_lengths) or (width > 8 and "multi-source" not in way.name):
                continue
            if way.takes_decay:
                measure = "gravity" if way.sums_distances else "betweenness"
                yield overridden(partial(centrality, **asked, measures=measure, decay=0.1), **chosen)
            elif way.takes_pairs:
                pairs = [(1, 9), (5, 100), *((0, target) for target in range(150))]
                yield overridden(partial(betweenness, **asked, pairs=pairs), **chosen)
            elif not way.sums_distances:
                yield overridden(partial(hybrid_betweenness_centrality, **asked), **chosen)
                yield overridden(partial(betweenness, **asked, k=40, cutoff=5), **chosen)
            elif counts == NARROW and (weight or way is not DistanceRows):
                yield overridden(partial(closeness, **asked), **chosen)
                yield overridden(partial(closeness, **asked, harmonic=True, cutoff=5), **chosen)
        plans = [("partitioned", "sweep"), ("partitioned", "frontier"), ("synchronous", "frontier")]
        for plan, counts in product([*plans, ("replicated", "sweep")], (NARROW, WIDE)):
            job = partial(betweenness, **asked | {"execution": on(*plan)}, k=60 * (plan in plans) or None)
            yield overridden(job, counts=counts, gate_vertices=30, gate_tiles=1, batch_size=64)


def other(folder):
    """Set-up that only some inputs and options need."""
    frame = with_trees(social(200))
    frame.iloc[:, :2].to_csv(plain := Path(folder, "plain.txt"), sep=" ", header=False, index=False)
    frame.to_csv(table := Path(folder, "table.csv"), index=False)
    Path(folder, "remarks.txt").write_text("# Edges\n1  2\n\n2\t3\n# More\n3 4\n")
    Path(folder, "path.graph").write_text("3 2\n2\n1 3\n2\n")
    for path in (plain, table, Path(folder, "remarks.txt"), Path(folder, "path.graph")):
        yield partial(read_graph, path)
    thirds, repeats = frame.assign(short=frame["short"] / 3), pd.concat([frame, frame]).reset_index(drop=True)
    for weight in LENGTHS:
        for given in (thirds, repeats, frame.astype({"src": str, "dst": str})):
            yield partial(betweenness, given, weight=weight, verify=True)
        yield partial(betweenness, frame.assign(day=frame["src"] % 3), weight=weight, by="day")
        yield partial(closeness, frame.assign(day=frame["src"] % 3), weight=weight, by="day")
        for method in ("pairs", "sources"):
            sampled = partial(betweenness, frame, weight=weight, epsilon=0.05, random_state=0)
            yield overridden(sampled, sampling=method, direct=False)
    for weight, directed, solver in product(LENGTHS, (False, True), ("frontier", "sweep")):
        asked = {"weight": weight, "directed": directed, "k": 3, "execution": Execution(solver=solver)}
        yield overridden(partial(betweenness, frame, **asked), as_it_stands=True)
    yield partial(betweenness, repeats, strength="short")
    for weight, directed, by_sums in product(LENGTHS, (False, True), (False, True)):
        asked = {"G": frame, "weight": weight, "directed": directed}
        yield partial(
            betweenness, Graph.from_edgelist(repeats, directed=directed, multigraph=True), weight=weight
        )
        yield partial(paths_through, **asked, vertex=0)
        yield overridden(partial(vitality, **asked, vertices=[0]), by_sums=by_sums)
        yield overridden(partial(vitality, **asked, edges=frame[:3]), by_sums=by_sums)
        yield partial(vitality, **asked, edges=frame[:3], pairs=[(0, 9)])
    yield lambda: list(nx.community.girvan_newman(nx.karate_club_graph(), backend="hybir"))
    yield partial(
        Graph.from_edgelist, geopandas.GeoDataFrame(geometry=[shapely.LineString([(0, 0), (9, 9)])], crs=3812)
    )


def needs(job):
    """The entries that a job loads in a process that has loaded none."""
    for one in gc.get_objects():
        if type(one) is CPUDispatcher and isinstance(one._cache, KernelCache):
            one._reset_overloads()
    return loaded_by([job])


def loaded_by(jobs):
    found, load = [], KernelCache.load_overload

    def noted(cache, signature, context):
        found.append(Entry.of(cache.module, cache.name, signature))
        return load(cache, signature, context)

    with mock.patch.object(KernelCache, "load_overload", noted), overriding(interpret=False, helpers=0):
        for job in jobs:
            job()
    return found


def code_size(entry):
    return len(next(filter(None, (entry.dispatcher._cache._read(entry.signature, one) for one in targets()))))


def main():
    jobs_of = {}
    for number, job in enumerate(typical()):
        for entry in needs(job):
            jobs_of.setdefault(entry, []).append(number)
    with tempfile.TemporaryDirectory() as folder:
        rest = needs(int) + loaded_by([*forced(), *other(folder)])
    entries = sorted({*jobs_of, *rest}, key=lambda entry: (code_size(entry), entry))
    rows = ([*entry[:2], json.loads(entry.arguments), jobs_of.get(entry, [])] for entry in entries)
    LIST.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
    print(f"{len(entries)} signatures of {len({entry[:2] for entry in entries})} kernels")


if __name__ == "__main__":
    main()
