"""Formats that other libraries read well: Parquet and GraphML."""

import re
import warnings
from pathlib import Path
from xml.parsers import expat

import pyarrow as pa

from hybir_rapids.errors import InputError
from hybir_rapids.files.options import Options
from hybir_rapids.files.text import Text, decode
from hybir_rapids.inputs.foreign import from_networkx
from hybir_rapids.inputs.graph import EdgeList, from_frame


def read_parquet(path: Path, data: bytes | None, options: Options) -> EdgeList:
    """A file's bytes, or with none, a folder of files."""
    from pyarrow import parquet

    try:
        table = parquet.read_table(path if data is None else pa.BufferReader(data))
        index = [
            name
            for name in table.column_names
            if re.fullmatch(r"__(index_level_\d+|null_dask_index)__", name)
        ]
        frame = table.drop_columns(index).to_pandas(ignore_metadata=True)
        return from_frame(frame, options.source, options.destination, directed=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def read_graphml(path: Path, data: bytes, encoding: str | None) -> EdgeList:
    import networkx as nx

    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    text = decode(path, data, encoding or (declared[1].decode() if declared else None))
    if text.foreign_line:
        raise text.unknown_encoding()
    document = re.sub(r"^\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text.data.decode())
    _check_well_formed(text, document)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(document, force_multigraph=True)
    except (nx.NetworkXError, KeyError, ValueError, TypeError, AttributeError, SyntaxError) as error:
        raise text.error(None, f"this is not a GraphML graph that can be read ({error!r})") from None
    for name, value in graph.graph.get("edge_default", {}).items():
        for *_, attributes in graph.edges(data=True):
            attributes.setdefault(name, value)
    return from_networkx(graph, None)


def _check_well_formed(text: Text, document: str) -> None:
    parser = expat.ParserCreate()

    def refuse_entity(*_: object) -> None:
        raise text.error(
            parser.CurrentLineNumber, "GraphML needs no entity declarations, and they are refused"
        )

    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        raise text.error(
            error.lineno, f"the XML is malformed or cut off ({expat.ErrorString(error.code)})"
        ) from None
