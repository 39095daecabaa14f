"""Every solver, under every strategy, on every device, against independent answers."""

import random

import igraph
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, betweenness
from tests.support.graphs import SCORE, Case, assert_close, grid, layers, random_case

PLANS = [
    ("replicated", "frontier"),
    ("replicated", "sweep"),
    ("partitioned", "frontier"),
    ("partitioned", "sweep"),
    ("synchronous", "frontier"),
]
DEVICES = ["cpu", "host 0", "host 1", "host 2 beside cpu", pytest.param("gpu", marks=pytest.mark.gpu)]


@pytest.fixture(params=DEVICES)
def devices(request):
    """The `devices` setting. The host device's number seeds its thread schedule."""
    if request.param.startswith("host"):
        request.getfixturevalue("add_host_device")(seed=int(request.param[5]))
    return "auto" if "beside" in request.param else "cpu" if request.param == "cpu" else "gpu"


@pytest.fixture(params=PLANS, ids=" ".join)
def execution(request, devices):
    strategy, solver = request.param

    def with_parts(parts):
        return Execution(
            strategy, solver, devices, workers=2, parts=None if strategy == "replicated" else parts
        )

    return with_parts


def test_random_graphs_with_arbitrary_cuts(execution, devices, arbitrary_cuts):
    for seed in range(150 if devices == "cpu" else 50):
        report = random_case(seed).check(execution(seed % 7 % 5 + 1)).report
        assert (report.strategy, report.solver) == (execution(1).strategy, execution(1).solver)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.slow
def test_street_grids_deep_enough_for_lanes_to_merge(execution, devices, directed):
    rng = np.random.default_rng(directed)
    frame = grid(40 if devices == "cpu" else 13).sample(frac=0.75, random_state=1)
    if directed:
        frame = pd.concat(
            [frame, frame.rename(columns={"src": "dst", "dst": "src"}).sample(frac=0.85, random_state=2)]
        )
    frame["w"] = rng.integers(1, 3, len(frame))
    peer = igraph.Graph(edges=frame[["src", "dst"]].to_numpy(), directed=directed)
    for weight, cutoff in ((None, None), ("w", None), ("w", 11)):
        result = betweenness(
            frame, normalized=False, weight=weight, cutoff=cutoff, directed=directed, execution=execution(3)
        )
        asked = {"weights": weight and frame["w"].tolist(), "cutoff": cutoff}
        assert_close(result.vertices[SCORE], np.array(peer.betweenness(**asked))[result.vertices["vertex"]])
        assert_close(result.rows, peer.edge_betweenness(**asked))


@pytest.mark.slow
def test_path_counts_past_float64(execution, devices):
    frame, _ = layers(1100, 2)
    sources = [0, 1, 150, 2001]
    result = betweenness(frame, directed=True, normalized=False, sources=sources, execution=execution(2))
    layer = np.arange(2200) // 2
    assert_close(result.vertices[SCORE], sum((layer > source // 2) * (1099 - layer) for source in sources))
    if (result.report.strategy, result.report.solver) != ("replicated", "frontier"):  # There, CPUs rescale.
        assert any("wide path counts" in note for note in result.report.notes)


def test_leaves_on_one_way_arcs_are_folded(choose):
    choose(direct=False)
    ring = [(v, (v + 1) % 6, 1) for v in range(6)] + [(0, v, 2) for v in range(2, 5)]
    for seed in range(40):
        rng, edges = random.Random(seed), list(ring)
        for leaf in range(6, 10):
            parent = rng.randrange(6)
            edges += rng.sample([(leaf, parent, 1), (parent, leaf, 2)], rng.choice([1, 1, 2]))
        weights = {name: {v: rng.choice([0, 1, 2.5]) for v in range(10)} for name in ("sources", "targets")}
        case = Case(10, edges, True, False, True, {"endpoints": seed % 2 == 0, **weights})
        assert case.check(Execution(devices="cpu")).report.parts[0]["vertices"] == 6
