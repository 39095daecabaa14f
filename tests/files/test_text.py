"""Every format; text as people save it; and files that are broken."""

import bz2
import gzip
import lzma

import pandas as pd
import pyarrow as pa
import pytest

from hybir_rapids import InputError, betweenness, read_graph
from tests.files.samples import BARE, CSV, EDGES, FORMATS, GRAPHML, METIS, NAMED, PACE, rows_of, zipped
from tests.support.graphs import shared


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_in_every_dress(read, name):
    text, directed = FORMATS[name]
    for content in (
        text,
        text.replace("\n", "\r\n"),
        text.rstrip(),
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
    ):
        graph = read(content, name)
        found = [(int(u), int(v), w) for u, v, w in rows_of(graph, "length" if "tntp" in name else "weight")]
        assert (sorted(found), graph.directed) == (sorted(EDGES), directed)
    assert repr(read(text, "misnamed.dat")) == repr(graph)


def test_metis_and_pace_keep_isolated_vertices(read):
    graph = read(METIS, "a.graph")
    assert rows_of(graph) == [(1, 2, 5), (1, 3, 7), (2, 3, 1)] and graph.number_of_vertices() == 4
    assert repr(read(PACE, "a.gr")) == "<Graph: undirected, 4 vertices, 2 rows of edges>"
    assert read(METIS, "a.graph", directed=True).number_of_edges() == 6


def test_the_two_sides_of_a_konect_graph_stay_apart(read):
    assert rows_of(read("% bip\n1 1 2\n")) == [("L1", "R1", 2)]


def test_parquet_files_and_folders(tmp_path):
    frame = pd.DataFrame(EDGES, columns=["a", "b", "weight"], index=[7, 3, 9, 1])
    frame[:2].to_parquet(tmp_path / "0.parquet")
    frame[2:].to_parquet(tmp_path / "1.parquet")
    assert rows_of(read_graph(tmp_path)) == EDGES
    assert rows_of(read_graph(tmp_path / "1.parquet", source="b", destination="a")) == [(3, 1, 4), (4, 3, 1)]


@pytest.mark.parametrize(
    "compress",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zipped({"edges.csv": data}),
        lambda data: pa.compress(data, "zstd", asbytes=True),
    ],
)
def test_compressed_files(read, compress):
    assert rows_of(read(compress(CSV.encode()))) == EDGES
    with pytest.raises(InputError, match=r"line \d+: the compressed file is damaged or cut off"):
        read(compress(CSV.encode())[:-9])


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        CSV.upper(),
        CSV.replace(",", "\t"),
        CSV.replace(",", "|"),
        CSV.replace(",", " , "),
        CSV.replace(",", "   "),
        CSV.replace(",", ";").replace(".", ","),
        BARE.replace(",", "\t").replace(".", ","),
        BARE.replace(",", " ").replace(".", ","),
        CSV.replace("1.5", '"1,5"').replace("2.25", '"2,25"'),
        "sep=;\n" + CSV.replace(",", ";"),
        "Roads of the town\n\n" + CSV,
        "Roads, 2020\n" + CSV,
        "Roads,,\n,,\n" + CSV.replace("src,dst", "u,v") + ",,\n",
        "Roads of town\n" + CSV.replace("src,dst", "u,v").replace(",", " "),
        "Roads\n" + BARE,
        "#" + CSV,
        "# made by hand\n" + BARE + "# the end\n",
        CSV.replace("\n", "\n\n"),
        CSV.replace("\n", "\r"),
        CSV.replace("\n", ",\n"),
        "".join(",".join(f'"{cell}"' for cell in line.split(",")) + "\n" for line in CSV.splitlines()),
        pd.DataFrame(EDGES, columns=["a", "b", "weight"]).to_csv(),
        pd.DataFrame(EDGES, columns=["From", "To", "weight"]).iloc[:, ::-1].to_csv(index=False),
        CSV.encode("utf-16-le"),
        CSV.encode("utf-16-be"),
        CSV.encode("utf-32"),
        ("Straßen\n" + CSV).encode("cp1252"),
    ],
    ids=lambda content: repr(content[:28]),
)
def test_text_as_people_save_it(read, content):
    assert rows_of(read(content)) == EDGES


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("007,7\n7,8\n", ["007", "7", "8"]),
        ("1,2\n2,02\n", ["02", "1", "2"]),
        ("src,dst\n0,-0\n", ["-0", "0"]),
        ("src,dst\n0x10,16\n", ["0x10", "16"]),
        ("src,dst\nNA,null\nnull,true\n", ["NA", "null", "true"]),
        ("src,dst\n#a,#b\n#b,%c\n", ["#a", "#b", "%c"]),
        ("a b\nb c\n", ["a", "b", "c"]),
        ('src,dst\n"a, b","say ""c"""\n', ["a, b", 'say "c"']),
        ("src,dst\n1,99999999999999999999\n", ["1", "99999999999999999999"]),
        ("src,dst\n", []),
    ],
)
def test_ids_stay_as_the_file_has_them(read, content, ids):
    assert betweenness(read(content)).vertices["vertex"].tolist() == ids


@pytest.mark.parametrize(
    ("content", "message", "option", "first"),
    [
        (NAMED.encode("cp1252"), "line 2: .*encoding=", {"encoding": "cp1252"}, ("Zürich", "Genève", 1.5)),
        ("src;dst;weight\n1;2;1,250\n", "line 2: '1,250'.*decimal=", {"decimal": ","}, (1, 2, 1.25)),
        ("src;dst;weight\n1;2;1.250\n", "line 2: '1.250'.*decimal=", {"decimal": ","}, (1, 2, 1250)),
        ("1,2.0,1\n2,3.0,1\n", "line 1: '2.0'.*text_ids=True", {"text_ids": True}, ("1", "2.0", 1)),
        ("here,there,weight\n", None, {"header": True}, None),
        ("a b 0,5\nb c 1,5\n", "line 1: .*delimiter=", {"delimiter": "space"}, ("a", "b", 0.5)),
        (BARE * 2 + "4,x,1\n", "line 9: 'x'.*text_ids=True", {"text_ids": True}, ("1", "2", 1.5)),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, message, option, first):
    if message:
        with pytest.raises(InputError, match=message):
            rows_of(read(content))
    assert next(iter(rows_of(read(content, **option))), None) == first


def test_a_first_row_that_could_be_a_header(read):
    with pytest.raises(InputError, match=r"line 1: .*header=True or header=False"):
        read("here,there\na,b\n")
    assert [read("here,there\na,b\n", header=header).number_of_edges() for header in (True, False)] == [1, 2]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "", "no edges"),
        ("a.csv", CSV + "\n4,5", "line 7: 2 field"),
        ("a.csv", "1,2\n" + BARE, "line 1: 2 field"),
        ("a.csv", CSV.replace("2,3,", "2,,"), "line 3: '' is no vertex id"),
        ("a.csv", CSV.replace("2.25", "far"), "line 3: 'far' is not a number"),
        ("a.csv", CSV.replace("2.25", ""), "line 3: '' is not a number"),
        ("a.csv", CSV + CSV, "line 6: 'src' stands among"),
        ("a.csv", CSV.replace("2,3", '"2,3'), "line 3"),
        ("a.csv", CSV.replace("3,4", "3\0,4"), "line 4: a NUL"),
        ("a.txt", FORMATS["snap.txt"][0][:-6], "line 6: the file ends after 3 of its 4"),
        ("a.gr", FORMATS["a.gr"][0][:-8], "line 5: the file ends after 3 of its 4"),
        ("a.gr", PACE + "3 4\n", "line 5: the header promises 2"),
        ("a.gr", PACE.replace("2 3", "2 5"), "line 4: '5' is not a vertex"),
        ("a.gr", "p sp 2 1\nb 1 2 3\n", "line 2: 'b'"),
        ("a.mtx", FORMATS["a.mtx"][0].replace("4 4 4", "4 5 4"), "line 3: .*square"),
        ("a.mtx", FORMATS["a.mtx"][0].replace("real", "complex"), "line 1: "),
        ("a.graph", METIS.replace("1 5 3 1", "1 5 x 1"), "line 4: expected only whole numbers"),
        ("a.graph", METIS.replace("1 5 3 1", "1 5 4 1"), "line 4: .*does not list it in return"),
        ("a.graph", METIS.replace("1 5 3 1", "1 6 3 1"), "line 3: .*another weight"),
        ("a.graph", METIS[:-9], "line 4: .*cut off"),
        ("a.tntp", FORMATS["a.tntp"][0][:-6], "line 8"),
        ("a.graphml", GRAPHML[:-40], r"line \d+: the XML is malformed or cut off"),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "b">]>' + GRAPHML, "line 1: .*entity"),
        ("a.parquet", "PAR1", "a.parquet"),
        ("a.gr", "p sp 99999999999 1\n", "line 1: the header claims 99,999,999,999 vertices.*limits"),
        ("a.graph", "3 99999999999\n", "line 1: the header claims"),
        ("a.mtx", "%\n99999999999 99999999999 0\n", "line 2: the header claims"),
        ("a.tntp", "<NUMBER OF NODES> 99999999999\n", "line 1: the header claims"),
    ],
    ids=lambda value: repr(value[-14:]),
)
def test_a_broken_file_gets_its_line(read, name, content, message):
    with pytest.raises(InputError, match=message):
        rows_of(read(content, name))


def test_a_header_that_claims_more_than_memory_is_refused(read, choose):
    choose(host_memory=10**9)
    with pytest.raises(InputError, match="claims 900,000,000 vertices, which need"):
        read("p tw 900000000 0\n", "a.gr")


def test_every_published_graph_loads_with_no_flags():
    for row in pd.read_csv(shared("graphs/INDEX.tsv"), sep="\t").itertuples():
        graph = read_graph(shared(f"graphs/{row.file}"))
        assert (graph.number_of_vertices(), graph.number_of_edges()) == (row.vertices, row.edges), row.file
        if not row.file.endswith((".csv", ".parquet")):  # These cannot say.
            assert graph.directed == (row.directed == "yes"), row.file


def test_negative_values_are_refused_only_as_lengths():
    graph = read_graph(shared("graphs/LFAT5.mtx"))
    assert len(betweenness(graph).vertices) == 14
    with pytest.raises(InputError, match=r"edge \(4, 1\).*-94.2528"):
        betweenness(graph, weight="weight")
