"""Frames, ids and lengths are taken as their owners mean them, or refused."""

import math
import sys
import uuid
from datetime import timedelta

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

from hybir_rapids import Execution, Graph, InputError, VerificationError, betweenness
from tests.support.graphs import SCORE, grid

TAILS, HEADS, ON_A_PATH = [5, 6, 7, 8], [6, 7, 8, 9], [4, 6, 6, 4]
PATH = pd.DataFrame({"src": TAILS, "dst": HEADS})


def rows(graph, **options):
    return betweenness(graph, normalized=False, **options).rows.tolist()


def detour(*lengths):
    """Two edges round, one across, and a spur."""
    return pd.DataFrame({"src": [0, 1, 0, 2], "dst": [1, 2, 2, 3], "w": lengths})


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"here": TAILS, "there": HEADS, "other": 1}),
        pd.DataFrame({"road_id": range(4), "here": TAILS, "there": HEADS}),
        pd.DataFrame({"km": 1.5, "End Node": HEADS, "Start Node": TAILS}),
        pd.DataFrame({"amount": 3, "sender_id": TAILS, "receiver_id": HEADS}),
        pd.DataFrame({"u": TAILS, "v": HEADS, "key": 0, "osmid": 1, "lanes": 2}).set_index(["u", "v", "key"]),
        PATH.groupby(["src", "dst"]).size(),
        pa.table(PATH),
        polars.from_pandas(PATH).lazy(),
    ],
    ids=range(8),
)
def test_ends_are_found(frame):
    assert rows(frame) == ON_A_PATH
    assert rows(frame, directed=True, sources=[5]) == [4, 3, 2, 1]


def test_doubtful_ends_are_refused_and_positions_settle_them():
    frame = pd.DataFrame({"p": [2, 1, 2, 1], "q": [1, 3, 3, 2], "u": HEADS, "v": TAILS})
    with pytest.raises(InputError, match="source='p' and destination='q'"):
        betweenness(frame)
    assert rows(Graph.from_edgelist(frame, 3, 4, directed=True), sources=[9]) == [1, 2, 3, 4]
    with pytest.raises(InputError, match="both 'p'"):
        Graph.from_edgelist(frame, "p", 1)


def test_a_mixed_frame():
    frame = PATH.assign(oneway=[False, True, False, True])
    assert rows(frame) == [5, 6, 7, 4]
    assert rows(frame, directed=False) == ON_A_PATH


def test_other_libraries_tables():
    assert (
        betweenness(polars.from_pandas(PATH), normalized=False).edges[SCORE].equals(polars.Series(ON_A_PATH))
    )
    with duckdb.connect() as database:
        assert rows(database.from_df(PATH)) == ON_A_PATH


@pytest.mark.parametrize(
    "lengths", [(1, 1, 3, sys.maxsize), (0.1, 0.1, 0.3, 1e18), (1e-3, 1e-3, 3e-3, 1e300)]
)
def test_one_huge_length_erases_no_other(lengths):
    assert rows(detour(*lengths), weight="w", verify=True) == [3, 4, 0, 3]


def test_lengths_that_no_tick_can_hold_are_refused_by_edge():
    frame = pd.concat([detour(1, 1, 3, math.pi * 1e44), detour(1, 1, 3, math.e * 1e22)], ignore_index=True)
    with pytest.raises(InputError, match=r"edge \(2, 3\), row 3"):
        betweenness(frame, weight="w")


def test_verify_notices_rounding_that_changes_a_score():
    frame = detour(math.pi, math.e, math.pi + math.e + 1e-11, math.sqrt(2) * 1e10)
    assert "rounded to ticks" in str(betweenness(frame, weight="w").report)
    with pytest.raises(VerificationError, match="unrounded"):
        betweenness(frame, weight="w", verify=True)


def test_an_infinite_length_closes_its_edge():
    assert rows(detour(1, math.inf, 5, 1), weight="w", verify=True) == [3, 0, 4, 3]


@pytest.mark.parametrize("unit", ["s", "us"])
def test_durations_take_a_duration_as_cutoff(unit):
    frame = PATH.assign(w=np.full(4, 90, "m8[s]").astype(f"m8[{unit}]"))
    assert rows(frame, weight="w", cutoff=timedelta(minutes=3)) == [2, 3, 3, 2]
    with pytest.raises(InputError, match="cutoff must be a duration"):
        rows(frame, weight="w", cutoff=180)


def test_a_path_as_long_as_the_cutoff_counts():
    for step in np.random.default_rng(0).random(30) + 0.1:
        frame = PATH.assign(w=[step, step, step, 1e6 * math.pi])
        assert rows(frame, weight="w", cutoff=step + step + step) == [3, 4, 3, 0]


def test_float32_decimals_tie_beside_other_fractions():
    frame = detour(100.001, 200.002, 300.003, 1 / 7).astype({"w": np.float32})
    assert rows(frame, weight="w") == rows(frame.astype({"w": "category"}), weight="w") == [2, 3, 1, 3]


@pytest.mark.parametrize(
    "ids",
    [
        pd.Categorical(np.arange(5, dtype=np.uint64) + 2**63),
        pd.array(list("abcde"), pd.ArrowDtype(pa.string_view())),
        pd.arrays.ArrowExtensionArray(pa.array([uuid.UUID(int=i).bytes for i in range(5)], pa.uuid())),
        np.array(["a", "a\0b", "a\0c", "\udce9", "\udce8"], object),
    ],
    ids=range(4),
)
def test_awkward_ids_stay_apart(ids):
    ends = {"src": slice(4), "dst": slice(1, 5)}
    assert (
        rows(pd.DataFrame({name: pd.Series(ids[at], dtype=ids.dtype) for name, at in ends.items()}))
        == ON_A_PATH
    )


@pytest.mark.parametrize("heads", [list(map(str, HEADS)), [2.0**60] * 4], ids=["text", "float"])
def test_ids_that_may_have_split_or_merged_are_refused(heads):
    with pytest.raises(InputError, match="'src' and column 'dst'"):
        betweenness(PATH.assign(dst=heads))


def test_a_series_that_looks_like_weights_is_questioned():
    with pytest.warns(UserWarning, match="to_dict"):
        betweenness(PATH, sources=pd.Series({5: 7, 6: 9}))


def test_durations_as_attributes():
    graph = nx.from_pandas_edgelist(detour(*(timedelta(seconds=s) for s in (1, 1, 3, 1))), "src", "dst", "w")
    assert betweenness(graph, weight="w", normalized=False).vertices[SCORE].tolist() == [0, 2, 2, 0]


@pytest.mark.parametrize("solver", ["frontier", "sweep"])
def test_the_same_call_gives_the_same_bits(solver):
    execution = Execution(workers=4, solver=solver)
    assert len({betweenness(grid(40), execution=execution).rows.tobytes() for _ in range(4)}) == 1
