"""Jobs that stay on the GPU, with real CuPy on the host. test_real_gpu.py has those on a real GPU."""

import pickle
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import (
    Execution,
    InputError,
    VerificationError,
    betweenness,
    centrality,
    closeness,
    paths_through,
    vitality,
)
from hybir_rapids import hybrid_betweenness_centrality as vertex_scores
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.graph import device_building
from hybir_rapids.graph.ticks import to_ticks
from hybir_rapids.numerics.counts import WIDE
from tests.support import host_cupy, rapids
from tests.support.graphs import SCORE, assert_close, grid, karate, kronecker, random_case
from tests.support.oracle import by_listing
from tests.support.rapids import Frame

ON_GPUS, ON_CPUS = Execution(devices="gpu"), Execution(devices="cpu")
pytestmark = [pytest.mark.dev, pytest.mark.usefixtures("cuda_gpu")]


def stayed(result):
    return result.report.notes[0].startswith("set-up ran on the GPU")


def assert_like_the_host(given, frame, function=betweenness, **asked):
    found, expected = function(given, execution=ON_GPUS, **asked), function(frame, execution=ON_CPUS, **asked)
    assert stayed(found), found.report.notes
    for name in ("vertices", "edges")[: 1 + (function is betweenness)]:
        pd.testing.assert_frame_equal(
            getattr(found, name).to_pandas(), getattr(expected, name), rtol=1e-9, atol=0
        )
    assert (found.report.tick, found.report.edges) == (expected.report.tick, expected.report.edges)
    assert found.report.input | {"format": ""} == expected.report.input | {"format": ""}
    return found, expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [lambda ids: ids - 3, lambda ids: ids * 10**9, lambda ids: "v" + ids.astype(str)]
)
def test_the_conformance_graphs(name):
    rng = np.random.default_rng(0)
    for case in filter(lambda case: sum(u != v for u, v, _ in case.edges) > 2, map(random_case, range(50))):
        frame = pd.DataFrame(case.edges, columns=["src", "dst", "w"]).astype({"w": float})
        frame.loc[rng.random(len(frame)) < 0.08, "w"] = np.inf
        ids = {v: name(pd.Series([v])).tolist()[0] for v in {*frame["src"], *frame["dst"]}}
        asked = {"weight": "w" if case.weighted else None, "directed": case.directed, **case.options}
        for role in asked.keys() & {"sources", "targets"}:
            asked[role] = {ids[v]: weight for v, weight in asked[role].items() if v in ids}
        frame[["src", "dst"]] = frame[["src", "dst"]].apply(name)
        found, expected = assert_like_the_host(Frame(frame), frame, **asked)
        assert_close(found.rows, expected.rows)


@pytest.mark.slow
@pytest.mark.parametrize("counts", [np.dtype(float), WIDE])
def test_cugraphs_graphs_against_listed_paths(counts, choose):
    choose(counts=counts)
    for case in filter(lambda case: any(u != v for u, v, _ in case.edges), map(random_case, range(50, 90))):
        edges = [(u, v, w) if case.directed or u < v else (v, u, w) for u, v, w in case.edges]
        graph = (rapids.MultiGraph if case.multigraph else rapids.Graph)(directed=case.directed)
        rows = pd.DataFrame(edges, columns=["src", "dst", "weight"]).astype({"weight": float})
        graph.from_cudf_edgelist(Frame(rows), vertices=rapids.Series(range(case.size)))
        found = betweenness(graph, weight="weight", normalized=False, execution=ON_GPUS, **case.options)
        expected = by_listing(
            case.size, edges, directed=case.directed, multigraph=case.multigraph, **case.options
        )
        assert stayed(found)
        assert_close(found.vertices.to_pandas()[SCORE], expected[0])


@pytest.mark.slow
@pytest.mark.parametrize("most_fetched", [0, 2**16])
@pytest.mark.parametrize(
    "lengths",
    [
        lambda rng: rng.random(300),
        lambda rng: rng.random(300).astype(np.float32),
        lambda rng: (rng.integers(0, 10**5, 300) / 1000).astype(np.float32),
        lambda rng: 1 / rng.integers(1, 30, 300),
        lambda rng: rng.integers(0, 9, 2000).astype(np.uint8) * 6,
        lambda rng: np.r_[np.full(600, 12), 18, 0],
        lambda rng: rng.choice([0.1, 0.2, 1e18, 3e18], 300),
        lambda rng: np.zeros(5),
    ],
)
def test_ticks_are_the_hosts(lengths, most_fetched, real_cupy, monkeypatch):
    monkeypatch.setattr("hybir_rapids.graph.ticks._MOST_FETCHED", most_fetched)
    lengths = lengths(np.random.default_rng(0))
    (found, tick), expected = to_ticks(real_cupy.asarray(lengths), 50), to_ticks(lengths, 50)
    assert found.tolist() == expected[0].tolist() and tick == expected[1]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "function",
    [betweenness, partial(betweenness, endpoints=True), closeness, partial(closeness, harmonic=True)],
)
def test_samples(function, directed):
    asked = {"k": 9, "random_state": 1, "weight": "weight", "directed": directed}
    found, expected = assert_like_the_host(Frame(karate()), karate(), function, verify=True, **asked)
    assert found.report.verification["sources"] == 9
    if errors := expected.report.standard_error:
        assert_close(found.report.standard_error["estimates"][:3], errors["estimates"][:3], 1e-6)


def test_many_sources_a_picture_and_a_pickle(tmp_path):
    frame = nx.to_pandas_edgelist(nx.barabasi_albert_graph(300, 2, 0))
    found, expected = assert_like_the_host(Frame(frame), frame)
    found.plot(tmp_path / "ranks.png")
    assert (tmp_path / "ranks.png").stat().st_size
    assert_close(pickle.loads(pickle.dumps(found)).rows, expected.rows)


@pytest.mark.parametrize(("weight", "directed"), [(None, False), ("w", True)])
def test_nothing_of_the_edge_lists_size_crosses(choose, weight, directed):
    choose(rows_for_a_gpu=1000)
    frame = kronecker(12).assign(w=lambda rows: (1 + rows.index % 5) / 10)
    vertex_scores(Frame(karate()), 10, weight=weight and "weight", directed=directed, execution=ON_GPUS)
    vertex_scores(Frame(frame[:2000]), 10, weight=weight, directed=directed)  # The trials copy their graphs.
    host_cupy.COUNTS.clear()
    vertex_scores(Frame(frame), 10, weight=weight, directed=directed)
    assert host_cupy.COUNTS["launches"] and host_cupy.COUNTS["bytes copied"] < 0.2 * len(frame)
    assert not any(len(values) > 10 for values in rapids.FETCHED)


@pytest.mark.parametrize(
    ("frame", "asked", "why"),
    [
        (karate(), {}, "the graph is small"),
        (karate(), {"execution": ON_CPUS}, "no GPU takes part"),
        (karate(), {"strength": "weight"}, "strength"),
        (karate(), {"execution": Execution("partitioned", devices="gpu")}, "need a plan"),
        (karate() / 2, {"execution": ON_GPUS}, "the host's checks"),
        (karate().assign(oneway=lambda rows: rows.index % 2), {"execution": ON_GPUS}, "the host's checks"),
        (grid(40), {"cutoff": 2}, "several devices"),
    ],
)
def test_other_jobs_take_the_hosts_path_and_say_why(frame, asked, why, choose):
    choose(rows_for_a_gpu=1000)
    given = asked | ({"sources": iter(asked["sources"])} if "sources" in asked else {})
    found = betweenness(Frame(frame), **given)
    assert found.report.notes[-1].startswith("set-up ran on the host") and why in found.report.notes[-1]
    assert_close(found.rows, betweenness(frame, **asked | {"execution": ON_CPUS}).rows)


def test_a_bad_length_is_named_by_its_row():
    with pytest.raises(InputError, match=r"edge \(0, 2\), row 1, has 'weight' = -1"):
        betweenness(Frame(karate().replace({"weight": {5: -1}})), weight="weight", execution=ON_GPUS)


def test_a_gpu_with_no_room_leaves_the_set_up_to_the_host_before_it_sorts(monkeypatch):
    frame = kronecker(10).assign(w=lambda rows: rows.index / 7)
    monkeypatch.setattr("hybir_rapids.graph.device_network.to_ticks", None)
    host_cupy.DEVICE_MEMORY.capacity = host_cupy.DEVICE_MEMORY.used + 130 * len(frame)
    with pytest.warns(RuntimeWarning, match="the GPU has no room"):
        found = betweenness(Frame(frame), k=[1], weight="w", execution=ON_GPUS)
    assert_close(found.rows, betweenness(frame, k=[1], weight="w", execution=ON_CPUS).rows)


@pytest.fixture
def wrong_set_up(monkeypatch):
    build = device_building.build_arcs

    def backwards(rows, *more):
        return build(rows._replace(tails=rows.heads, heads=rows.tails), *more)

    monkeypatch.setattr(device_building, "build_arcs", backwards)


def test_a_wrong_set_up_fails_its_trial(wrong_set_up, monkeypatch):
    monkeypatch.setattr(Gpu, "_passed", set())
    with pytest.warns(RuntimeWarning, match="got other arcs than the host"):
        found = betweenness(Frame(karate()), directed=True, execution=ON_GPUS)
    assert_close(found.rows, betweenness(karate(), directed=True, execution=ON_CPUS).rows)


def test_a_sound_set_up_passes_its_trial_and_verify_checks_it(request):
    assert stayed(betweenness(Frame(karate()), directed=True, verify=True, execution=ON_GPUS))
    request.getfixturevalue("wrong_set_up")
    with pytest.raises(VerificationError):
        betweenness(Frame(karate()), directed=True, verify=True, execution=ON_GPUS)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("function", [betweenness, closeness])
def test_a_deep_graph_stays_and_is_searched_singly(function, weight, directed):
    frame = grid(4, 40).assign(w=lambda rows: 1 + rows.index % 3)
    frame = pd.concat([frame, frame[::2].rename(columns={"src": "dst", "dst": "src"})], ignore_index=True)
    asked = {"k": 6, "random_state": 0, "weight": weight, "directed": directed, "verify": True}
    found, _ = assert_like_the_host(Frame(frame), frame, function, **asked)
    assert "a search for each source" in str(found.report)


def test_a_small_world_with_a_long_tail_turns_to_single_searches():
    frame = pd.concat([kronecker(8), grid(1, 180) * 1 + 256, pd.DataFrame({"src": [0], "dst": [256]})])
    frame = pd.concat([frame, pd.DataFrame({"src": 0, "dst": range(1, 256)})], ignore_index=True)
    found, _ = assert_like_the_host(Frame(frame), frame, k=[5])
    assert "a search for each source" in str(found.report)


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int16", "uint32", "int64", "uint64"])
@pytest.mark.parametrize("end", ["min", "max"])
def test_ids_at_the_ends_of_every_integer_type(dtype, end):
    first = getattr(np.iinfo(dtype), end) - (33 if end == "max" else 0)
    frame = karate()[["source", "target"]].astype(dtype) + np.dtype(dtype).type(first)
    assert_like_the_host(Frame(frame), frame, sources=frame["source"][:1].tolist())


def test_several_measures_and_the_inputs_own_table():
    frame = karate()
    repeat = frame[9:10].assign(weight=frame["weight"][9] * (1 + 1e-13))
    frame = pd.concat([frame, repeat], ignore_index=True)
    asked = {"measures": ["betweenness", "harmonic"], "weight": "weight", "cutoff": [4, None], "k": [0, 5]}
    found = centrality(Frame(frame), **asked, execution=ON_GPUS)
    expected = centrality(frame, **asked, execution=ON_CPUS)
    assert stayed(found) and isinstance(found.table, Frame) and found.rows[9, 1] == found.rows[-1, 1] > 0
    assert_close(found.vertices.to_pandas(), expected.vertices)
    assert_close(found.table.to_pandas(), expected.table)


def test_the_second_questions_of_a_cudf_frame():
    found = paths_through(Frame(karate()), 2, execution=ON_GPUS)
    assert "cpu" not in found.report.busy
    assert_close(found.vertices.to_pandas(), paths_through(karate(), 2, execution=ON_CPUS).vertices)
    assert_close(vitality(Frame(karate()), [0, 2]).to_pandas(), vitality(karate(), [0, 2]))
