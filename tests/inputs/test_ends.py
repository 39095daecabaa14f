"""The ends of a table are found among decoys, or the user is told; and the advice that they get works."""

import ast
import re
import shlex
import warnings
from collections import Counter

import dask.dataframe as dd
import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars
import pytest

from hybir_rapids import Graph, InputError, betweenness, read_graph
from hybir_rapids.command.main import main
from tests.support.graphs import SCORE

NAMES = [("src", "dst"), ("from", "to"), ("u", "v"), ("account", "counterparty"), ("left", "right")]
PATH = pd.DataFrame({"src": range(6), "dst": range(1, 7)})


def known_edges(rng):
    size = int(rng.choice([12, 60, 400, 20_000]))
    ends = (size * rng.random((int(size * rng.choice([1.3, 3])), 2)) ** rng.choice([1, 2])).astype(int)
    ends = ends[ends[:, 0] != ends[:, 1]]
    ends = ends[np.argsort(ends[:, 0])] if rng.random() < 0.3 else ends
    spell = [lambda ids: ids, lambda ids: 7 * ids + 10_000, lambda ids: np.char.add("n", ids.astype(str))]
    return spell[rng.integers(3)](ends)


def decoys(rng, rows):
    return {
        "row": np.arange(rows) + rng.choice([0, 1, 500]),
        "timestamp": np.sort(rng.integers(1_600_000_000, 1_700_000_000, rows)),
        "step": np.sort(rng.integers(0, 30, rows)),
        "day": (np.datetime64("2024-01-01") + rng.integers(0, 300, rows)).astype(str),
        "kind": rng.choice(["cash", "card", "wire"], rows),
        "flag": rng.integers(0, 2, rows),
        "amount": rng.lognormal(3, 1, rows).round(2),
        "units": rng.integers(1, 1000, rows),
    }


def outcome_among_decoys(seed, folder):
    rng = np.random.default_rng(seed)
    ends, names = known_edges(rng), NAMES[rng.integers(len(NAMES))]
    columns = decoys(rng, len(ends))
    order = [*rng.choice(list(columns), rng.integers(1, 5), replace=False).tolist(), *names]
    order = rng.permutation(order).tolist()
    frame = pd.DataFrame(columns | dict(zip(names, ends.T, strict=True)))[order]
    frame.to_csv(folder / "edges.csv", index=False, header=bool(seed % 3))
    with warnings.catch_warnings(record=True, action="always") as warned:
        try:
            edges = (Graph.from_edgelist(frame) if seed % 3 == 2 else read_graph(folder / "edges.csv"))._edges
        except InputError:
            return "refused"
    found = np.sort(np.asarray(edges.ids.astype(str), str)[np.c_[edges.tails, edges.heads]])
    return "warned" if warned else "right" if np.array_equal(found, np.sort(ends.astype(str))) else "wrong"


@pytest.mark.slow
def test_among_decoys_the_ends_are_right_or_the_user_is_told(tmp_path):
    outcomes = [outcome_among_decoys(seed, tmp_path) for seed in range(300)]
    print(Counter(outcomes))
    assert [seed for seed, outcome in enumerate(outcomes) if outcome == "wrong"] == []
    assert outcomes.count("right") > 100


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("top", ["", "# Nodes and edges\n", "% sym positive\n", "left right calls\n"])
def test_ordinary_edge_lists_get_no_warning(tmp_path, top):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(known_edges(rng))
        weights = [rng.integers(1, 6, len(frame)), rng.random(len(frame)), 1.6e9 + np.arange(len(frame)) * 7]
        frame[2] = weights[seed % 3]
        (tmp_path / "edges").write_text(top + frame.to_csv(sep=" ", header=False, index=False))
        assert read_graph(tmp_path / "edges").number_of_edges() == len(frame)


@pytest.mark.filterwarnings("error")
def test_two_sides_with_a_rating_and_a_time_get_no_warning():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"userId": rng.integers(50, size=300), "movieId": rng.integers(900, 999, 300)})
    Graph.from_edgelist(frame.assign(rating=rng.integers(1, 6, 300), timestamp=1_500_000_000 + frame.index))


def test_rows_far_down_count_as_evidence():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 3000, (30_000, 3)), columns=list("pqr"))
    frame.loc[500:, "p"] += 10**6
    for table in (frame, dd.from_pandas(frame, npartitions=50), polars.from_pandas(frame).lazy()):
        with pytest.raises(InputError, match="source='q' and destination='r'"):
            Graph.from_edgelist(table)


def arguments_in(message):
    return {
        name: ast.literal_eval(value)
        for name, value in re.findall(r"(\w+)=('\w*'|\d+|True|False|\(.*?\))", message)
    }


def told(call):
    with warnings.catch_warnings(action="error"), pytest.raises((InputError, UserWarning)) as caught:
        call()
    return str(caught.value)


CALLS = pd.DataFrame({"when": range(100, 700, 100), "who": [1, 2, 3, 4, 1, 2], "whom": [2, 3, 4, 5, 3, 4]})


@pytest.mark.filterwarnings("error")
def test_advice_on_ends_works_in_python_and_in_the_command(tmp_path, capsys):
    expected = nx.betweenness_centrality(nx.from_pandas_edgelist(CALLS, "who", "whom"))
    CALLS.to_csv(path := tmp_path / "calls.csv", index=False, header=False)
    for score in (
        lambda **said: betweenness(CALLS, **said),
        lambda **said: betweenness(read_graph(path, **said)),
    ):
        assert "--" not in (message := told(score))
        assert score(**arguments_in(message)).vertices[SCORE].tolist() == pytest.approx(
            list(expected.values())
        )
    assert main(["run", str(path), "-q"]) == 2
    flags = capsys.readouterr().err.partition("such as ")[2].replace(" and ", " ")
    assert main(["run", str(path), "-q", *shlex.split(flags)]) == 0 and not capsys.readouterr().err


@pytest.mark.filterwarnings("error")
def test_advice_on_pairs_works_in_python_and_in_the_command(tmp_path, capsys):
    trips = pd.DataFrame({"home": [0, 1], "work": [2, 4], "tons": [3.5, 2.0], "km": [9.5, 7.0]})
    message = told(lambda: betweenness(PATH, pairs=trips))
    said = arguments_in(message.partition("for weights")[0])
    assert betweenness(PATH, pairs=trips, directed=True, normalized=False, **said).rows.tolist() == [
        3.5,
        5.5,
        2,
        2,
        0,
        0,
    ]
    PATH.to_csv(tmp_path / "edges.csv", index=False)
    trips.to_csv(tmp_path / "trips.csv", index=False)
    words = [
        "run",
        str(tmp_path / "edges.csv"),
        "--pairs",
        str(tmp_path / "trips.csv"),
        "-q",
        "--directed",
        "--unnormalized",
    ]
    assert main(words) == 0
    flags = re.search(r"hybir: warning: .*Say (.*) for weights", capsys.readouterr().err)[1]
    assert main([*words, *shlex.split(flags)]) == 0
    assert (printed := capsys.readouterr()).err == "" and "1,3.5" in printed.out


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"reverse_cost": 2.0}, "each edge's reverse"),
        ({"TravelDir": "NB"}, "not understood"),
        ({"oneway": list("FTFFTF")}, "Geofabrik"),
        ({"oneway": ["FT", "TF", "N"] * 2}, "row 2"),
        ({"dir_flag": [1, -1, 0] * 2}, "GMNS"),
    ],
)
def test_a_column_that_may_give_directions_is_never_ignored_silently(column, message):
    assert message in told(lambda: betweenness(PATH.assign(**column)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("columns", "arcs"),
    [
        ({"oneway": list("FTB")}, "01 21 23 32"),
        ({"is_bidirectional": [0, 1, 0]}, "01 12 21 23"),
        ({"directed": [1, 1, 0], "dir_flag": [-1, 1, 1]}, "01 12 23 32"),
    ],
    ids=["Geofabrik", "GTFS", "GMNS"],
)
def test_direction_codes_mean_what_their_owners_say(columns, arcs):
    edges = Graph.from_edgelist(PATH[:3].assign(**columns))._edges
    assert (
        sorted(f"{tail}{head}" for tail, head in zip(edges.tails, edges.heads, strict=True)) == arcs.split()
    )


def test_asking_for_directed_edges_does_not_silently_close_two_way_streets():
    assert "go both ways" in told(lambda: betweenness(PATH.assign(oneway=[0, 1] * 3), directed=True))


@pytest.mark.filterwarnings("error")
def test_rows_of_lazy_tables(tmp_path):
    PATH.to_parquet(tmp_path / "edges.parquet")
    lazy, scan = dd.read_parquet(tmp_path / "edges.parquet"), polars.scan_parquet(tmp_path / "edges.parquet")
    relation = duckdb.connect().from_df(PATH)
    for fixed in (
        lazy[lazy.src >= 0].assign(w=1),
        lazy.shuffle("src").persist(),
        scan.filter(polars.col("src") >= 0),
        relation,
    ):
        assert sorted(betweenness(fixed, normalized=False).rows) == [6, 6, 10, 10, 12, 12]
    for changing in (
        lazy.shuffle("src"),
        lazy.merge(lazy),
        scan.unique(),
        scan.join(scan, on=["src", "dst"]),
        relation.distinct(),
    ):
        result = betweenness(changing)
        assert "`edges`" in told(lambda result=result: result.rows) and len(result.edges) == 6
    with pytest.warns(UserWarning, match="same order"):
        assert len(betweenness(lazy.map_partitions(lambda rows: rows[::-1])).rows) == 6


def test_two_spellings_of_an_id_get_a_warning(tmp_path):
    frame = pd.DataFrame({"src": ["caf\u00e9", "inn"], "dst": ["inn", "cafe\u0301"]})
    frame.to_csv(tmp_path / "edges.csv", index=False)
    for call in (lambda: betweenness(frame), lambda: read_graph(tmp_path / "edges.csv")):
        assert "two Unicode spellings" in told(call)
