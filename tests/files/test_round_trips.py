"""Random graphs, written by NetworkX, igraph and pandas, give NetworkX's scores when read back."""

import json
import random

import igraph
import networkx as nx
import pytest

from hybir_rapids import InputError, betweenness, read_graph


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def by_igraph(method, *arguments, **options):
    def write(graph, path):
        converted = igraph.Graph.from_networkx(graph)
        converted.vs["name"] = converted.vs["label"] = converted.vs["id"] = list(map(str, graph))
        del converted.vs["_nx_name"]
        if method == "write_gml":
            del converted.vs["id"]
        getattr(converted, method)(str(path), *arguments, **options)

    return write


def by_pandas(method, **options):
    return lambda graph, path: getattr(nx.to_pandas_edgelist(graph), method)(path, **options)


def matrix(method, **options):
    return lambda graph, path: getattr(nx.to_pandas_adjacency(graph), method)(path, **options)


# With what each keeps: direction, lone vertices, lengths, and names (else positions, from 0 or 1).
WRITERS = {
    "nx.graphml": (nx.write_graphml, "directed lone lengths"),
    "nx.gexf": (nx.write_gexf, "directed lone lengths"),
    "nx.gml": (nx.write_gml, "directed lone lengths"),
    "nx.net": (nx.write_pajek, "directed lone lengths"),
    "nx.adjlist": (nx.write_adjlist, "lone"),
    "multiline.txt": (nx.write_multiline_adjlist, "lone lengths"),
    "dicts.txt": (nx.write_edgelist, "lengths"),
    "dicts.csv": (lambda graph, path: nx.write_edgelist(graph, path, delimiter=","), "lengths"),
    "weighted.txt.gz": (nx.write_weighted_edgelist, "lengths headless"),
    "links.json": (as_json(nx.node_link_data), "directed lone lengths"),
    "adjacency.json": (as_json(nx.adjacency_data), "directed lone lengths"),
    "cytoscape.json": (as_json(nx.cytoscape_data), "directed lone lengths"),
    "ig.gml": (by_igraph("write_gml"), "directed lone lengths"),
    "ig.graphml": (by_igraph("write_graphml"), "directed lone lengths n0"),
    "ig.graphmlz": (by_igraph("write_graphmlz"), "directed lone lengths n0"),
    "ig.net": (by_igraph("write_pajek"), "directed lone lengths"),
    "ig.ncol": (by_igraph("write_ncol"), "lengths headless"),
    "ig.lgl": (by_igraph("write_lgl"), "lone lengths"),
    "ig.edges": (by_igraph("write_edgelist"), "headless 0"),
    "ig.max": (by_igraph("write_dimacs", 0, 1, "weight"), "lone lengths 1"),
    "ig.adjacency": (by_igraph("write_adjacency", attribute="weight"), "directed lone lengths 0"),
    "pd.csv": (by_pandas("to_csv"), "lengths"),
    "pd.tsv.xz": (by_pandas("to_csv", sep="\t", index=False), "lengths"),
    "pd.csv.tar.gz": (by_pandas("to_csv", sep=";", decimal=","), "lengths"),
    "pd.parquet": (by_pandas("to_parquet"), "lengths"),
    "pd.feather": (by_pandas("to_feather"), "lengths"),
    "pd.orc": (by_pandas("to_orc"), "lengths"),
    "pd.xlsx": (by_pandas("to_excel"), "lengths"),
    "pd.jsonl": (by_pandas("to_json", orient="records", lines=True), "lengths"),
    **{
        f"{orient}.json": (by_pandas("to_json", orient=orient), "lengths")
        for orient in ("columns", "records", "index", "split", "table", "values")
    },
    "matrix.csv": (matrix("to_csv"), "directed lone lengths"),
    "above.csv": (matrix("to_csv", index=False), "directed lone lengths"),
    "matrix.xlsx": (matrix("to_excel"), "directed lone lengths"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_scores_survive_the_round_trip(name, tmp_path):
    write, kept = WRITERS[name][0], WRITERS[name][1].split()
    letter = "v" if name in ("ig.ncol", "ig.lgl") else "é"
    for seed in range(12):
        rng, directed = random.Random(f"{name} {seed}"), bool(seed % 2)
        graph = nx.gnm_random_graph(rng.randint(6, 14), rng.randint(7, 15), rng.randrange(1000), directed)
        graph = nx.relabel_nodes(graph, rng.choice([lambda v: 3 * v + 1, (letter + "{}").format]))
        for *_, attributes in graph.edges(data=True):
            attributes["weight"] = rng.randint(1, 8) / 2
        write(graph, tmp_path / name)

        asked = None if "directed" in kept or not directed else True
        back = read_graph(tmp_path / name, directed=asked, header=False if "headless" in kept else None)
        if name == "ig.max" and not directed:
            back = read_graph(tmp_path / name, directed=False)
        for start, prefix in ((0, ""), (1, ""), (0, "n")):
            if f"{prefix}{start}" in kept:
                graph = nx.relabel_nodes(graph, {v: f"{prefix}{i}" for i, v in enumerate(graph, start)})
        graph.remove_nodes_from([] if "lone" in kept else list(nx.isolates(graph)))
        weight = "weight" if "lengths" in kept else None
        expected = {str(v): score for v, score in nx.betweenness_centrality(graph, weight=weight).items()}
        found = betweenness(back, weight=weight).vertices.itertuples(index=False)
        assert {str(v): score for v, score in found} == pytest.approx(expected), seed


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("write", "title"),
    [
        (by_igraph("write_dot"), "DOT"),
        (by_igraph("write_leda", weights=None), "LEDA"),
        (by_igraph("write_pickle"), "pickle"),
        (nx.write_graph6, "graph6"),
        (nx.write_sparse6, "sparse6"),
        (by_pandas("to_pickle"), "pickle"),
        (by_pandas("to_stata"), "Stata"),
        (by_pandas("to_html"), "web page"),
        (by_pandas("to_xml", parser="etree"), "neither GraphML nor GEXF"),
    ],
)
def test_their_other_formats_are_refused_by_name(write, title, tmp_path):
    write(nx.path_graph(5), tmp_path / "saved")
    with pytest.raises(InputError, match=title):
        read_graph(tmp_path / "saved")
