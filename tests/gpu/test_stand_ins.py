"""Our handling of RAPIDS objects, on stand-ins that hold real CuPy arrays."""

import pickle
import sys
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, Graph, InputError, VerificationError, betweenness
from hybir_rapids.algorithms.contraction.solver import HierarchySolver
from hybir_rapids.command import racing
from hybir_rapids.devices import discovery
from hybir_rapids.devices.cuda import CudaGpu
from hybir_rapids.inputs.collections import to_host
from hybir_rapids.inputs.foreign import edge_list_of
from hybir_rapids.measures import cugraph_judge
from tests.support import rapids
from tests.support.graphs import SCORE, assert_close, grid, karate
from tests.support.rapids import Frame, Series

ON_CPUS = Execution(devices="cpu")
pytestmark = [pytest.mark.dev, pytest.mark.usefixtures("real_cupy")]


@pytest.fixture
def judge(monkeypatch, gpus):
    """What cuGraph needs before it is asked."""
    monkeypatch.setattr(cugraph_judge, "find_spec", bool)
    gpus.append(None)
    return lambda graph: betweenness(graph, verify=True, execution=ON_CPUS).report.verification


def cugraph_of(rows, nodes=None, kind=rapids.Graph, **settings):
    graph = kind(**settings)
    graph.from_cudf_edgelist(Frame(rows), vertices=nodes and Series(nodes))
    return graph


@pytest.mark.parametrize("name", [lambda ids: ids * 1000 + 7000, lambda ids: "v" + ids.astype(str)])
def test_the_ids_of_a_cudf_frame_stay_on_the_device(name):
    frame = karate().assign(
        source=lambda rows: name(rows["source"]), target=lambda rows: name(rows["target"])
    )
    chosen = frame["target"].unique()[:3].tolist()
    found, expected = (betweenness(given, k=chosen, weight="weight") for given in (Frame(frame), frame))
    pd.testing.assert_frame_equal(found.vertices._host, expected.vertices)
    pd.testing.assert_frame_equal(found.edges._host, expected.edges)
    fetched = {value for values in rapids.FETCHED for value in np.ravel(values).tolist()}
    assert fetched and not fetched & {*frame["source"], *frame["target"]}
    with pytest.raises(InputError, match="'absent' is not a vertex"):
        betweenness(Frame(frame), k=["absent"])


def test_other_cudf_ids_get_the_checks_of_the_host():
    assert_close(
        betweenness(Frame(karate() * 0.5), k=Series([0.5, 2.0])).rows, betweenness(karate(), k=[1, 4]).rows
    )
    with pytest.raises(InputError, match="null vertex id"):
        betweenness(Frame(pd.DataFrame({"src": ["a", None], "dst": ["b", "c"]})))


def test_a_dask_cudf_frame_comes_to_the_host_by_partition():
    class DaskFrame(SimpleNamespace):
        __module__ = "dask_cudf"

        def map_partitions(self, function, meta):
            return DaskFrame(partitions=list(map(function, self.partitions)))

        def compute(self, scheduler):
            assert all(isinstance(one, pd.DataFrame) for one in self.partitions), "it must fit one GPU"
            return pd.concat(self.partitions)

    assert to_host(DaskFrame(_meta=Frame(karate()[:0]), partitions=[Frame(karate())] * 2)).shape == (156, 3)


def test_under_cudf_pandas_a_proxy_comes_back(monkeypatch):
    class ProxyArray(np.ndarray):
        pass

    class Proxy(pd.DataFrame):
        __module__ = "cudf.pandas.fast_slow_proxy"

    accelerator = SimpleNamespace(
        is_proxy_object=lambda value: isinstance(value, Proxy), as_proxy_object=Proxy
    )
    monkeypatch.setitem(sys.modules, "cudf.pandas", accelerator)
    assert isinstance(betweenness(Proxy(karate())).vertices, Proxy)
    to_numpy = pd.Series.to_numpy
    monkeypatch.setattr(
        pd.Series, "to_numpy", lambda *given, **named: to_numpy(*given, **named).view(ProxyArray)
    )
    assert type(edge_list_of(Proxy(karate()), "weight", None).lengths("weight")) is np.ndarray


def test_a_cugraph_lists_undirected_edges_both_ways():
    rows = pd.DataFrame({"src": [0, 0, 1, 0, 3], "dst": [1, 1, 2, 3, 2], "weight": 1.0})
    result = betweenness(cugraph_of(rows, range(5), rapids.MultiGraph), weight="weight", normalized=False)
    assert_close(result.vertices.to_pandas()[SCORE], [2 / 3, 2 / 3, 1 / 3, 1 / 3, 0])
    assert len(result.edges.to_pandas()) == 5


@pytest.mark.parametrize("nodes", [range(3), None], ids=["one GPU", "several"])
def test_a_transposed_cugraph_is_not_reversed(nodes):
    graph = cugraph_of(pd.DataFrame({"src": [0, 1], "dst": [1, 2]}), nodes, directed=True, transposed=True)
    edges = betweenness(graph, sources=[0], normalized=False).edges.to_pandas()
    assert edges.to_numpy().tolist() == [[0, 1, 2], [1, 2, 1]]


def test_a_cugraph_with_ids_of_several_columns():
    rows = pd.DataFrame({"1_dst": list("bc"), "0_src": 1, "1_src": list("aa"), "0_dst": 1})
    scores = betweenness(cugraph_of(rows), normalized=False).vertices.to_pandas()
    assert scores.to_dict("list") == {"0_vertex": [1, 1, 1], "1_vertex": list("abc"), SCORE: [1, 0, 0]}


def test_cugraph_judges_where_it_can(judge, monkeypatch):
    both_ways = pd.DataFrame({"src": [0, 1, 1, 0, 3], "dst": [1, 0, 2, 3, 2]})
    assert judge(Graph.from_edgelist(both_ways, multigraph=True))["judge"] == "cuGraph"
    assert judge(grid(24))["judge"] == "cuGraph"  # Its counts pass 32 bits.
    theirs = cugraph_judge.cugraph_dependencies
    monkeypatch.setattr(cugraph_judge, "cugraph_dependencies", lambda *given: 1.001 * theirs(*given))
    with pytest.raises(VerificationError, match="those of cuGraph"):
        judge(grid(4))


def test_an_error_within_cugraph_leaves_the_verdict_of_the_reference(judge, monkeypatch):
    def out_of_memory(*_, **__):
        raise MemoryError("std::bad_alloc")

    monkeypatch.setattr(rapids.CUGRAPH, "betweenness_centrality", out_of_memory)
    verdict = judge(grid(4))
    assert verdict["judge"] == "the built-in reference" and "bad_alloc" in verdict["reason"]


def test_verify_checks_the_halving_of_pairs(monkeypatch):
    monkeypatch.setattr(
        HierarchySolver, "limits", lambda self, ranks: np.full_like(ranks, len(self.layout.order))
    )
    with pytest.raises(VerificationError):
        betweenness(grid(6), verify=True, execution=Execution(solver="sweep"))


def test_a_gpu_travels_to_where_there_is_no_cupy(monkeypatch):
    for name in ("cupy", "rmm"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "hybir_rapids.devices.cuda")
    monkeypatch.delattr("hybir_rapids.devices.cuda")
    assert pickle.loads(b"chybir_rapids.devices.cuda\nCudaGpu\n(I3\ntR.").index == 3


LIMITED = SimpleNamespace(get_allocation_limit=lambda: 30 << 20, get_allocated_bytes=lambda: 10 << 20)


def install(monkeypatch, machine):
    for name, module in machine.modules.items():
        monkeypatch.setitem(sys.modules, name, module)
    return machine


@pytest.mark.parametrize(
    ("driver_has", "resource_gives", "resource", "needed", "room", "asked"),
    [
        (90, 90, None, 5, 81, []),
        (1, 70, None, 5, 5, [5]),
        (2, 2, None, 5, 1.8, [5]),
        (90, 90, SimpleNamespace(get_upstream=lambda: LIMITED), 25, 18, []),
        (50, 10**6, None, 200, 45, []),
        (10, 30, SimpleNamespace(pool_size=lambda: 80 << 20), 5, 18, [72, 36, 18]),
    ],
    ids=[
        "a free card",
        "a pool that is empty",
        "a pool that is full",
        "a cap",
        "managed memory",
        "a large pool",
    ],
)
def test_memory_is_tried_only_where_the_driver_has_too_little(
    monkeypatch, driver_has, resource_gives, resource, needed, room, asked
):
    machine = install(
        monkeypatch, rapids.Machine(100 << 20, driver_has << 20, resource_gives << 20, resource)
    )
    assert CudaGpu(0).free_memory(needed << 20) == int(room * 2**20)
    assert machine.asked == [size << 20 for size in asked]


def test_a_sound_gpu_serves_though_gpu_0_is_unusable(monkeypatch):
    install(monkeypatch, rapids.Machine(1000, 1000, 1000, held=[0]))
    monkeypatch.setattr(CudaGpu, "try_out", lambda *_: None)
    assert [discovery.probe(CudaGpu(index)) for index in (1, 0)] == [
        900,
        "RuntimeError: cudaErrorDevicesUnavailable",
    ]


@pytest.mark.parametrize("name", [lambda ids: ids + 5, lambda ids: "v" + ids.astype(str)])
def test_vertices_may_be_an_index(name):
    frame = Frame(karate()[["source", "target"]].apply(name))
    assert (
        Graph.from_edgelist(frame, vertices=rapids.Index(name(pd.Series([0, 40])))).number_of_vertices() == 35
    )


def test_ids_are_numbered_on_the_host_if_the_gpu_has_no_room(monkeypatch):
    def full(*_, **__):
        raise MemoryError("std::bad_alloc")

    monkeypatch.setattr(rapids.Series, "factorize", full)
    assert_close(betweenness(Frame(karate())).rows, betweenness(karate()).rows)
    assert not rapids.FETCHED  # Dense integers need no `factorize`.
    with pytest.warns(RuntimeWarning, match="the ids are numbered on the host"):
        assert_close(betweenness(Frame(karate() * 1000)).rows, betweenness(karate()).rows)
    assert rapids.FETCHED


def test_a_cugraphs_mirrored_rows_are_dropped_before_they_are_numbered(monkeypatch):
    sizes, factorize = [], rapids.Series.factorize
    monkeypatch.setattr(
        rapids.Series, "factorize", lambda ids, sort: sizes.append(len(ids)) or factorize(ids, sort)
    )
    betweenness(cugraph_of(1000 * grid(3), range(0, 9000, 1000)))
    assert sizes == [2 * 12 + 9]


def test_the_scores_outlive_the_gpu_that_had_the_ids(monkeypatch):
    def dead(*_):
        raise RuntimeError("cudaErrorIllegalAddress")

    result = betweenness(Frame(karate() + 7))
    monkeypatch.setattr(rapids.CUDF, "DataFrame", dead)
    monkeypatch.setattr(rapids.Index, "to_pandas", dead)
    with pytest.warns(RuntimeWarning, match="'vertex_rank' is the place of each id"):
        found = result.vertices
    pd.testing.assert_frame_equal(
        found, betweenness(karate()).vertices.rename(columns={"vertex": "vertex_rank"})
    )


def test_cugraph_does_not_judge_more_vertices_than_float32_counts(judge, monkeypatch):
    monkeypatch.setattr(cugraph_judge, "_MOST_VERTICES", 15)
    assert "float32" in judge(grid(4))["reason"]


@pytest.mark.slow
def test_the_race_has_large_directed_and_pooled_cases(monkeypatch, cuda_gpu):
    machine, seen = rapids.Machine(2**30, 2**30, 2**30, "plain"), set()
    monkeypatch.setattr(sys.modules["rmm"], "mr", machine.modules["rmm"].mr)
    for name, size in (("_EDGES", 200), ("_MANY_EDGES", 400), ("_BLOCKS", 4)):
        monkeypatch.setattr(racing, name, size)

    def theirs(graph, k):
        seen.add((graph.is_directed(), machine.resource, len(k)))
        peer = nx.from_pandas_edgelist(graph.rows, "src", "dst", create_using=nx.DiGraph)
        sums = pd.Series(nx.betweenness_centrality_subset(peer, k, list(peer)))
        return Frame(
            {"vertex": sums.index, SCORE: (sums / (len(k) - sums.index.isin(k)) / (len(peer) - 2)).to_numpy()}
        )

    monkeypatch.setattr(rapids.CUGRAPH, "betweenness_centrality", theirs)
    assert [racing.race(contest)[-1] for contest in racing.generated_contests()] == [True] * 5
    assert {(False, "plain", 10), (True, ("pool", "plain"), 10)} <= seen and machine.resource == "plain"
