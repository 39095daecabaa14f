"""With the real RAPIDS wheels and no GPU: what we call exists, and accepts our arguments."""

import inspect
import re
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import hybir_rapids
from hybir_rapids.devices.discovery import find_gpus
from hybir_rapids.inputs.collections import library_of
from hybir_rapids.inputs.foreign import edge_list_of
from hybir_rapids.measures.cugraph_judge import cugraph_dependencies

pytestmark = [
    pytest.mark.rapids,
    pytest.mark.skipif(not find_spec("cudf"), reason="needs the RAPIDS wheels"),
]
with_cugraph = pytest.mark.skipif(not find_spec("cugraph"), reason="needs cuGraph's wheel")


def accepts(function, *arguments, **keywords):
    """Compiled functions show their signature only in the first line of their docstring."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        line = function.__doc__.strip().splitlines()[0]
        words = line[line.index("(") + 1 : line.rindex(")")].split(", ")
        words = filter(None, words)
        parameters = [(word.partition("=")[0].partition(":")[0].split()[-1], "=" in word) for word in words]
        signature = inspect.signature(
            eval(f"lambda {', '.join(name + '=0' * optional for name, optional in parameters)}: 0")
        )
    return bool(signature.bind(*arguments, **keywords))


@with_cugraph
@pytest.mark.parametrize("name", ["betweenness_centrality", "edge_betweenness_centrality"])
def test_our_signatures_begin_with_cugraphs(name):
    import cugraph

    theirs, ours = (
        [(p.name, p.default, p.kind) for p in inspect.signature(function).parameters.values()]
        for function in (getattr(cugraph, name), getattr(hybir_rapids, f"hybrid_{name}"))
    )
    assert ours[: len(theirs)] == theirs


def test_the_rmm_calls_leave_the_global_allocator_alone():
    import cupy
    import rmm
    from rmm.allocators.cupy import rmm_cupy_allocator

    from hybir_rapids.devices.cuda import CudaGpu

    before = cupy.cuda.get_allocator()
    with mock.patch.object(cupy.cuda, "Device"), CudaGpu(0).active():
        assert cupy.cuda.get_allocator() is rmm_cupy_allocator
    assert cupy.cuda.get_allocator() == before
    assert accepts(rmm.mr.PoolMemoryResource.pool_size, "self")
    assert rmm.mr.ArenaMemoryResource and rmm.mr.CudaAsyncMemoryResource
    assert accepts(rmm.mr.get_current_device_resource)
    for method in ("get_upstream", "get_allocation_limit", "get_allocated_bytes"):
        assert accepts(getattr(rmm.mr.LimitingResourceAdaptor, method), "self")
    stubs = "".join(path.read_text() for path in Path(rmm.__file__).parent.glob("pylibrmm/**/*.pyi"))
    assert re.search(r"class DeviceBuffer\b[^)]*\bsize:", stubs)
    assert re.search(r"class PoolMemoryResource\b.*\n[^)]*\binitial_pool_size:", stubs)


def test_discovery_agrees_with_cupy():
    import cupy

    found, why_not = find_gpus()
    try:
        assert bool(found) == cupy.cuda.is_available()
    except cupy.cuda.runtime.CUDARuntimeError:  # Before CuPy 14, if there is no driver.
        assert not found
    assert found or why_not.startswith("CUDA does not start")


def test_the_cudf_calls():
    import cudf
    import cudf.pandas
    import dask_cudf

    assert accepts(cudf.from_pandas, "frame") and accepts(cudf.DataFrame.astype, "self", {})
    for kind in (cudf.DataFrame, cudf.Series, cudf.Index):
        assert accepts(kind.to_pandas, "self") and "cudf" in library_of(object.__new__(kind))
    for kind in (cudf.DataFrame, dask_cudf.DataFrame):
        assert all(hasattr(kind, name) for name in ("columns", "dtypes", "iloc", "__getitem__"))
    assert accepts(cudf.concat, [], ignore_index=True) and accepts(cudf.Series.factorize, "self", sort=True)
    assert accepts(cudf.Index.take, "self", []) and accepts(cudf.Index.get_indexer, "self", [])
    assert hasattr(cudf.Series, "values") and accepts(cudf.Series.__init__, "self", "index")
    assert accepts(cudf.pandas.is_proxy_object, "frame") and accepts(cudf.pandas.as_proxy_object, "frame")
    assert accepts(dask_cudf.DataFrame.map_partitions, "self", len, meta=None)
    assert accepts(dask_cudf.DataFrame.compute, "self") and hasattr(dask_cudf.DataFrame, "_meta")


@with_cugraph
def test_the_cugraph_calls():
    import cudf
    import cugraph
    from cugraph.structure.graph_implementation import simpleDistributedGraphImpl, simpleGraphImpl

    for kind, multigraph in ((cugraph.Graph, False), (cugraph.MultiGraph, True)):
        graph = kind(directed=True)
        assert "cugraph" in library_of(graph)
        assert (graph.is_directed(), graph.is_multigraph(), graph.is_multi_gpu()) == (True, multigraph, False)
    for inner in (simpleGraphImpl, simpleDistributedGraphImpl):
        assert accepts(inner.decompress_to_edgelist, "self") and accepts(inner.nodes, "self")

    edges = edge_list_of(pd.DataFrame({"src": [0], "dst": [1]}), None, None)
    with (
        mock.patch.object(cudf, "DataFrame"),
        mock.patch.object(cudf, "Series"),
        mock.patch.object(cugraph.Graph, "from_cudf_edgelist", autospec=True),
        mock.patch.object(cugraph, "betweenness_centrality", autospec=True) as theirs,
    ):
        theirs.return_value.to_pandas.return_value = {"vertex": [1, 0], "betweenness_centrality": [2.0, 3.0]}
        assert cugraph_dependencies(edges.network(None), np.array([0])).tolist() == [3, 2]


def test_dask_cuda_workers_carry_the_plugins_that_we_know_them_by():
    from dask_cuda import plugins, worker_common

    assert plugins.RMMSetup.__module__.startswith("dask_cuda.")
    assert "RMMSetup(" in inspect.getsource(worker_common.worker_plugins)
