"""Below a gate, lanes share one tile of entries. Here nearly every cell with a short boundary is a gate."""

import igraph
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, betweenness
from hybir_rapids.algorithms.contraction.cpu import solver
from tests.support.graphs import SCORE, assert_close, grid, layers

SWEEP = Execution("replicated", "sweep", "cpu")


@pytest.fixture
def gates(monkeypatch, choose):
    """The count type of each gate that was passed."""
    passed, pass_gate = [], solver.pass_gate

    def counted(layout, *given):
        passed.append(layout.counts)
        return pass_gate(layout, *given)

    choose(gate_vertices=60, gate_tiles=1)
    choose(batch_size=200)  # A cell that holds a source is no gate.
    monkeypatch.setattr(solver, "pass_gate", counted)
    return passed


def towns(seed, directed, longest):
    """Grids with gaps, joined by a few links. If directed, some streets go one way, so that paths end."""
    random, side, count = np.random.default_rng(seed), 13, 5
    town, size = grid(side).to_numpy(), side * side
    ends = np.concatenate(
        [town + size * i for i in range(count)] + [random.integers(size * count, size=(16, 2))]
    )
    ends = ends[(random.random(len(ends)) < 0.9) & (ends[:, 0] != ends[:, 1])]
    if directed:
        ends = np.concatenate([ends, ends[:, ::-1]])
        ends = ends[random.random(len(ends)) < random.choice([0.6, 0.9])]
    ends = np.unique(ends if directed else np.sort(ends), axis=0)
    frame = pd.DataFrame(np.unique(ends, return_inverse=True)[1].reshape(-1, 2), columns=["src", "dst"])
    return frame.assign(length=random.integers(1, longest + 1, len(frame)))


@pytest.mark.parametrize("longest", [1, 3, 1000, 10**8])
@pytest.mark.parametrize("directed", [False, True])
def test_gates_give_igraphs_scores(gates, directed, longest):
    for seed, strategy in enumerate(["replicated"] * 3 + ["partitioned"]):
        frame, execution = towns(seed, directed, longest), Execution(strategy, "sweep", "cpu")
        peer = igraph.Graph(frame[["src", "dst"]].to_numpy().tolist(), directed=directed)
        random = np.random.default_rng(seed)
        some = {
            name: random.choice(peer.vcount(), 500, replace=False).tolist() for name in ("sources", "targets")
        }
        asked, lengths = some if seed == 2 else {}, frame["length"].tolist()
        gates.clear()
        result = betweenness(
            frame, weight="length", directed=directed, normalized=False, execution=execution, **asked
        )
        assert gates
        assert_close(result.vertices[SCORE], peer.betweenness(weights=lengths, **asked))
        assert_close(result.rows, peer.edge_betweenness(weights=lengths, **asked))


def test_weighted_sources_and_targets(gates):
    frame = towns(7, False, 2)
    vertices, random = np.unique(frame[["src", "dst"]]), np.random.default_rng(7)
    asked = {name: dict(enumerate(random.lognormal(0, 4, len(vertices)))) for name in ("sources", "targets")}
    found, expected = (
        betweenness(frame, weight="length", execution=execution, **asked).rows
        for execution in (SWEEP, Execution(solver="frontier"))
    )
    assert gates
    assert_close(found, expected)


def test_a_cutoff_closes_the_gates(gates):
    frame = towns(0, False, 1)
    peer = igraph.Graph(frame[["src", "dst"]].to_numpy().tolist())
    assert_close(
        betweenness(frame, cutoff=12, normalized=False, execution=SWEEP).rows,
        peer.edge_betweenness(cutoff=12),
    )
    assert not gates


@pytest.mark.slow
def test_counts_past_float64(gates):
    frame, expected = layers(1030, 2)
    result = betweenness(frame, directed=True, normalized=False, execution=SWEEP)
    assert np.dtype(np.uint64) in gates
    assert_close(result.vertices[SCORE], expected)


@pytest.mark.parametrize("seed", range(9))
def test_gates_with_one_entry(gates, seed):
    """Towns in a chain, each joined to the next at one vertex."""
    random, town = np.random.default_rng(seed), grid(12).to_numpy()
    frame = pd.DataFrame(np.concatenate([town + 143 * i for i in range(6)]), columns=["src", "dst"])
    frame["length"] = random.integers(1, 2 + seed**3, len(frame))
    result = betweenness(frame, weight="length", normalized=False, execution=SWEEP)
    assert gates
    peer = igraph.Graph(frame[["src", "dst"]].to_numpy().tolist())
    assert_close(result.rows, peer.edge_betweenness(weights=frame["length"].tolist()))
