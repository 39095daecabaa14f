"""One small graph in every format."""

import io
import json
import tarfile
import zipfile

import networkx as nx
import pandas as pd

EDGES = [(1, 2, 1.5), (2, 3, 2.25), (1, 3, 4), (3, 4, 1)]
CSV = "src,dst,weight\n1,2,1.5\n2,3,2.25\n1,3,4\n3,4,1\n"
BARE = CSV.partition("\n")[2]
NAMED = "src,dst,weight\nZürich,Genève,1.5\nGenève,New York,2\n"
SPACED = BARE.replace(",", " ")
DIGRAPH = nx.DiGraph([(u, v, {"weight": float(w)}) for u, v, w in EDGES])
GRAPHML = "\n".join(nx.generate_graphml(DIGRAPH))
FORMATS = {
    "a.csv": (CSV, False),
    "snap.txt": (
        "# Directed graph\n# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n" + BARE.replace(",", "\t"),
        True,
    ),
    "out.konect": ("% asym posweighted\n% 4 4 4\n" + SPACED, True),
    "a.mtx": ("%%MatrixMarket matrix coordinate real general\n% note\n4 4 4\n" + SPACED, True),
    "a.gr": ("c note\np sp 4 4\n" + "".join(f"a {line}\n" for line in SPACED.splitlines()), True),
    "a.tntp": (
        "<NUMBER OF NODES> 4\n<NUMBER OF LINKS> 4\n<END OF METADATA>\n~ a b ;\n"
        + "".join(f"\t{u}\t{v}\t9\t{w}\t;\n" for u, v, w in EDGES),
        True,
    ),
    "a.graphml": (GRAPHML, True),
    "a.gexf": ("\n".join(nx.generate_gexf(DIGRAPH)), True),
    "a.gml": ("\n".join(nx.generate_gml(DIGRAPH)), True),
    "a.json": (json.dumps(nx.node_link_data(DIGRAPH), indent=1), True),
    "table.json": (pd.DataFrame(EDGES, columns=["from", "to", "weight"]).to_json(), False),
    "a.net": ("% note\n*Vertices 4\n*Arcs\n" + SPACED, True),
    "dicts.txt": ("\n".join(nx.generate_edgelist(DIGRAPH)), False),
    "a.lgl": ("# 1\n2 1.5\n3 4\n# 2\n3 2.25\n# 3\n4 1\n", False),
    "matrix.csv": (nx.to_pandas_adjacency(DIGRAPH).to_csv(), True),
}
METIS, PACE = "% note\n4 3 1\n2 5 3 7\n1 5 3 1\n1 7 2 1\n\n", "p tw 4 2\n1 2\nc note\n2 3\n"


def rows_of(graph, weight="weight"):
    edges = graph._edges
    edges.network(weight)
    lengths = edges.lengths(next(name for name in edges.columns if name.lower() == weight))
    return list(zip(edges.ids[edges.tails], edges.ids[edges.heads], lengths, strict=True))


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, text in members.items():
            (entry := tarfile.TarInfo(name)).size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    return file.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    return file.getvalue()
