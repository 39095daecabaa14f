"""The value of --pairs: a table, a matrix or a TNTP trip table."""

from pathlib import Path
from typing import Any

import pandas as pd

from hybir_rapids.command.vertex_lists import spelled_as
from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File, located
from hybir_rapids.files.formats.table import TRIP_TABLE, format_of
from hybir_rapids.files.formats.trips import read_trips
from hybir_rapids.files.options import Options
from hybir_rapids.files.reading import edges_in
from hybir_rapids.files.unpacking import unpacked
from hybir_rapids.inputs.collections import index_of
from hybir_rapids.inputs.pairs import weight_among


def read_pairs(path: Path, ids: pd.Index) -> pd.DataFrame:
    """With ids of the graph's own kind, since a file cannot say whether 7 is text."""
    file = File(*unpacked(path), Options(directed=True, text_ids=True))
    frame = read_trips(file.text) if format_of(file)[0] is TRIP_TABLE else _table(file)
    if frame.empty:
        raise InputError(f"{path} lists no pairs, so every score would be 0")
    for end in ("source", "target"):
        codes, distinct = pd.factorize(frame[end])
        frame[end] = index_of([one if one in ids else spelled_as(str(one), ids) for one in distinct])[codes]
    return frame


def _table(file: File) -> pd.DataFrame:
    rows = edges_in(file, None)
    columns: dict[str, Any] = {"source": rows.ids[rows.tails], "target": rows.ids[rows.heads]}
    with located(file.path):
        name = weight_among(list(rows.columns))
    if name is not None:
        if isinstance(weights := rows.columns[name], InputError):
            raise weights
        columns["weight"] = pd.Series(weights).array
    return pd.DataFrame(columns)
