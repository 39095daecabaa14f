"""Decay and gravity, beside a listing of every shortest path."""

import math

import numpy as np
import pytest

from hybir_rapids import Execution, InputError, centrality, closeness
from tests.support.graphs import SCORE, assert_close, grid, random_case
from tests.support.oracle import by_listing, pairs_of


@pytest.mark.parametrize("direct", [True, False])
def test_random_graphs(choose, direct):
    choose(direct=direct)
    for seed in range(80):
        case, kind = random_case(seed), {}
        decay = 0.3 / float(max((length for *_, length in case.edges), default=0) or 1)
        kind = {"directed": case.directed, "multigraph": case.multigraph}
        asked = {"weight": "w" if case.weighted else None, "decay": decay, "verify": seed % 4 == 0}
        result = centrality(
            case.graph(), ["betweenness", "gravity"], normalized=False, **asked, **case.options
        )
        by_vertex, by_row = by_listing(case.size, case.edges, decay=decay, **kind, **case.options)
        assert_close(result.vertices[SCORE], by_vertex)
        assert_close(result.rows, by_row)
        gravity, near = np.zeros(case.size), {name: case.options.get(name) for name in ("sources", "cutoff")}
        for _, target, distance, weight, _ in pairs_of(case.size, case.edges, **kind, **near):
            gravity[target] += float(weight) * (1 if case.directed else 2) * math.exp(-decay * distance)
        assert_close(result.vertices["gravity_centrality"], gravity)


def test_other_measures_do_not_change_and_no_decay_gives_the_reach():
    streets = grid(12)
    found = centrality(streets, ["closeness", "gravity"], decay=0.4, cutoff=5).vertices
    assert_close(found.iloc[:, 1:4], closeness(streets, cutoff=5).vertices.iloc[:, 1:])
    assert_close(centrality(streets, "gravity", decay=0, cutoff=5).vertices.iloc[:, 1], found["reach"])


def test_disjoint_samples_average_to_the_whole():
    streets, measures = grid(8), ["betweenness", "gravity"]
    whole = centrality(streets, measures, decay=0.2, endpoints=True).vertices
    even, odd = (
        centrality(streets, measures, decay=0.2, endpoints=True, k=range(first, 64, 2)).vertices
        for first in (0, 1)
    )
    assert_close((even[SCORE] + odd[SCORE]) / 2, whole[SCORE])
    others = np.where(np.arange(64) % 2, 32, 31)  # The even sources other than each vertex.
    assert_close((even.iloc[:, 2] * others + odd.iloc[:, 2] * (63 - others)) / 63, whole.iloc[:, 2])


def test_a_gpu_sits_out_and_the_report_says_so(add_host_device):
    add_host_device()
    result = centrality(grid(9), decay=0.5)
    assert any("GPUs sit out" in note for note in result.report.notes)
    assert_close(result.rows, centrality(grid(9), decay=0.5, execution=Execution(devices="cpu")).rows)
    with pytest.raises(InputError, match="no decay"):
        centrality(grid(9), decay=0.5, execution=Execution(solver="sweep"))
