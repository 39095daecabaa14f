"""We and cuGraph on a real GPU, from the same cuDF frame and the same sources."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.command.streets import generate_streets
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.collections import library_of, to_host
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.answering import answer
from hybir_rapids.job.route import LEFT_THE_GPU

_FEW_EDGES, _EDGES, _MANY_EDGES, _EDGES_PER_VERTEX, _BLOCKS = 2000, 1_600_000, 30_000_000, 8, 400
# The share of the free memory that a pool starts with.
_POOL = 0.5


class Contest(NamedTuple):
    name: str
    #: With the columns src and dst.
    frame: pd.DataFrame
    k: int
    directed: bool = False
    #: Whether both sides allocate from an RMM pool, which spares cuGraph many slow allocations.
    pooled: bool = False

    def __str__(self) -> str:
        kind = f"{len(self.frame):,} {'' if self.directed else 'un'}directed edges"
        pool = ", in an RMM pool" if self.pooled else ""
        return f"{self.name}, {kind}, k = {self.k}{pool}"


def generated_contests() -> Iterator[Contest]:
    """Generate the graphs on which we race cuGraph.

    The last three are those that cuGraph is likeliest to win: many edges, few sources, and a pool.
    """
    yield Contest("a generated small world", _small_world(_EDGES), 100)
    streets = generate_streets(_BLOCKS)._edges
    yield Contest(
        "generated streets", pd.DataFrame({"src": streets.tails, "dst": streets.heads}, dtype=np.int64), 100
    )
    large = Contest("a generated small world", _small_world(_MANY_EDGES), 10)
    yield from (large, large._replace(pooled=True), large._replace(directed=True, pooled=True))


def _small_world(edges: int) -> pd.DataFrame:
    ends = (edges // _EDGES_PER_VERTEX * np.random.default_rng(0).random((2, edges)) ** 2.5).astype(np.int64)
    return pd.DataFrame({"src": ends[0], "dst": ends[1]})


class Timing(NamedTuple):
    """The seconds of a call, and of the same call again; and where our set-up ran."""

    first: float
    later: float
    set_up: str


def first_and_later_call() -> Timing:
    """Time a small job on the GPU, from a cuDF frame if there is cuDF."""
    frame = _small_world(_FEW_EDGES)
    edges = import_module("cudf").from_pandas(frame) if find_spec("cudf") else frame
    return _timed(partial(_ours, edges, 10, False, Execution(devices="gpu", client=False)))[0]


def race(contest: Contest) -> tuple[Timing, Timing, Timing, bool]:
    """Time cuGraph's whole call, ours on GPUs, and ours with CPUs too; and say whether the scores agree."""
    with _pool() if contest.pooled else nullcontext():
        (theirs, expected), (alone, found), (hybrid, _) = map(_timed, _calls(contest))
    return theirs, alone, hybrid, bool(np.allclose(found, expected, rtol=1e-3, atol=1e-6 * expected.max()))


def _ours(edges: Any, k: Any, directed: bool, execution: Execution | None) -> tuple[Any, str]:
    """The frame that `hybrid_betweenness_centrality` gives, and where set-up ran."""
    result = answer(edges, directed, Question(k, edge_scores=False), execution, False, lambda whole: whole)
    stayed = "cudf" in library_of(edges) and not any(
        note.startswith(LEFT_THE_GPU) for note in result.report.notes
    )
    return result.vertices, f"set-up on the {'GPU' if stayed else 'host'}"


def _calls(contest: Contest) -> list[Callable[[], tuple[Any, str]]]:
    import cudf
    import cugraph

    edges, tails = cudf.from_pandas(contest.frame[["src", "dst"]]), contest.frame["src"].unique()
    sources = np.random.default_rng(0).choice(tails, min(contest.k, len(tails)), replace=False).tolist()

    def theirs() -> tuple[Any, str]:
        graph = cugraph.Graph(directed=contest.directed)
        graph.from_cudf_edgelist(edges, source="src", destination="dst")
        return cugraph.betweenness_centrality(graph, k=sources), ""

    ours = partial(_ours, edges, sources, contest.directed)
    return [theirs, partial(ours, Execution(devices="gpu")), partial(ours, None)]


@contextmanager
def _pool() -> Iterator[None]:
    import cupy
    import rmm

    before, size = rmm.mr.get_current_device_resource(), int(_POOL * cupy.cuda.runtime.memGetInfo()[0])
    rmm.mr.set_current_device_resource(rmm.mr.PoolMemoryResource(before, initial_pool_size=size // 256 * 256))
    try:
        yield
    finally:
        rmm.mr.set_current_device_resource(before)


def _timed(call: Callable[[], tuple[Any, str]]) -> tuple[Timing, Any]:
    """Time a call twice, and return the timing and the scores in the order of their vertices."""
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        frame, set_up = call()
        scores = to_host(frame)
        seconds.append(time.perf_counter() - start)
    return Timing(seconds[0], seconds[1], set_up), scores.sort_values("vertex").iloc[:, 1].to_numpy()
