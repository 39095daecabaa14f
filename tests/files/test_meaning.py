"""Files are read as their owners mean them, or refused with the way forward."""

import gzip
import io
import itertools
import zipfile

import networkx as nx
import pytest

from hybir_rapids import InputError, betweenness, read_graph
from tests.files.samples import CSV, EDGES, GRAPHML, METIS, rows_of, tarred, workbook, zipped
from tests.support.graphs import SCORE, assert_close


def arcs_of(graph):
    """Such as `a>b b>c`, or `a-b b-c` if undirected."""
    edges = graph._edges
    ends = [
        (str(edges.id_of(tail)), str(edges.id_of(head)))
        for tail, head in zip(edges.tails, edges.heads, strict=True)
    ]
    return " ".join(sorted(">".join(pair) if graph.directed else "-".join(sorted(pair)) for pair in ends))


def graphml(body, keys=""):
    return f'<graphml>{keys}<graph edgedefault="undirected">{body}</graph></graphml>'


NODES = '<node id="a"/><node id="b"/><node id="c"/>'
MIXED = '<edge source="a" target="b"/><edge source="b" target="c" %s/>'
TYPED = MIXED % 'type="directed"'
COUNTED = "".join(f"{i} {i % 3} {(i * 2 + 1) % 4} 1.5\n" for i in range(8))


@pytest.mark.parametrize(
    ("content", "arcs"),
    [
        ("Edge ID,To-Node,From-Node\n7,2,1\n8,3,2\n", "1-2 2-3"),
        ("name,bus1,bus0\nx,a,b\ny,b,c\n", "a-b b-c"),
        ("u v\ns u\n", "s-u u-v"),
        ("0,1\na,b\nb,c\n", "a-b b-c"),
        ("# id target source\n7 2 1\n8 3 2\n", "1-2 2-3"),
        ("# edges of town\n1 2 9\n2 3 9\n", "1-2 2-3"),
        ("9 3\n1 2 5\n2 3 5\n3 4 5\n", "1-2 2-3 3-4"),
        ("from,to,directed\n1,2,0\n2,3,1\n", "1>2 2>1 2>3"),
        ("from,to,oneway\n1,2,-1\n2,3,yes\n", "2>1 2>3"),
        ("Source,Target,Type\n1,2,Directed\n", "1>2"),
        ("Source,Target,Type\n1,2,motorway\n", "1-2"),
        ("# Directed: no\n1 2\n", "1-2"),
        ("#directed graph of mine\n1 2\n2 3\n", "1>2 2>3"),
        ("% mail\n% asym\n2 1\n", "2>1"),
        (graphml(NODES + MIXED % 'directed="true"'), "a>b b>a b>c"),
        (graphml(f'<node id="z"><graph>{NODES}{MIXED % ""}</graph></node>'), "a-b b-c"),
        (
            f"<gexf><graph><nodes>{NODES}</nodes><edges>{TYPED}</edges></graph></gexf>",
            "a>b b>a b>c",
        ),
        ("*Vertices 3\n*Edges\n1 2\n*Arcs\n2 3 c Blue\n", "1>2 2>1 2>3"),
        ('*Network x\n*Vertices 2\n1 "a b"\n2 c\n*Arcslist\n2 1\n*Partition p\n*Vertices 2\n1\n1\n', "c>a b"),
        ("*Vertices 3 1\n*Matrix\n1 0\n", "1-2"),
        ('graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] edge [ source 1 target 2 ] ]', "1-2"),
        ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}', "a-b"),
        ('{"graph": {"nodes": {"a": {}, "b": {}}, "edges": [{"source": "b", "target": "a"}]}}', "b>a"),
        ("a pp b c\nc pd d\nd pp a\n", "a-b a-c a-d c-d"),
        ('"b" "a" "c"\n"a" 1 0 0\n"b" 0 0 2\n"c" 0 0 0\n', "a>b b>c"),
        ("Trips\n;a;b;\na;0;1,5;\nb;0;0;\n", "a>b"),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', "a-b b-c"),
        ("u,v,direction\na,b,both\nb,c,backward\n", "a>b b>a c>b"),
        ("u,v,direction\na,b,north\n", "a-b"),
        (
            '{"elements": [{"data": {"id": 1}}, {"data": {"id": 2}}, {"data": {"source": 1, "target": 2}}]}',
            "1-2",
        ),
        (METIS, "1-2 1-3 2-3"),
        ("c two arcs\n\na 1 2 7\na 2 3 7\n", "1>2 2>3"),
        (
            workbook(notes=[], roads=[["Town roads", None, None], ["id", "from", "to"], [1, "007", "x"]]),
            "007-x",
        ),
        (gzip.compress(tarred({"g/README.g": "words", "g/out.g": "% asym\n1 2\n"})), "1>2"),
        (
            zipped(
                {"node.csv": "node_id\n1\n", "link.csv": "from_node_id,to_node_id\n1,2\n", "zone.csv": "x"}
            ),
            "1-2",
        ),
        (zipped({"a.co": "p aux sp co 1\n", "a.gr": "p sp 2 1\na 2 1 1\n"}), "2>1"),
    ],
    ids=lambda value: repr(value[:24]) if isinstance(value, str) else "packed",
)
def test_the_content_tells(read, content, arcs):
    assert arcs_of(read(content, "unknown.dat")) == arcs


@pytest.mark.parametrize(
    ("content", "message", "options", "arcs"),
    [
        (
            COUNTED,
            "source=2 and destination=3",
            {"source": 2, "destination": "3"},
            "0-1 0-1 0-3 1-1 1-2 1-3 1-3 2-3",
        ),
        ("0,1,1\n1,0,0\n1,0,0\n", "format='matrix'", {"format": "matrix"}, "0-1 0-2"),
        ("4 3\n1 2\n2 3\n3 1\n", "header=True", {"header": True}, "1-2 1-3 2-3"),
        (",a,b\na,0,\nb,1,0\n", "directed=False", {"directed": False}, "a-b"),
        ("from,to,oneway\n1,2,often\n", "directed=True", {"directed": True}, "1>2"),
        (zipped({"a.csv": "1,2\n", "b.csv": "3,4\n"}), "member=.*b.csv", {"member": "b.csv"}, "3-4"),
        (workbook(old=[[1, 2]], new=[[3, 4]]), "member=.*new", {"member": "new"}, "3-4"),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
def test_doubt_names_what_settles_it(read, content, message, options, arcs):
    with pytest.raises(InputError, match=message):
        read(content)
    assert arcs_of(read(content, **options)) == arcs


@pytest.mark.parametrize(
    ("content", "weight", "length"),
    [
        ("# src dst lanes weight\n1 2 3 4\n", "weight", 4),
        ("# here there km\n1 2 3\n", "km", 3),
        ("# src dst km\n1 2 3\n", "weight", 3),
        ("1 2 3 4\n", "4", 4),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 w 1e-05 ] ]", "w", 1e-5),
        ("1 2 {'w': np.float64(2.5), 'name': 'a {b}'}\n", "w", 2.5),
        (
            graphml(
                '<edge source="a" target="b"/>',
                '<key id="k" for="all" attr.name="w"><default>6</default></key>',
            ),
            "w",
            6,
        ),
    ],
)
def test_the_right_column_gives_the_lengths(read, content, weight, length):
    edges = read(content)._edges
    assert edges.lengths(edges.column_for(weight)).tolist() == [length]


def test_the_names_of_unnamed_columns_stay_beside_a_comment(read):
    assert (
        arcs_of(read("# FromNodeId ToNodeId\n1 2\n", source="dst", destination="src", directed=True)) == "2>1"
    )


def with_entity(book):
    archive = zipfile.ZipFile(io.BytesIO(book))
    parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {"xl/workbook.xml": b'<!DOCTYPE w [<!ENTITY a "b">]>' + parts["xl/workbook.xml"]})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?>\n<osm version="0.6"></osm>', "OpenStreetMap"),
        ("c places\np aux sp co 1\nv 1 2 3\n", r"coordinate file.*\.gr"),
        ("Node X Y ;\n1 2 3 ;\n", "coordinate file"),
        ("".join(f"{i} {i}.5 {i}.25\n" for i in range(9)), "coordinate file"),
        ("<NUMBER OF ZONES> 2\n<END OF METADATA>\n\nOrigin 1\n2 : 5;\n", "trip table"),
        ('{"a": ["b"], "b": ["c"]}', "no graph"),
        ('{"nodes": [{"id": 1}, {"id": "2"}], "links": [{"source": 1, "target": 2}]}', "not a listed vertex"),
        ("graph [ node [ id 1 ]\nnode [ id 1 ] ]", "line 2: two vertices"),
        ("graph [\nnode [ id 1 ]", "line 2: .*cut off"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3: .*not a listed vertex"),
        (",a,b,c\na,0,1,0\nb,1,0,0\nd,0,0,0\n", "different labels"),
        (",a,b,c\na,0,2,3\nb,2,0,4\nc,3,4,0\ntotal,5,6,7\n", "as many rows as columns"),
        ("\n", "is empty"),
        ("Id,Label\n1,a\n2,b\n", "table of vertices"),
        ("1 -> 2\n2 -> 3\n", "arrow.*source=1 and destination=3"),
        ("1: 2\n2: 3\n", "colon"),
        ("e 1 2\ne 2 3\n", "DIMACS"),
        ('wkt,km\n"LINESTRING (0 0, 1 1)",2\n', "shapes"),
        (graphml("<hyperedge/>"), "hyperedge"),
        (GRAPHML.replace("</graphml>", "<graph/></graphml>"), "2 graphs"),
        ("graph [ " + "a [ " * 200, "nested more than"),
        ("<gexf>" + "<a>" * 200, "nested more than"),
        ('{"links": ' + "[" * 100_000, "nested too deep"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><gexf>&a;</gexf>', "entity"),
        ('<!DOCTYPE g SYSTEM "g.dtd">' + graphml('<node id="&a;"/>'), "entity"),
        (with_entity(workbook(edges=EDGES)), "entity"),
        ("*Vertices 99999999999\n", "the header claims"),
        (
            gzip.compress(gzip.compress(zipped({"a": zipped({"b": gzip.compress(CSV.encode())})}))),
            "layers deep",
        ),
    ],
    ids=lambda value: repr(value[:24]) if isinstance(value, str) else "binary",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "unknown.dat")


def test_unpacking_is_bounded_by_memory(read, choose):
    choose(host_memory=4000)
    for content in (
        zipped({"a.csv": CSV * 99}),
        gzip.compress(tarred({"a.csv": CSV})),
        workbook(edges=EDGES),
    ):
        with pytest.raises(InputError, match="quarter of the memory"):
            read(content)


def test_a_gmns_folder(tmp_path):
    (tmp_path / "link.csv").write_text(CSV)
    assert rows_of(read_graph(tmp_path)) == EDGES


def test_graphml_edges_keep_the_order_that_checkpoints_pin(read):
    for kind in ("undirected", "directed"):
        links = "".join(f'<edge source="{a}" target="{b}"/>' for a, b in ("ca", "bd", "ab", "ac", "db", "bc"))
        text = graphml(NODES + links).replace("undirected", kind)
        edges = read(text)._edges
        listed = list(nx.parse_graphml(text, force_multigraph=True).edges())
        assert list(zip(edges.ids[edges.tails], edges.ids[edges.heads], strict=True)) == listed


@pytest.mark.parametrize("seed", range(8))
def test_no_path_passes_through_a_zone(read, seed):
    graph, zones = (
        nx.relabel_nodes(nx.gnm_random_graph(9, 30, seed, directed=True), lambda v: v + 1),
        {1, 2, 3},
    )
    text = "<NUMBER OF NODES> 9\n<FIRST THRU NODE> 4\n<NUMBER OF LINKS> 30\n<END OF METADATA>\n"
    text += "".join(f"{u} {v} 1 1 ;\n" for u, v in graph.edges)
    vertices, rows = dict.fromkeys(sorted(graph), 0), dict.fromkeys(graph.edges, 0)
    for source, target in itertools.permutations(graph, 2):
        allowed = graph.subgraph(set(graph) - zones | {source, target})
        paths = (
            list(nx.all_shortest_paths(allowed, source, target))
            if nx.has_path(allowed, source, target)
            else []
        )
        for path in paths:
            for vertex in path[1:-1]:
                vertices[vertex] += 1 / len(paths)
            for edge in itertools.pairwise(path):
                rows[edge] += 1 / len(paths)
    result = betweenness(read(text), weight="length", normalized=False, verify=True)
    assert_close(result.vertices[SCORE], list(vertices.values()))
    assert_close(result.rows, list(rows.values()))
    free = nx.betweenness_centrality(graph)
    assert_close(betweenness(read(text, zones=False)).vertices[SCORE], [free[v] for v in vertices])


def test_the_report_says_what_was_understood(read):
    graph = read("id,from,to,directed,km\n1,a,b,1,2\n2,a,b,1,3\n3,b,b,1,1\n4,b,c,1,inf\n")
    report = betweenness(graph, weight="KM").report
    assert [report.input[name] for name in ("length", "rows", "merged", "self_loops", "closed")] == [
        "km",
        4,
        1,
        1,
        1,
    ]
    for words in ("delimited text", "'from' to 'to'", "directed (column 'directed' says so)"):
        assert words in str(report)
