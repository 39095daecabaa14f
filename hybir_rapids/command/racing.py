"""We and cuGraph on a real GPU, from the same cuDF frame and the same sources."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.api import hybrid_betweenness_centrality
from hybir_rapids.command.streets import generate_streets
from hybir_rapids.execution import Execution
from hybir_rapids.outputs.result import SCORE

_VERTICES, _EDGES_PER_VERTEX, _BLOCKS = 200_000, 8, 400


def generated_graphs() -> Iterator[tuple[str, pd.DataFrame]]:
    ends = (_VERTICES * np.random.default_rng(0).random((2, _EDGES_PER_VERTEX * _VERTICES)) ** 2.5).astype(
        np.int64
    )
    yield "a generated small world", pd.DataFrame({"src": ends[0], "dst": ends[1]})
    streets = generate_streets(_BLOCKS)._edges
    yield "generated streets", pd.DataFrame({"src": streets.tails, "dst": streets.heads}, dtype=np.int64)


def race(frame: pd.DataFrame, count: int) -> tuple[float, float, float, bool]:
    """Seconds for cuGraph's whole call, ours on GPUs, and ours with CPUs too; and whether scores agree."""
    import cudf
    import cugraph

    edges = cudf.from_pandas(frame[["src", "dst"]])
    sources = np.random.default_rng(count).choice(np.unique(frame["src"]), count, replace=False).tolist()

    def theirs() -> Any:
        graph = cugraph.Graph()
        graph.from_cudf_edgelist(edges, source="src", destination="dst")
        return cugraph.betweenness_centrality(graph, k=sources)

    executions = Execution(devices="gpu"), Execution()
    ours = (partial(hybrid_betweenness_centrality, edges, sources, execution=one) for one in executions)
    (first, expected), (alone, found), (hybrid, _) = [_warm_time(theirs), *map(_warm_time, ours)]
    return first, alone, hybrid, bool(np.allclose(found, expected, rtol=1e-3, atol=1e-6 * expected.max()))


def _warm_time(call: Callable[[], Any]) -> tuple[float, Any]:
    call()
    start = time.perf_counter()
    scores = call().to_pandas()
    return time.perf_counter() - start, scores.sort_values("vertex")[SCORE].to_numpy()
