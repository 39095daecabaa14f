"""What the compiler costs a new user."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import Table, timed

_SMALL = """
import networkx as nx, numpy as np, hybir_rapids
for graph, weight in (nx.karate_club_graph(), None), (nx.les_miserables_graph(), "weight"):
    found = hybir_rapids.hybrid_betweenness_centrality(graph, weight=weight).set_index("vertex").iloc[:, 0]
    expected = nx.betweenness_centrality(graph, weight=weight)
    np.testing.assert_allclose(found[list(expected)], list(expected.values()), rtol=1e-9)
"""
_COMMAND = ["-m", "hybir_rapids"]
_JOBS = {"the karate club, then weighted Les Misérables": ["-c", _SMALL], "`hybir demo`": [*_COMMAND, "demo"]}


def _seconds(words, cache):
    settings = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True, "check": True}
    return timed(partial(subprocess.run, [sys.executable, *words], **settings), 0)[0]


def _first(words):
    with tempfile.TemporaryDirectory() as empty:
        return _seconds(words, empty)


def first_run(_):
    """Whole processes on all cores, with an empty cache and after `hybir warm`: the medians of three."""
    with tempfile.TemporaryDirectory() as full:
        warming, files = _seconds([*_COMMAND, "warm"], full), list(Path(full).rglob("*.nbc"))
        size = sum(file.stat().st_size for file in files) / 1e6
        print(f"\n`hybir warm` takes {warming:.0f} s, and stores {len(files)} kernels in {size:.0f} MB.")
        table = Table("job", "first run, s", "later, s", "ratio")
        for name, words in _JOBS.items():
            runs = [(_first(words), _seconds(words, full)) for _ in range(3)]
            first, later = map(statistics.median, zip(*runs, strict=True))
            table.add(name, first, later, first / later)
