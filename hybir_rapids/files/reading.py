"""`read_graph`: which format a file has, and who reads it."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from hybir_rapids.errors import InputError
from hybir_rapids.files.delimited import read_delimited
from hybir_rapids.files.metis import read_metis
from hybir_rapids.files.numbered import read_dimacs, read_matrix_market, read_tntp
from hybir_rapids.files.options import Options
from hybir_rapids.files.structured import read_graphml, read_parquet
from hybir_rapids.files.text import COMPRESSED_ENDINGS, decode, read_bytes
from hybir_rapids.inputs.graph import EdgeList, Graph

_NUMBERED = {"dimacs": read_dimacs, "metis": read_metis, "mtx": read_matrix_market, "tntp": read_tntp}
_FORMATS = ("delimited", "parquet", "graphml", *_NUMBERED)
_BY_ENDING = {".gr": "dimacs", ".dimacs": "dimacs", ".graph": "metis", ".pq": "parquet"}
_BY_CONTENT = {
    "parquet": rb"PAR1[\x00-\x1f]",
    "mtx": rb"(?i)%+MatrixMarket",
    "graphml": rb"\s*<(\?xml|graphml)",
    "tntp": rb"\s*<NUMBER OF",
    "dimacs": rb"(c( [^\n]*|\r)?\n)*p (sp|tw|edge) \d+ \d+",
}


def read_graph(
    path: str | PathLike[str],
    *,
    directed: bool | None = None,
    multigraph: bool = False,
    format: str | None = None,
    source: str | None = None,
    destination: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    text_ids: bool = False,
) -> Graph:
    """Read a graph file, plain or compressed, or a folder of Parquet files.

    What is left out is found from the file. Where the file is ambiguous, the error names the
    argument that settles it.

    Args:
        path: The file or folder.
        directed: By default, as the format says; a plain edge list is undirected.
        multigraph: Whether repeated edges are separate paths.
        format: "delimited" (CSV, SNAP, KONECT), "parquet", "mtx", "metis", "dimacs" (PACE too),
            "tntp" or "graphml".
        source: The column of the tails, in delimited text and Parquet.
        destination: The column of the heads.
        delimiter: One character, or "tab", or "space" for any run of white space.
        header: Whether the first row names the columns.
        decimal: "." or ",".
        encoding: Such as "cp1252".
        text_ids: Keep the ids of delimited text as text, even where they look like numbers.
    """
    if format not in (None, *_FORMATS):
        raise InputError(f"format must be one of {', '.join(_FORMATS)}, not {format!r}")
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    edges, both_ways = _read(
        Path(path), format, encoding, Options(source, destination, delimiter, header, decimal, text_ids)
    )
    if directed and both_ways:
        edges = _with_reverse_edges(edges)
    return Graph(
        replace(
            edges,
            directed=edges.directed if directed is None else bool(directed),
            multigraph=bool(multigraph),
        )
    )


def _read(path: Path, kind: str | None, encoding: str | None, options: Options) -> tuple[EdgeList, bool]:
    """The edges, and whether the format says that each of them goes both ways."""
    if path.is_dir():
        return read_parquet(path, None, options), False
    data = read_bytes(path)
    kind = kind or _format_of(path, data)
    if kind == "parquet":
        return read_parquet(path, data, options), False
    if kind == "delimited":
        return read_delimited(decode(path, data, encoding), options), False
    edges = (
        read_graphml(path, data, encoding)
        if kind == "graphml"
        else _NUMBERED[kind](decode(path, data, encoding))
    )
    return edges, not edges.directed


def _format_of(path: Path, data: bytes) -> str:
    head = data[: 1 << 16].removeprefix(b"\xef\xbb\xbf")
    if found := next((kind for kind, pattern in _BY_CONTENT.items() if re.match(pattern, head)), None):
        return found
    ending = (path.with_suffix("") if path.suffix.lower() in COMPRESSED_ENDINGS else path).suffix.lower()
    return _BY_ENDING.get(ending) or (ending[1:] if ending[1:] in _FORMATS else "delimited")


def _with_reverse_edges(edges: EdgeList) -> EdgeList:
    back = np.flatnonzero(edges.tails != edges.heads)
    rows = np.concatenate([np.arange(len(edges.tails)), back])
    tails = np.concatenate([edges.tails, edges.heads[back]])
    heads = np.concatenate([edges.heads, edges.tails[back]])
    return replace(
        edges,
        tails=tails,
        heads=heads,
        columns={name: np.asarray(values)[rows] for name, values in edges.columns.items()},
    )
