"""The value of --pairs: a table, a matrix or a TNTP trip table."""

import csv
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hybir_rapids.advice import OF_PAIRS, advising, collecting, option, warn
from hybir_rapids.command.vertex_lists import spelled_as
from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File, located
from hybir_rapids.files.formats.table import TRIP_TABLE, format_of
from hybir_rapids.files.formats.trips import read_trips
from hybir_rapids.files.options import Options
from hybir_rapids.files.reading import edges_in
from hybir_rapids.files.unpacking import unpacked
from hybir_rapids.inputs.collections import index_of
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.pairs import stated_columns, weight_among


def read_pairs(
    path: Path, ids: pd.Index, columns: str | None, format: str | None, **reading: Any
) -> pd.DataFrame:
    """Read a file of pairs, with ids of the graph's own kind, since a file cannot say if 7 is text."""
    with advising(OF_PAIRS):
        source, destination, *weight = stated_columns(columns and next(csv.reader([columns])))
        options = Options(True, source, destination, text_ids=True, **reading)
        file = File(*unpacked(path, options.member), options)
        if format_of(file)[0] is TRIP_TABLE:
            frame = read_trips(file.text)
        else:
            frame = _table(file, _rows(file, format, ids), weight if columns else None)
    if frame.empty:
        raise InputError(f"{path} lists no pairs, so every score would be 0")
    for end in ("source", "target"):
        codes, distinct = pd.factorize(frame[end])
        frame[end] = index_of([one if one in ids else spelled_as(str(one), ids) for one in distinct])[codes]
    return frame


def _rows(file: File, format: str | None, ids: pd.Index) -> EdgeList:
    """Read the rows. A first row that could be a header or a pair is a header if it names no vertex."""
    try:
        with collecting() as warnings:
            rows = edges_in(file, format)
        if not any(option("header", False) in text for text, _ in warnings):
            for text, category in warnings:
                warn(text, category)
            return rows
    except InputError as error:
        if file.options.header is not None or option("header", False) not in str(error):
            raise
    headless = edges_in(replace(file, options=replace(file.options, header=False)), format)
    first = (str(headless.id_of(ends[0])) for ends in (headless.tails, headless.heads))
    if any(spelled_as(word, ids) in ids for word in first):
        return headless
    return edges_in(replace(file, options=replace(file.options, header=True)), format)


def _table(file: File, rows: EdgeList, stated: list[str] | None) -> pd.DataFrame:
    columns: dict[str, Any] = {"source": rows.ids[rows.tails], "target": rows.ids[rows.heads]}
    with located(file.path):
        if stated is None:
            name = weight_among(rows.columns, *(rows.end_names or (1, 2)))
        else:
            name = rows.column_for(stated[0]) if stated else None
    if name is not None:
        if isinstance(weights := rows.columns[name], InputError):
            raise weights
        columns["weight"] = pd.Series(weights).array
    return pd.DataFrame(columns)
