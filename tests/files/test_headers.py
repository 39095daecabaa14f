"""A header never silently becomes an edge, nor an edge a header."""

import json
import random
import warnings

import pandas as pd
import pytest

from hybir_rapids import InputError, betweenness
from hybir_rapids.command.main import main
from tests.files.samples import workbook

NAMES = ["Ada", "Bo", "Cy", "Dee", "Eli", "Fay", "Gus", "Hal", "Ivy", "Jo", "Kit", "Lu"]
IDS = [
    NAMES,
    [f"G{at * 7}" for at in range(12)],
    [f"{name} Street" for name in NAMES],
    [name.upper() for name in NAMES],
]


def body(ids, seed=0):
    draw = random.Random(seed)
    return "".join(",".join(draw.sample(ids, 2)) + "\n" for _ in range(30))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ids", IDS, ids=lambda ids: ids[0])
@pytest.mark.parametrize(
    "header", ["ego,alter", "friend_1,friend_2", ":START_ID(Person),:END_ID(Person)", "Parties,\npayer,payee"]
)
def test_an_ordinary_header_needs_no_flag_and_its_absence_loses_no_edge(read, ids, header):
    for seed in range(5):
        for text in (f"{header}\n{body(ids, seed)}", body(ids, seed)):
            assert read(text).number_of_edges() == 30


def test_a_first_row_of_ids_that_occur_once_is_never_dropped_silently(read):
    with pytest.warns(UserWarning, match="'Max,Ned' was taken for a header.*header=False"):
        assert read("Max,Ned\n" + body(NAMES)).number_of_edges() == 30
    with pytest.warns(UserWarning, match="'Station,Route' was taken for a header"):
        assert read("Station,Route\nUnion Station,Ada\n" + body(NAMES)).number_of_edges() == 31


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "node1,node2\nnode2,node3\nnode1,node3\n",
        "a,b,NA\nb,c,2\nc,a,3\n",
        "u,v\nv,w\nw,u\n",
        "x,y\nu,v\nv,x\n",
    ],
)
def test_an_edge_that_is_named_like_a_header_stays_an_edge(read, text):
    with warnings.catch_warnings(action="ignore"):
        assert read(text).number_of_edges() == 3


def test_by_marks_the_header(tmp_path, capsys):
    (path := tmp_path / "ties.csv").write_text("person,contact,setting\nann,bo,work\ncy,di,sport\n")
    assert main(["run", str(path), "--by", "setting", "-q"]) == 0
    assert capsys.readouterr().out.count("\n") == 5


def test_a_saved_series_is_no_graph(read):
    with pytest.raises(InputError, match="needs a source and a destination"):
        read(pd.Series([1, 0, 0, 1], list("abcd"), name="exports").to_csv())


def lengths(graph):
    return betweenness(graph, weight="km").table["km"].tolist()


def test_marks_in_numbers(read):
    assert lengths(read('from,to,km\na,b,"286,341,000"\nb,c,"4,200"\n')) == [286_341_000, 4200]
    rows = [["from", "to", "km"], ["a", "b", 1.125], ["b", "c", "7,5"], ["c", "d", 0.004]]
    assert lengths(read(workbook(edges=rows), "trails.xlsx")) == [1.125, 7.5, 0.004]


def test_lists_of_neighbours_and_a_bare_banner(read):
    graph = read(json.dumps({"1": [2, 3], "2": [3], "3": [], "4": []}), "a.json", directed=True)
    assert betweenness(graph).edges[["src", "dst"]].values.tolist() == [[1, 2], [1, 3], [2, 3]]
    assert graph.number_of_vertices() == 4
    assert read("%%MatrixMarket\n3 3 2\n2 1\n3 2\n", "a.mtx").number_of_edges() == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("header", ["ego,alter,km\n", ""])
@pytest.mark.parametrize("mistyped", ["#DIV/0!", "about 6", "unknown"])
def test_a_mistyped_length_does_not_make_the_first_edge_a_header(read, header, mistyped):
    first, *others = body(NAMES).splitlines()
    graph = read(f"{header}{first},{mistyped}\n" + "".join(f"{row},1.5\n" for row in others))
    assert graph.number_of_edges() == 30


def test_a_lone_row_of_words_is_an_edge_with_a_warning(read):
    with pytest.warns(UserWarning, match="'friend_1,friend_2' was taken for an edge"):
        assert read("friend_1,friend_2\n").number_of_edges() == 1
