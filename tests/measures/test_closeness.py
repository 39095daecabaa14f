"""Closeness and harmonic centrality beside NetworkX, on every algorithm and on the host device."""

import io
import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import (
    DeviceError,
    Execution,
    Graph,
    InputError,
    VerificationError,
    closeness,
    hybrid_closeness_centrality,
    hybrid_harmonic_centrality,
    read_graph,
)
from hybir_rapids.algorithms.distances.algorithm import (
    BitParallelBfs,
    DistanceRows,
    HierarchySums,
    SingleSearches,
)
from hybir_rapids.algorithms.distances.searches import CpuSearches
from hybir_rapids.command.main import main
from hybir_rapids.overrides import overriding
from tests.support.batches import in_mid_job
from tests.support.graphs import assert_close, grid

LENGTHS = {
    "none": [1],
    "whole": [1, 2, 7],
    "decimal": [0.1, 0.2, 0.3],
    "zero": [0, 1, 2.5],
    "long": [2**40, 3 * 2**39 + 1],
}


def random_frame(seed, kind, size):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, size))
    frame = pd.DataFrame(
        rng.integers(size, size=(int(size * rng.uniform(0.6, 3)), 2)), columns=["src", "dst"]
    )
    return frame.assign(w=rng.choice(LENGTHS[kind], len(frame)))


def check(frame, directed, weight, execution=None, cutoff=None, sources=None):
    """With NetworkX's distances, on exact fractions."""
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_weighted_edges_from(
        (u, v, Fraction(str(w)) if weight else 1) for u, v, w in frame.itertuples(index=False)
    )
    sums = {vertex: np.zeros(3) for vertex in sorted(graph)}
    for source, share in (sources or dict.fromkeys(graph, 1)).items():
        near = nx.single_source_dijkstra_path_length(graph, source, cutoff and Fraction(str(cutoff)))
        for vertex in near.keys() - {source}:
            sums[vertex] += share * np.array([1, near[vertex], near[vertex] and 1 / near[vertex]], float)
    asked = {
        "directed": directed,
        "weight": weight,
        "cutoff": cutoff,
        "sources": sources,
        "execution": execution,
    }
    found, expected = hybrid_closeness_centrality(frame, **asked), np.array(list(sums.values()))
    assert_close(found["reach"], expected[:, 0])
    assert_close(found["farness"], expected[:, 1])
    assert_close(hybrid_harmonic_centrality(frame, **asked)["harmonic_centrality"], expected[:, 2])


@pytest.mark.parametrize(
    ("algorithm", "kinds"),
    [
        (SingleSearches, list(LENGTHS)),
        (BitParallelBfs, ["none"]),
        (DistanceRows, ["whole", "decimal", "long"]),
        (HierarchySums, list(LENGTHS)),
    ],
)
def test_random_graphs(choose, algorithm, kinds):
    choose(algorithm=algorithm, groups_to_reduce=2, width=32)
    for seed in range(60):
        frame, rng = random_frame(seed, kind := kinds[seed % len(kinds)], 80), np.random.default_rng(seed)
        if algorithm is DistanceRows and len(frame) < 20:
            continue
        weights = [3] if algorithm is BitParallelBfs else [1, 2.5]
        sources = {int(vertex): rng.choice(weights) for vertex in frame["src"]} if seed % 7 == 3 else None
        cutoff = round(2.5 * max(LENGTHS[kind]), 6) if seed % 3 == 0 else None
        check(frame, seed % 4 < 2, None if kind == "none" else "w", Execution(devices="cpu"), cutoff, sources)


def test_random_graphs_on_the_host_device(add_host_device):
    device = add_host_device()
    for seed, kind in enumerate([*LENGTHS] * 4):
        cutoff = round(2.5 * max(LENGTHS[kind]), 6) if seed % 3 == 0 else None
        check(
            random_frame(seed, kind, 45),
            seed % 4 < 2,
            None if kind == "none" else "w",
            Execution(devices="gpu"),
            cutoff,
        )
    check(
        nx.to_pandas_edgelist(nx.wheel_graph(70), "src", "dst").assign(w=1),
        False,
        None,
        Execution(devices="gpu"),
    )
    assert device.launches


@pytest.mark.parametrize(
    ("algorithm", "weight"),
    [(BitParallelBfs, None), (HierarchySums, None), (HierarchySums, "w"), (DistanceRows, "w")],
)
@pytest.mark.parametrize("directed", [False, True])
def test_streets_with_many_groups_and_cells(choose, algorithm, weight, directed):
    frame = grid(36).sample(frac=0.8, random_state=0)
    frame = pd.concat(
        [frame, frame.rename(columns={"src": "dst", "dst": "src"}).sample(frac=0.8, random_state=1)]
    )
    frame["w"] = np.random.default_rng(0).integers(1, 4, len(frame))
    for asked in ({}, {"harmonic": True}, {"cutoff": 9}):
        with overriding(algorithm=algorithm, batch_size=700, width=32, most_passes=3 if asked else 64):
            found = closeness(frame, weight=weight, directed=directed, **asked).vertices
        with overriding(algorithm=SingleSearches):
            pd.testing.assert_frame_equal(
                found, closeness(frame, weight=weight, directed=directed, **asked).vertices
            )


@pytest.mark.parametrize("wf_improved", [True, False])
@pytest.mark.parametrize("directed", [False, True])
def test_the_scale_is_that_of_networkx(directed, wf_improved):
    for seed in range(20):
        graph = nx.gnm_random_graph(25, 22, seed, directed)
        nx.set_edge_attributes(graph, {edge: sum(edge) % 3 for edge in graph.edges}, "w")
        found = closeness(graph, weight="w", wf_improved=wf_improved, verify=True).vertices[
            "closeness_centrality"
        ]
        assert_close(
            found, list(nx.closeness_centrality(graph, distance="w", wf_improved=wf_improved).values())
        )
        expected = nx.harmonic_centrality(graph, distance="w")
        assert_close(
            hybrid_harmonic_centrality(graph, weight="w")["harmonic_centrality"], [expected[v] for v in graph]
        )


def test_huge_lengths_durations_and_strengths():
    path = pd.DataFrame({"src": [0, 1, 2], "dst": [1, 2, 3]})
    for lengths, asked, farness in (
        ([0.1, 0.2, 1e18], {"weight": "w"}, [0, 0.1, 0.5, 3e18]),
        ([1, 2, sys.maxsize], {"weight": "w"}, [0, 1, 5, 3.0 * sys.maxsize]),
        (pd.to_timedelta([1, 2, 1], "min"), {"weight": "w"}, [0, 60, 300, 480]),
        ([2, 4, 0], {"strength": "w"}, [0, 0.5, 1, 0]),
    ):
        found = hybrid_closeness_centrality(path.assign(w=lengths), directed=True, **asked)["farness"]
        assert found.tolist() == pytest.approx(farness, rel=1e-12)


def test_the_estimate_for_k_is_unbiased():
    graph = Graph.from_edgelist(grid(4))
    exact, halves = (
        closeness(graph).vertices,
        [closeness(graph, k=list(range(at, 16, 2))).vertices for at in (0, 1)],
    )
    others = np.where(np.arange(16) % 2, 8, 7)  # The even sources, besides the vertex itself.
    assert_close(
        (halves[0]["farness"] * others + halves[1]["farness"] * (15 - others)) / 15, exact["farness"]
    )
    assert_close(halves[0]["reach"], exact["reach"])
    assert closeness(graph, k=[3]).vertices["closeness_centrality"].isna().tolist() == [
        v == 3 for v in range(16)
    ]


def test_no_path_passes_through_a_zone(tmp_path):
    links = "".join(f"{u} {v} 1 1 ;\n" for u, v in [(1, 3), (3, 1), (3, 2), (2, 4), (4, 1)])
    head = "<NUMBER OF NODES> 4\n<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 5\n<END OF METADATA>\n"
    (tmp_path / "net.tntp").write_text(head + links)
    found = hybrid_closeness_centrality(read_graph(tmp_path / "net.tntp"))
    assert (found["reach"].tolist(), found["farness"].tolist()) == ([3, 2, 1, 1], [4, 3, 1, 1])


def test_a_checkpoint_resumes_and_serves_no_other_measure(tmp_path, monkeypatch, choose):
    choose(batch_size=20)
    execution = Execution(checkpoint=tmp_path / "sums", workers=1)

    def stop():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        in_mid_job(patch, stop)
        closeness(grid(12), execution=execution)
    result = closeness(grid(12), execution=execution)
    assert "resumed" in str(result.report)
    pd.testing.assert_frame_equal(result.vertices, closeness(grid(12)).vertices)
    with pytest.raises(InputError, match="other options"):
        closeness(grid(12), harmonic=True, execution=execution)


def test_what_cannot_be_done_is_refused():
    with pytest.raises(DeviceError, match="does not cut a graph"):
        closeness(grid(30), execution=Execution(memory_limit=1000))
    with pytest.raises(InputError, match="whole graph"):
        closeness(grid(5), execution=Execution("partitioned"))
    with pytest.raises(InputError, match="vertices only"):
        len(closeness(grid(5)).edges)


def test_verify_catches_a_corrupted_solver(monkeypatch):
    add = CpuSearches.add
    monkeypatch.setattr(
        CpuSearches, "add", lambda self, sources, weights, sums: add(self, sources, 1.01 * weights, sums)
    )
    with pytest.raises(VerificationError, match="vertex"):
        closeness(grid(5), verify=True)


def test_the_command(tmp_path, capsys):
    grid(5).to_csv(path := tmp_path / "edges.csv", index=False)
    assert main(["run", str(path), "--measure", "harmonic", "--plot", str(tmp_path / "ranks.png")]) == 0
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(capsys.readouterr().out)), hybrid_harmonic_centrality(grid(5))
    )
    assert main(["run", str(path), "--measure", "closeness", "--edges"]) == 2


def test_a_checkpoint_tells_lengths_apart_that_have_the_same_ticks(tmp_path):
    path, execution = pd.DataFrame({"src": [0, 1], "dst": [1, 2]}), Execution(checkpoint=tmp_path / "sums")
    closeness(path.assign(w=[0, 1]), weight="w", execution=execution)
    with pytest.raises(InputError, match="the checkpoint"):
        closeness(path.assign(w=[1, 2]), weight="w", execution=execution)
