"""Our handling of RAPIDS objects, on pandas-backed stand-ins. test_real_gpu.py has the real ones."""

import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from hybir_rapids import VerificationError, betweenness
from hybir_rapids.job import verification
from tests.support.graphs import SCORE, assert_close, grid, karate


class Frame:
    """Like cuDF's, it offers no way to its values but `to_pandas`."""

    __module__ = "cudf.core"
    iloc = dtypes = None

    def __init__(self, host):
        self.to_pandas, self.columns = host.copy, getattr(host, "columns", None)

    def __getitem__(self, names):
        return Frame(self.to_pandas()[names])


class CuGraph(SimpleNamespace):
    __module__ = "cugraph.structure"


def cugraph_of(rows, nodes=None, multigraph=False):
    return CuGraph(
        decompress_to_edgelist=lambda: Frame(rows),
        nodes=lambda: Frame(pd.Series(nodes)),
        is_directed=lambda: False,
        is_multigraph=lambda: multigraph,
        is_multi_gpu=lambda: nodes is None,
    )


@pytest.fixture(autouse=True)
def cudf(monkeypatch):
    monkeypatch.setitem(sys.modules, "cudf", SimpleNamespace(from_pandas=Frame))


def test_cudf_in_gives_cudf_out():
    found = betweenness(Frame(karate()), k=Frame(pd.Series([1, 5])), weight="weight")
    expected = betweenness(karate(), k=[1, 5], weight="weight")
    pd.testing.assert_frame_equal(found.vertices.to_pandas(), expected.vertices)
    pd.testing.assert_frame_equal(found.edges.to_pandas(), expected.edges)


def test_a_cugraph_lists_undirected_edges_both_ways():
    rows = pd.DataFrame({"src": [0, 0, 1, 0, 3], "dst": [1, 1, 2, 3, 2], "weight": 1.0})
    rows = pd.concat([rows, rows.rename(columns={"src": "dst", "dst": "src"})])
    result = betweenness(cugraph_of(rows, range(5), multigraph=True), weight="weight", normalized=False)
    assert_close(result.vertices.to_pandas()[SCORE], [2 / 3, 2 / 3, 1 / 3, 1 / 3, 0])
    assert len(result.edges.to_pandas()) == 5


def test_a_cugraph_with_ids_of_several_columns():
    rows = pd.DataFrame({"1_dst": list("baca"), "0_src": 1, "1_src": list("abac"), "0_dst": 1})
    scores = betweenness(cugraph_of(rows), normalized=False).vertices.to_pandas()
    assert scores.to_dict("list") == {"0_vertex": [1, 1, 1], "1_vertex": list("abc"), SCORE: [1, 0, 0]}


def test_cugraph_judges_where_it_can(monkeypatch):
    def theirs(edges, network, sources):
        return (
            2
            * betweenness(grid(4), sources=sources, endpoints=True, normalized=False)
            .vertices[SCORE]
            .to_numpy()
        )

    monkeypatch.setattr(verification, "_why_not_cugraph", lambda *_: "")
    monkeypatch.setattr(verification, "cugraph_loads", theirs)
    assert betweenness(grid(4), verify=True).report.verification["judge"] == "cuGraph"
    monkeypatch.setattr(verification, "cugraph_loads", lambda *given: 1.001 * theirs(*given))
    with pytest.raises(VerificationError, match="those of cuGraph"):
        betweenness(grid(4), verify=True)
