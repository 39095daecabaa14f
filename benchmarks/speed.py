"""One worker beside one thread of each peer."""

import itertools
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow.csv

from benchmarks import graphs, peers
from benchmarks.measuring import Table, check, in_new_process, timed
from hybir_rapids import Execution, read_graph

KINDS = {
    **dict.fromkeys(("NY", "FLA", "NE", "bremen_time"), "roads"),
    **dict.fromkeys(("delaunay_n15", "rgg_n_2_15_s0", "4elt", "wing"), "meshes"),
    **dict.fromkeys(("PGPgiantcompo", "MIT8", "astro-ph", "wiki-Vote"), "social and web"),
}


def warm_up():
    for name in ("power", "rome99", "chesapeake"):
        for solver in ("sweep", "frontier"):
            graphs.load(name).score(Execution(solver=solver, devices="cpu", workers=1))
    # Every width of row, on plain arcs and on short and long lengths.
    for name, count in itertools.product(("PGPgiantcompo", "wiki-Vote"), (8, 16, 200)):
        for sample in (graphs.load(name), *map(graphs.load(name).with_lengths, ("decimal", "real"))):
            sample.score(k=count)


def _exact(name):
    """Our seconds and scores."""
    sample = graphs.load(name)
    sample.score(k=1)
    return timed(sample.score, 4)


def _check_renumbered(sample, scores):
    """For scores that no peer can wait for: they must not depend on how the vertices are numbered."""
    shuffle = np.random.default_rng(1).permutation(sample.size)
    frame = sample.frame.assign(src=shuffle[sample.frame["src"]], dst=shuffle[sample.frame["dst"]])
    check(graphs.Sample("", frame, sample.directed).score()[shuffle], scores)


def exact(names):
    """The whole exact call, set-up included, beside igraph."""
    table = Table(
        "graph",
        "kind",
        "vertices",
        "ours, s",
        "igraph, s",
        "times faster",
        "TEPS",
        "peak MB",
    )
    for name in names or KINDS:
        sample = graphs.load(name)
        (seconds, scores), peak = in_new_process(_exact, name)
        peer = peers.Igraph(sample)
        theirs, sources, expected = peer.exact(longest=60)
        if sources is None:
            check(scores, expected)
        else:
            check(
                sample.score(Execution(solver="sweep", devices="cpu", workers=1), sources=sources), expected
            )
            _check_renumbered(sample, scores)
        shown = f"{theirs:,.0f} (projected)" if sources is not None else theirs
        teps = len(sample.frame) * sample.size / seconds
        table.add(
            name,
            KINDS.get(name, ""),
            sample.size,
            seconds,
            shown,
            theirs / seconds,
            teps,
            peak / 1e6,
        )


def rivals(names):
    """Every graph of over 1,000 vertices: how many times faster we are than each peer. * is projected."""
    table = Table("graph", "ours, s", "igraph", "NetworKit", "rustworkx", "NetworkX")
    for name in names or graphs.names_over(1000):
        sample = graphs.load(name)
        seconds, scores = timed(sample.score, 0.5)
        peer = peers.Igraph(sample)
        sources = sample.some_sources(max(int(10**7 / len(sample.frame)), 8))
        whole = len(sources) == sample.size
        igraph, expected = timed(peer.scores, 0.3, 3) if whole else peer.project(sources)
        check(scores if whole else sample.score(sources=sources), expected)
        rustworkx = (
            peers.rustworkx_seconds(sample) / seconds if igraph < 40 and not sample.weight else "not run"
        )
        networkit = peers.networkit_seconds(sample, len(sources))
        networkx = peers.networkx_seconds(sample, max(len(sources) // 25, 3))
        mark = "" if whole else "*"
        table.add(
            sample.name,
            seconds,
            f"{igraph / seconds:,.1f}{mark}",
            f"{networkit / seconds:,.1f}{mark}",
            rustworkx,
            f"{networkx / seconds:,.0f}*",
        )


def avx2(_):
    """NY with the kernels compiled for AVX2 alone."""
    only_avx2 = {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt",
    }
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, only_avx2, NUMBA_CACHE_DIR=cache),
    ):
        (seconds, scores), _ = in_new_process(_exact, "NY")
    check(scores, graphs.load("NY").score())
    theirs = peers.Igraph(graphs.load("NY")).exact(longest=60)[0]
    Table("graph", "ours with AVX2, s", "igraph, projected, s", "times faster").add(
        "NY", seconds, theirs, theirs / seconds
    )


def everyday(_):
    """A cutoff, a large CSV file, and a new process."""
    table, sample = Table("job", "ours, s", "peer", "peer, s", "peer / ours"), graphs.load("NY")
    ours, found = timed(partial(sample.score, cutoff=20), 5, 3)
    theirs, expected = timed(partial(peers.Igraph(sample).scores, cutoff=20))
    check(found, expected)
    table.add("NY with a cutoff of 20 hops", ours, "igraph", theirs, theirs / ours)

    with tempfile.TemporaryDirectory() as folder:
        path, random = Path(folder, "edges.csv"), np.random.default_rng(0)
        frame = pd.DataFrame(random.integers(10**6, size=(10**7, 2)), columns=["src", "dst"])
        pyarrow.csv.write_csv(
            pyarrow.table(frame.assign(length=random.integers(1, 10**5, 10**7) / 100)), path
        )
        (ours, graph), (theirs, rows) = (
            timed(partial(read_graph, path), 5),
            timed(partial(pyarrow.csv.read_csv, path), 5),
        )
        np.testing.assert_array_equal(graph._edges.ids[graph._edges.heads], rows["dst"])
        table.add(
            "reading and numbering 10 million CSV rows", ours, "pyarrow, reading only", theirs, theirs / ours
        )

    def process(code):
        return timed(partial(subprocess.run, [sys.executable, "-c", code], check=True), 20, 5)[0]

    karate = "import networkx as nx, pandas; G = nx.karate_club_graph(); "
    ours = process(
        karate + "import hybir_rapids as h; s = h.hybrid_betweenness_centrality(nx.to_pandas_edgelist(G)); "
        "assert round(s.iloc[0, 1], 4) == 0.4376"
    )
    theirs = process(karate + "nx.betweenness_centrality(G)")
    table.add(
        "the karate club in a new process", ours, "NetworkX, with pandas imported", theirs, theirs / ours
    )
