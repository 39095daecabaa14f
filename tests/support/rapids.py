"""Stand-ins for cuDF, cuGraph and RMM on pandas, with the habits of the real ones. They hold CuPy arrays."""

import copy
import ctypes
import threading
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd

from hybir_rapids.numerics.arrays import is_on_device

#: All that cuDF has copied to the host.
FETCHED = []


def _as_cupy(values):
    """The real cuDF has them on the device already, so this is no copy between host and device."""
    cupy = import_module("cupy")
    array, values = cupy.empty(len(values), values.dtype), np.ascontiguousarray(values)
    ctypes.memmove(array.data.ptr, values.ctypes.data, values.nbytes)
    return array


class _OnDevice:
    """It offers no way to its values on the host but `to_pandas`."""

    __module__ = "cudf.core"

    def __init__(self, host):
        self._host = host

    def __len__(self):
        return len(self._host)

    @property
    def iloc(self):
        return type("Rows", (), {"__getitem__": lambda _, rows: on_device(self._host.iloc[rows])})()

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a host NumPy array is not allowed")

    def to_pandas(self):
        FETCHED.append(self._host)
        return self._host.copy()


class _Values(_OnDevice):
    def __init__(self, kind, given):
        super().__init__(kind(_contents(given)))
        self.dtype = self._host.dtype

    @property
    def values(self):
        return _as_cupy(self._host.to_numpy())

    def isna(self):
        return SimpleNamespace(any=self._host.isna().any)

    def __le__(self, other):
        return Series(self._host <= other._host)


class Series(_Values):
    def __init__(self, given):
        super().__init__(pd.Series, given)
        self.index = pd.RangeIndex(len(self))

    def factorize(self, sort=False):
        numbers, ids = self._host.factorize(sort=sort)
        return _as_cupy(numbers), Index(ids)


class Index(_Values):
    def __init__(self, given):
        super().__init__(pd.Index, given)

    def take(self, positions):
        return Index(self._host.take(_contents(positions)))

    def get_indexer(self, target):
        return _as_cupy(self._host.get_indexer(target._host))


class Frame(_OnDevice):
    def __init__(self, host):
        if isinstance(host, dict):
            host = pd.DataFrame({name: _contents(values) for name, values in host.items()})
        super().__init__(host)
        self.columns, self.index = host.columns, SimpleNamespace(names=host.index.names)

    def __getitem__(self, chosen):
        return on_device(self._host[getattr(chosen, "_host", chosen)])

    def head(self, rows):
        return Frame(self._host.head(rows))

    def copy(self, deep=True):
        return Frame(self._host.copy(deep=deep)) if deep else copy.copy(self)

    def assign(self, **columns):
        return Frame(self._host.assign(**{name: _contents(values) for name, values in columns.items()}))


def _contents(values):
    if is_on_device(values):
        contents = np.empty(len(values), values.dtype)
        ctypes.memmove(contents.ctypes.data, values.data.ptr, contents.nbytes)
        return contents
    return getattr(values, "_host", values)


def on_device(host):
    return (Frame if isinstance(host, pd.DataFrame) else Index if isinstance(host, pd.Index) else Series)(
        host
    )


def concat(columns, ignore_index):
    if len(set(map(type, columns))) > 1:
        raise TypeError("when concatenating indices you must provide ONLY indices")
    return Series(pd.concat([column._host for column in columns], ignore_index=ignore_index))


CUDF = SimpleNamespace(
    from_pandas=on_device,
    DataFrame=Frame,
    Series=Series,
    Index=Index,
    concat=concat,
    __spec__=ModuleSpec("cudf", None),
)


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


CUGRAPH = SimpleNamespace(
    Graph=Graph,
    MultiGraph=MultiGraph,
    betweenness_centrality=betweenness_centrality,
    __spec__=ModuleSpec("cugraph", None),
)


class Machine:
    """CUDA, CuPy and RMM, as far as devices and free memory go.

    A resource may hold what the driver counts as taken. It keeps, prefetches or spills for whatever it is
    asked, so `asked` lists it all. A GPU that another process holds fails as soon as it becomes current.
    """

    def __init__(self, total, driver_has, resource_gives, resource=None, held=()):
        self.asked, self.resource, self._gives, self._held = [], resource, resource_gives, held
        self._current, runtime = threading.local(), SimpleNamespace(memGetInfo=lambda: (driver_has, total))
        resources = SimpleNamespace(
            get_current_device_resource=lambda: self.resource,
            set_current_device_resource=partial(setattr, self, "resource"),
            PoolMemoryResource=lambda upstream, initial_pool_size: ("pool", upstream),
        )
        self.modules = {
            "cupy": SimpleNamespace(
                cuda=SimpleNamespace(Device=self._device, using_allocator=nullcontext, runtime=runtime)
            ),
            "rmm": SimpleNamespace(DeviceBuffer=self._buffer, mr=resources),
            "rmm.allocators.cupy": SimpleNamespace(rmm_cupy_allocator=None),
        }

    def _buffer(self, size):
        self.asked.append(size)
        if size > self._gives:
            raise MemoryError("std::bad_alloc: out_of_memory")

    def _use(self, index):
        if index in self._held:
            raise RuntimeError("cudaErrorDevicesUnavailable")
        self._current.index = index

    def _device(self, index):
        before = getattr(self._current, "index", 0)
        habits = {"use": lambda _: self._use(index), "__exit__": lambda *_: self._use(before)}
        return type("Device", (), habits | {"__enter__": habits["use"]})()
