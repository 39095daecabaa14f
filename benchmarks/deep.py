"""The HyBIR paper's job: a sample of sources on large, deep graphs."""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from os import environ, wait4
from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import parquet

from benchmarks import deep_kinds, graphs, peers
from benchmarks.hops import Hops
from benchmarks.measuring import Table, check, in_new_process, peak_during, timed
from hybir_rapids import Execution, closeness
from tests.support.graphs import grid

ROADS, COUNTS, SEED = ("NY", "FLA", "NE"), (10, 100, 1000), 1
#: Each mesh's edges, and whether its ids are shuffled, as those of random points are.
MESHES = {
    "Delaunay": (partial(deep_kinds.delaunay, 2**20), True),
    "geometric": (partial(deep_kinds.geometric, 2**20), True),
    "stencil": (partial(deep_kinds.box, 80, 80, 80), False),
    "grid": (lambda: [grid(450).to_numpy()], False),  # On a larger one, igraph's path counts overflow.
    "slab": (partial(deep_kinds.box, 120, 120, 20), False),
}
_CHECKED_SOURCES, _MOST_CHECKED = 12, 100
# With more room, these would take a faster algorithm that needs over 14 GB.
_FLAGS = dict.fromkeys(("roads", "web"), ("--memory-limit", "4GB"))


def _sample(name):
    """Its ids have 32 bits, and its rows are sorted."""
    if name in MESHES:
        pieces, is_shuffled = MESHES[name]
        ends = np.unique(np.concatenate(list(pieces())), return_inverse=True)[1].reshape(-1, 2)
        ends = np.random.default_rng(0).permutation(ends.max() + 1)[ends] if is_shuffled else ends
    else:
        ends = graphs.load(name).frame[["src", "dst"]].to_numpy()
    frame = pd.DataFrame(np.sort(ends), columns=["src", "dst"], dtype="int32")
    return graphs.Sample(name, frame.sort_values(["src", "dst"], ignore_index=True), directed=False)


def _peer_seconds(run, sources):
    """A function from a number of sources to a peer's projected seconds; and its result on these sources."""
    fixed, (whole, result) = timed(partial(run, sources[:1]), 1, 3)[0], timed(partial(run, sources), 5, 2)
    return lambda count: fixed + (whole - fixed) / (len(sources) - 1) * (count - 1), result


def _peak(path):
    sample = graphs.Sample("", pd.read_parquet(path), directed=False)
    graphs.Sample("", sample.frame.head(30_000), directed=False).score(k=10)
    return peak_during(partial(sample.score, k=10, random_state=SEED))


def beside_igraph(names):
    """Times faster than igraph, with one worker; then our seconds. igraph's time is projected."""
    table = Table("graph", "vertices", "edges", *(f"k = {k:,}" for k in COUNTS), "k = 10: peak MB")
    for name in names or (*ROADS, *MESHES):
        sample, cells = _sample(name), []
        sources, ends = sample.some_sources(_CHECKED_SOURCES), sample.frame.to_numpy()
        theirs, expected = _peer_seconds(peers.Igraph(sample).scores, sources)
        hops = Hops(lambda ends=ends: [ends], sample.size)
        check(sample.score(sources=sources), expected)
        for k in COUNTS:
            ours, result = timed(
                partial(sample.vertices_only, graphs.ONE_WORKER, k=k, random_state=SEED), 12, 5
            )
            pairs = (sample.size - 1) * (sample.size - 2) / 2
            if k <= _MOST_CHECKED or result.report.solver == "sweep":  # More would only repeat the kernel.
                hops.check(result.vertices[graphs.SCORE].to_numpy() * pairs, k, SEED, np.arange(sample.size))
            cells.append(f"{theirs(k) / ours:.3g} ({ours:.3g} s, {(solver := result.report.solver)})")
        if solver == "sweep":
            check(sample.score(Execution(solver=solver, devices="cpu", workers=1), sources=sources), expected)
        with tempfile.TemporaryDirectory() as folder:
            sample.frame.to_parquet(path := Path(folder, "edges.parquet"))
            table.add(name, sample.size, len(sample.frame), *cells, in_new_process(_peak, path)[0] / 1e6)


def _farness(sample, **asked):
    return closeness(sample.frame, execution=graphs.ONE_WORKER, **asked).vertices["farness"].to_numpy()


def other_road_jobs(names):
    """Decimal lengths, and closeness: times faster than igraph, with one worker; then our seconds."""
    table = Table("job", *(f"k = {k:,}" for k in COUNTS))
    for name in names or ROADS:
        sample, sweep = _sample(name), Execution(solver="sweep", devices="cpu", workers=1)
        decimal, sources = sample.with_lengths("decimal"), sample.some_sources(_CHECKED_SOURCES)
        in_tenths = graphs.Sample(
            name, decimal.frame.assign(length=(decimal.frame.length * 10).round()), False
        )
        theirs, expected = _peer_seconds(peers.Igraph(in_tenths).scores, sources)
        for execution in (None, sweep):
            check(decimal.score(execution, sources=sources), expected)
        times = [timed(partial(decimal.score, k=k, random_state=SEED), 6, 3)[0] for k in COUNTS]
        table.add(f"{name}, decimal", *_cells(theirs, times))

        peer = peers.Igraph(sample).graph
        theirs, expected = _peer_seconds(
            lambda some, peer=peer: peer.closeness(some, normalized=False), sources
        )
        for execution in (graphs.ONE_WORKER, sweep):
            found = closeness(sample.frame, sources=sources, execution=execution).vertices["farness"].sum()
            check(np.array([found]), np.array([np.reciprocal(expected).sum()]))
        times = [timed(partial(_farness, sample, k=k, random_state=SEED), 6, 3)[0] for k in COUNTS]
        table.add(f"{name}, closeness", *_cells(theirs, times))


def _cells(theirs, times):
    return [f"{theirs(k) / ours:.3g} ({ours:.3g} s)" for k, ours in zip(COUNTS, times, strict=True)]


def _run_command(path, flags, folder):
    """The seconds and peak bytes of the whole process, its report, and its scores."""
    scores, report = Path(folder, "scores.parquet"), Path(folder, "report.json")
    words = [path, "-k", 100, "--seed", SEED, "--unnormalized", *flags, "-q"]
    command = [sys.executable, "-m", "hybir_rapids", "run", *words, "-o", scores, "--report", report]
    start = time.perf_counter()
    _, status, usage = wait4(subprocess.Popen(map(str, command)).pid, 0)
    assert status == 0, f"hybir run ended with status {status}"
    return time.perf_counter() - start, 1024 * usage.ru_maxrss, json.loads(report.read_text())


def _check_file(kind, size, path, folder):
    """Search the file's edges under the generator's own numbers, which suit the caches."""
    found, shuffle = pd.read_parquet(Path(folder, "scores.parquet")), deep_kinds.shuffle_of(kind, size)
    ids = found["vertex"].to_numpy()
    number = np.arange(ids.max() + 1) if shuffle is None else np.argsort(shuffle)

    def pieces():
        for batch in parquet.ParquetFile(path).iter_batches(2**20):
            yield number[np.c_[batch["src"].to_numpy(), batch["dst"].to_numpy()]]

    Hops(pieces, len(number)).check(found[graphs.SCORE].to_numpy(), 100, SEED, number[ids])


def largest(names):
    """Generated graphs of the paper's largest sizes: `hybir run` with k = 100, on all cores."""
    sizes = "vertices", "edges", "solver", "s", "MTEPS", "peak GB"
    table = Table(
        "generated graph", *sizes, "time an edge, over that at a million vertices", "without Python's start"
    )
    for kind in names or deep_kinds.KINDS:
        each = []
        for size in (10**6, deep_kinds.KINDS[kind][1]):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(environ.get("HYBIR_GENERATED", folder), f"{kind}-{size}.parquet")
                if not path.exists():
                    in_new_process(deep_kinds.write, kind, size, path)
                runs = [
                    _run_command(path, _FLAGS.get(kind, ()), folder) for _ in range(2 if size == 10**6 else 1)
                ]
                seconds, peak, report = runs[-1]
                in_new_process(_check_file, kind, size, path, folder)
            each.append(np.array([seconds, sum(report["seconds"].values())]) / report["edges"] / 100 * 1e9)
            shown = (
                report["vertices"],
                report["edges"],
                report["solver"],
                seconds,
                1e3 / each[-1][0],
                peak / 1e9,
            )
            table.add(kind, *shown, *(each[-1] / each[0]).tolist())
