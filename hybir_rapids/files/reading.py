"""`read_graph`: which format a file has, and who reads it."""

import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File
from hybir_rapids.files.formats.table import FORMATS, format_of
from hybir_rapids.files.formats.xlsx import read_xlsx
from hybir_rapids.files.options import Options
from hybir_rapids.files.unpacking import STANDARD_INPUT, file_in, unpacked
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.graph import Graph

_OF_A_SHAPEFILE = {"", ".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx", ".xml"}


def read_graph(
    path: str | PathLike[str],
    *,
    directed: bool | None = None,
    multigraph: bool = False,
    format: str | None = None,
    source: str | int | None = None,
    destination: str | int | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    text_ids: bool = False,
    member: str | None = None,
    zones: bool = True,
    snap: float | None = None,
) -> Graph:
    """Read a graph file, plain, compressed or in an archive, or a folder of Parquet files.

    What is left out is found from the file. Where the file is ambiguous, the error names the
    argument that settles it.

    Args:
        path: The file or folder, or "-" for standard input.
        directed: By default, as the file says; an edge list that says nothing is undirected.
        multigraph: Whether repeated edges are separate paths.
        format: Such as "delimited", "matrix" or "metis"; docs/files.md lists them all.
        source: The column of the tails, by name or by position from 1.
        destination: The column of the heads.
        delimiter: One character, or "tab", or "space" for any run of white space.
        header: Whether the first row names the columns.
        decimal: "." or ",".
        encoding: Such as "cp1252".
        text_ids: Keep the ids of delimited text as text, even where they look like numbers.
        member: The file to read from an archive, the sheet from a workbook, or the layer from a map.
        zones: Whether paths keep out of the zones of a TNTP network, save to start and end.
        snap: For a map: join the ends of lines that are within so many metres of each other.
    """
    directed = None if directed is None else bool(directed)
    options = Options(
        directed, source, destination, delimiter, header, decimal, encoding, text_ids, member, zones, snap
    )
    return graph_in(Path(path), format, multigraph, options)


def graph_in(path: Path, format: str | None, multigraph: bool, options: Options) -> Graph:
    """Read one graph, or with `options.by` a table of many."""
    edges = _read(path, format, options)
    if options.by and not edges.groups:
        raise InputError(
            f"{path} is {edges.reading.format}, but only delimited text, sheets, Parquet, Feather, "
            "ORC and maps "
            "have groups"
        )
    if options.snap is not None and not edges.lines:
        raise InputError(
            f"{option('snap').rstrip('=')} joins the ends of lines, but {path} is no map of lines"
        )
    if options.directed not in (None, edges.directed):
        edges = _both_ways(edges) if options.directed else _undirected(edges)
    return Graph(replace(edges, multigraph=bool(multigraph)).understood(name=str(path)))


def _read(path: Path, name: str | None, options: Options) -> EdgeList:
    def is_graph(path: Path, data: bytes) -> bool:
        with suppress(InputError):
            return callable(format_of(File(path, data, options))[0].read)
        return True

    if found := _map_on_disk(path, name):
        return edges_in(File(path, b"map", options, is_on_disk=True), found, "by its content")
    if path.is_dir() and (inner := file_in(path, options.member)):
        return _read(inner, name, replace(options, member=None))
    if path.is_dir():
        return edges_in(File(path, b"", options, is_on_disk=True), "parquet")
    if name in (None, "parquet") and re.match(FORMATS["parquet"].magic, start := _start_of(path)):
        return edges_in(File(path, start, options, is_on_disk=True), name)
    file = File(*unpacked(path, options.member, is_graph), options)
    edges = edges_in(file, name)
    return edges.understood(f"from {file.path.relative_to(path)}") if path in file.path.parents else edges


def _map_on_disk(path: Path, name: str | None) -> str | None:
    """Name the format of a map that GDAL should open itself, as a shapefile with its other files must be."""
    start = _start_of(path)
    for kind in ("gpkg", "shp"):
        if name in (None, kind) and re.match(FORMATS[kind].magic, start):
            return kind
    members = [one.name for one in path.iterdir()] if path.is_dir() else []
    with suppress(OSError, zipfile.BadZipFile):
        if start.startswith(b"PK") and path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                members = archive.namelist()
    endings = {Path(member).suffix.lower() for member in members}
    return "shp" if name in (None, "shp") and ".shp" in endings and endings <= _OF_A_SHAPEFILE else None


def _start_of(path: Path) -> bytes:
    """The first bytes of a regular file. A pipe is left alone, since it can be read only once."""
    with suppress(OSError):
        if path.is_file() and path != STANDARD_INPUT:
            with path.open("rb") as file:
                return file.read(100)
    return b""


def edges_in(file: File, name: str | None, told: str | None = None) -> EdgeList:
    if name not in (None, *FORMATS):
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {name!r}")
    if not file.path.is_dir() and (not file.data or file.data.isspace()):
        raise InputError(f"{file.path} is empty: there are no edges")
    told = told or ("a folder" if file.path.is_dir() else "as asked")
    kind, why = (FORMATS[name], told) if name else format_of(file)
    if isinstance(kind.read, str):
        raise InputError(f"{file.path} is {kind.title}, which is not read: {kind.read}")
    try:
        on_a_sheet = name in ("matrix", "delimited") and re.match(FORMATS["xlsx"].magic, file.data)
        edges = read_xlsx(file, kind.read) if on_a_sheet else kind.read(file)
    except InputError as error:
        if why == "by its name":
            raise InputError(
                f"{error} (taken for {kind.title} by its name; if it is not, give {option('format')})"
            ) from None
        raise
    stated = edges.reading.why_direction or f"as {kind.title} has it"
    return edges.understood(format=f"{kind.title} ({why})", why_direction=stated)


def _undirected(edges: EdgeList) -> EdgeList:
    rows = edges.given_rows
    edges = replace(edges, tails=edges.tails[:rows], heads=edges.heads[:rows], two_way=edges.two_way[:0])
    return replace(edges, directed=False, listed_reverses=edges.two_way).understood(why_direction="as asked")


def _both_ways(edges: EdgeList) -> EdgeList:
    back = np.flatnonzero(edges.tails != edges.heads)
    rows = np.concatenate([np.arange(len(edges.tails)), back])
    edges = replace(
        edges,
        tails=np.concatenate([edges.tails, edges.heads[back]]),
        heads=np.concatenate([edges.heads, edges.tails[back]]),
        columns={name: np.asarray(values)[rows] for name, values in edges.columns.items()},
        directed=True,
        table=None,
    )
    return edges.understood(
        "the file's edges are undirected, so each goes both ways", why_direction="as asked"
    )
