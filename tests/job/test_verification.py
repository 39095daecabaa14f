"""`verify=True` passes right scores, and catches wrong ones."""

import re

import numpy as np
import pytest

from hybir_rapids import Execution, Graph, VerificationError, betweenness
from hybir_rapids.algorithms.brandes.cpu import CpuBrandes
from hybir_rapids.algorithms.contraction.gpu import GpuHierarchy
from tests.support.graphs import grid, karate, layers, random_case


def test_right_scores_pass():
    for seed in range(60):
        case = random_case(seed)
        check = betweenness(case.graph(), weight="w", verify=True, **case.options).report.verification
        assert check["judge"] == "the built-in reference" and check["error"] < 1e-12


@pytest.mark.parametrize(
    ("graph", "question", "reason"),
    [
        (karate(), {"weight": "weight"}, "ignores weights"),
        (karate(), {"cutoff": 2}, "no cutoff"),
        (grid(40), {}, "would wrap"),
        (layers(1100, 2)[0], {"k": [0, 1]}, "would wrap"),
        (karate(), {}, "cuGraph (is not installed|has no GPU)"),
    ],
)
def test_the_report_says_who_judged_and_why(graph, question, reason):
    assert re.search(
        f"by the built-in reference .*{reason}", str(betweenness(graph, verify=True, **question).report)
    )


@pytest.mark.parametrize(
    ("field", "error", "named"),
    [(0, 1 + 1e-6, "vertex 'v"), (1, 1.01, r"edge \('v"), (0, np.nan, "vertex 'v")],
)
@pytest.mark.parametrize(
    ("solver", "method", "execution"),
    [
        (CpuBrandes, "solve", Execution(solver="frontier", devices="cpu")),
        (GpuHierarchy, "search", Execution("partitioned", "sweep")),
    ],
)
def test_a_corrupted_solver_is_caught(
    add_host_device, monkeypatch, solver, method, execution, field, error, named
):
    add_host_device()
    search = getattr(solver, method)

    def corrupted(*given):
        found = search(*given)
        sums = found[field] if method == "solve" else found[0][field]
        sums[np.argmax(sums)] *= error
        return found

    monkeypatch.setattr(solver, method, corrupted)
    with pytest.raises(VerificationError, match=f"The worst: {named}"):
        betweenness(Graph.from_edgelist("v" + grid(8).astype(str)), verify=True, execution=execution)
