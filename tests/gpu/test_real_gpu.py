"""On a real GPU, beside real cuGraph. The conformance tests run there too."""

import networkx as nx
import numpy as np
import pytest

from hybir_rapids import (
    Execution,
    betweenness,
    hybrid_betweenness_centrality,
    hybrid_edge_betweenness_centrality,
)
from tests.support.graphs import SCORE, assert_close, grid, karate, kronecker

pytestmark = pytest.mark.gpu
KARATE = list(nx.betweenness_centrality(nx.karate_club_graph()).values())


def ordered(frame):
    frame = frame.to_pandas()
    return frame.sort_values([name for name in frame if name != SCORE])[SCORE]


def test_cudf_and_dask_cudf_frames():
    import cudf
    import dask_cudf

    frame = cudf.from_pandas(karate())
    for given in (frame, dask_cudf.from_cudf(frame, npartitions=3)):
        scores = hybrid_betweenness_centrality(given, result_dtype=np.float32)
        assert isinstance(scores, cudf.DataFrame)
        assert_close(ordered(scores), KARATE, 1e-6)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("kind", ["Graph", "MultiGraph"])
def test_agreement_with_cugraph(kind, directed):
    import cudf
    import cugraph
    import cupy

    frame = cudf.from_pandas(karate().iloc[[*range(78), 0, 5]].astype("int32"))
    graph = getattr(cugraph, kind)(directed=directed)
    graph.from_cudf_edgelist(frame, source="source", destination="target")
    assert_close(
        ordered(hybrid_betweenness_centrality(graph)), ordered(cugraph.betweenness_centrality(graph)), 1e-4
    )
    theirs = ordered(cugraph.betweenness_centrality(graph, k=[0, 2, 8]))
    for k in (cudf.Series([0, 2, 8]), cupy.array([0, 2, 8])):
        assert_close(ordered(hybrid_betweenness_centrality(graph, k=k)), theirs, 1e-4)
    if kind == "Graph":
        assert_close(
            ordered(hybrid_edge_betweenness_centrality(graph)),
            ordered(cugraph.edge_betweenness_centrality(graph)),
            1e-4,
        )


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weight", [None, "w"])
def test_the_set_up_on_the_gpu_gives_the_hosts_scores(weight, directed):
    import cudf

    frame = kronecker(14).assign(w=lambda rows: rows.index % 7 / 10)
    asked = {"k": 40, "random_state": 0, "weight": weight, "directed": directed, "endpoints": True}
    found, expected = betweenness(cudf.from_pandas(frame), **asked), betweenness(frame, **asked)
    assert found.report.notes[0].startswith("set-up ran on the GPU")
    assert_close(ordered(found.vertices), expected.vertices[SCORE])
    assert_close(found.edges.to_pandas()[SCORE], expected.edges[SCORE])


def test_a_cugraph_with_ids_of_several_columns():
    import cudf
    import cugraph

    graph = cugraph.Graph()
    graph.from_cudf_edgelist(
        cudf.from_pandas(karate().assign(a=7, b=7)), source=["source", "a"], destination=["target", "b"]
    )
    assert_close(ordered(hybrid_betweenness_centrality(graph)), KARATE)


def test_verify_asks_cugraph_unless_its_counts_would_wrap():
    assert betweenness(karate(), verify=True).report.verification["judge"] == "cuGraph"
    assert "wrap" in betweenness(grid(40), verify=True).report.verification["reason"]


def test_memory_comes_from_the_users_rmm_resource_and_goes_back():
    import gc

    import rmm

    before = rmm.mr.get_current_device_resource()
    counting = rmm.mr.StatisticsResourceAdaptor(before)
    rmm.mr.set_current_device_resource(counting)
    try:
        betweenness(grid(30), execution=Execution(devices="gpu"))
        gc.collect()
        assert counting.allocation_counts.peak_bytes > 0 == counting.allocation_counts.current_bytes
        assert rmm.mr.get_current_device_resource() is counting
    finally:
        rmm.mr.set_current_device_resource(before)


def test_a_local_cuda_cluster_and_a_multi_gpu_graph():
    import cudf
    import cugraph
    import dask_cudf
    from cugraph.dask.comms import comms
    from dask_cuda import LocalCUDACluster
    from distributed import Client

    with LocalCUDACluster(host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster):
        result = betweenness(grid(10, 400), execution=Execution("partitioned"))
        assert {"gpu 0", "cpu"} <= set(result.report.busy)
        assert_close(result.rows, betweenness(grid(10, 400), execution=Execution(devices="cpu")).rows)
        comms.initialize(p2p=True)
        try:
            graph = cugraph.Graph()
            graph.from_dask_cudf_edgelist(
                dask_cudf.from_cudf(cudf.from_pandas(karate()), npartitions=2), "source", "target"
            )
            assert_close(ordered(hybrid_betweenness_centrality(graph)), KARATE)
        finally:
            comms.destroy()
