"""We and cuGraph on a real GPU, from the same cuDF frame and the same sources."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.api import hybrid_betweenness_centrality
from hybir_rapids.command.streets import generate_streets
from hybir_rapids.execution import Execution
from hybir_rapids.outputs.result import SCORE

_EDGES, _MANY_EDGES, _EDGES_PER_VERTEX, _BLOCKS = 1_600_000, 30_000_000, 8, 400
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
        return f"{self.name}, {kind}, k = {self.k}" + ", in an RMM pool" * self.pooled


def generated_contests() -> Iterator[Contest]:
    """The last three are those that cuGraph is likeliest to win: many edges, few sources, and a pool."""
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


def race(contest: Contest) -> tuple[float, float, float, bool]:
    """Seconds for cuGraph's whole call, ours on GPUs, and ours with CPUs too; and whether scores agree."""
    with _pool() if contest.pooled else nullcontext():
        (first, expected), (alone, found), (hybrid, _) = map(_warm_time, _calls(contest))
    return first, alone, hybrid, bool(np.allclose(found, expected, rtol=1e-3, atol=1e-6 * expected.max()))


def _calls(contest: Contest) -> list[Callable[[], Any]]:
    import cudf
    import cugraph

    edges, tails = cudf.from_pandas(contest.frame[["src", "dst"]]), contest.frame["src"].unique()
    sources = np.random.default_rng(0).choice(tails, min(contest.k, len(tails)), replace=False).tolist()

    def theirs() -> Any:
        graph = cugraph.Graph(directed=contest.directed)
        graph.from_cudf_edgelist(edges, source="src", destination="dst")
        return cugraph.betweenness_centrality(graph, k=sources)

    ours = partial(hybrid_betweenness_centrality, edges, sources, directed=contest.directed)
    return [theirs, partial(ours, execution=Execution(devices="gpu")), ours]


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


def _warm_time(call: Callable[[], Any]) -> tuple[float, Any]:
    call()
    start = time.perf_counter()
    scores = call().to_pandas()
    return time.perf_counter() - start, scores.sort_values("vertex")[SCORE].to_numpy()
