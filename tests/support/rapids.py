"""Stand-ins for cuDF, cuGraph, CuPy and RMM on pandas and NumPy, with the habits of the real ones."""

from contextlib import nullcontext
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd

#: All that has been copied to the host.
FETCHED = []


class DeviceArray:
    __module__ = "cupy"

    def __init__(self, host):
        self._host = host

    def astype(self, dtype):
        return DeviceArray(self._host.astype(dtype))

    def get(self):
        FETCHED.append(self._host)
        return self._host


class _OnDevice:
    """It offers no way to its values but `to_pandas`."""

    __module__ = "cudf.core"

    def __init__(self, host):
        self._host = host

    def __len__(self):
        return len(self._host)

    @property
    def iloc(self):
        return type("Rows", (), {"__getitem__": lambda _, rows: from_pandas(self._host.iloc[rows])})()

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a host NumPy array is not allowed")

    def to_pandas(self):
        FETCHED.append(self._host)
        return self._host.copy()


class Column(_OnDevice):
    """A Series or an Index."""

    def __init__(self, host):
        super().__init__(host if isinstance(host, pd.Series | pd.Index) else pd.Series(host))
        self.dtype, self.index = self._host.dtype, pd.RangeIndex(len(host))

    def isna(self):
        return SimpleNamespace(any=self._host.isna().any)

    def factorize(self, sort=False):
        numbers, ids = self._host.factorize(sort=sort)
        return DeviceArray(numbers), Column(ids)

    def take(self, positions):
        return Column(self._host.take(positions))

    def get_indexer(self, target):
        return DeviceArray(self._host.get_indexer(target._host))


class Frame(_OnDevice):
    def __init__(self, host):
        if isinstance(host, dict):
            host = pd.DataFrame({name: getattr(values, "_host", values) for name, values in host.items()})
        super().__init__(host)
        self.columns, self.index = host.columns, SimpleNamespace(names=host.index.names)

    def __getitem__(self, names):
        return from_pandas(self._host[names])

    def head(self, rows):
        return Frame(self._host.head(rows))


def from_pandas(host):
    return (Frame if isinstance(host, pd.DataFrame) else Column)(host)


def concat(columns, ignore_index):
    return Column(pd.concat([column._host for column in columns], ignore_index=ignore_index))


CUDF = SimpleNamespace(from_pandas=from_pandas, DataFrame=Frame, Series=Column, concat=concat)


class Graph:
    __module__ = "cugraph.structure"
    multigraph = False

    def __init__(self, directed=False, transposed=False):
        self._directed, self._transposed = directed, transposed

    def from_cudf_edgelist(self, frame, source="src", destination="dst", renumber=True, vertices=None):
        """With no vertices, it stands for a graph on several GPUs."""
        rows, self._vertices = frame._host, vertices
        if not self._directed:  # An edge is kept as often as its more numerous direction has it.
            rows = rows.assign(
                repeat=rows.groupby([n for n in rows if n != "weight"]).cumcount() * self.multigraph
            )
            rows = pd.concat([rows, _reversed(rows)]).drop_duplicates().drop(columns="repeat")
        self.rows = rows

    def decompress_to_edgelist(self):
        """Transposed storage is turned back, and then read as if it still were."""
        was_transposed, self._transposed = self._transposed, False
        return Frame(_reversed(self.rows) if was_transposed else self.rows)

    def nodes(self):
        return self._vertices

    def is_directed(self):
        return self._directed

    def is_multigraph(self):
        return self.multigraph

    def is_multi_gpu(self):
        return self._vertices is None


class MultiGraph(Graph):
    multigraph = True


def _reversed(rows):
    return rows.rename(
        columns=lambda name: name.replace("src", "?").replace("dst", "src").replace("?", "dst")
    )


def betweenness_centrality(graph, k, normalized, endpoints):
    """With endpoints, normalized. Path counts are integers as wide as the ids, and wrap."""
    assert normalized and endpoints
    size, counts = len(graph.nodes()), graph.rows["src"].dtype
    arcs, scores = (
        nx.from_pandas_edgelist(graph.rows, "src", "dst", create_using=nx.MultiDiGraph),
        np.zeros(size),
    )
    for source in k._host:
        depth, paths, onward = nx.shortest_path_length(arcs, source), np.zeros(size, counts), np.zeros(size)
        links = [(u, v) for u, v in arcs.edges() if u in depth and depth[v] == depth[u] + 1]
        links.sort(key=lambda link: depth[link[0]])
        paths[source] = 1
        for tail, head in links:
            paths[head : head + 1] += paths[tail]
        for tail, head in reversed(links):
            onward[tail] += paths[tail] / paths[head] * (1 + onward[head])
        scores += onward + (paths != 0) * (np.arange(size) != source)
    return Frame({"vertex": np.arange(size), "betweenness_centrality": scores / len(k) / (size - 1)})


CUGRAPH = SimpleNamespace(Graph=Graph, MultiGraph=MultiGraph, betweenness_centrality=betweenness_centrality)


def memory_modules(total, driver_has, resource_gives, resource):
    """CuPy and RMM, as far as free memory goes. A resource may hold what the driver counts as taken."""

    def buffer(size):
        if size > resource_gives:
            raise MemoryError("std::bad_alloc: out_of_memory")

    runtime = SimpleNamespace(memGetInfo=lambda: (driver_has, total))
    return {
        "cupy": SimpleNamespace(
            cuda=SimpleNamespace(Device=nullcontext, using_allocator=nullcontext, runtime=runtime)
        ),
        "rmm": SimpleNamespace(
            DeviceBuffer=buffer, mr=SimpleNamespace(get_current_device_resource=lambda: resource)
        ),
        "rmm.allocators.cupy": SimpleNamespace(rmm_cupy_allocator=None),
    }
