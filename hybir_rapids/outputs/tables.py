"""Scores as a file, in the format that its ending says."""

import bz2
import gzip
import io
import json
import lzma
import re
import sys
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv, feather, parquet

from hybir_rapids.errors import InputError
from hybir_rapids.outputs.atomic import replacing
from hybir_rapids.outputs.result import SCORE

_NUMBERS = (SCORE, "closeness_centrality", "harmonic_centrality", "reach", "farness")
_MOST_SHEET_ROWS = 1_048_575


def check_fits(path: Path | None, rows: int) -> None:
    if path and _endings(path)[0] == ".xlsx" and rows > _MOST_SHEET_ROWS:
        raise InputError(
            f"cannot write {path}: a sheet holds {_MOST_SHEET_ROWS:,} rows, not {rows:,}; use .csv"
        )


def write_scores(scores: pd.DataFrame, path: Path | None) -> None:
    """With no path, CSV on standard output."""
    check_fits(path, len(scores))
    table = pa.table({str(name): _column(scores[name]) for name in scores})
    if path is None:
        _write_delimited(",", table, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    ending, packing = _endings(path)
    write = _WRITERS.get(ending, _WRITERS[".csv"])
    with replacing(path) as file:
        if packing:
            write(table, plain := io.BytesIO())
            file.write(
                _zipped(path.stem, plain.getvalue())
                if packing == ".zip"
                else _PACKERS[packing](plain.getvalue())
            )
        else:
            write(table, file)


def _endings(path: Path) -> tuple[str, str]:
    """Of the format, and of the compression."""
    last = path.suffix.lower()
    return (Path(path.stem).suffix.lower(), last) if last in (*_PACKERS, ".zip") else (last, "")


def _column(values: pd.Series) -> Any:
    """Ids that no one Arrow type holds, such as tuples, are written as text."""
    try:
        column = pa.array(values)
        if not pa.types.is_nested(column.type):
            return column
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    return pa.array([str(value).encode(errors="backslashreplace").decode() for value in values])


def _write_delimited(delimiter: str, table: pa.Table, file: Any) -> None:
    """Text ids are always quoted, so that 007 comes back as text."""
    names = (
        name if re.fullmatch(r"\w+", name) else '"' + name.replace('"', '""') + '"'
        for name in table.column_names
    )
    file.write((delimiter.join(names) + "\n").encode())
    csv.write_csv(table, file, csv.WriteOptions(include_header=False, delimiter=delimiter))


def _write_json(as_lines: bool, table: pa.Table, file: Any) -> None:
    rows = (json.dumps(row, default=str) for batch in table.to_batches(1 << 16) for row in batch.to_pylist())
    file.write(b"" if as_lines else b"[")
    for number, row in enumerate(rows):
        file.write((f"{row}\n" if as_lines else f"{',' if number else ''}\n{row}").encode())
    file.write(b"" if as_lines else b"\n]\n")


def _write_xlsx(table: pa.Table, file: Any) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("scores")

    def as_text(value: Any) -> Any:
        """Never a formula, a date or a rounded number. Excel spells control characters as _x0001_."""
        text = re.sub(
            r"[\0-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4}_)", lambda found: f"_x{ord(found[0]):04X}_", str(value)
        )
        cell = WriteOnlyCell(sheet, text)
        cell.data_type, cell.number_format = "s", "@"
        return cell

    sheet.append([as_text(name) for name in table.column_names])
    for row in table.to_pylist():
        sheet.append([value if name in _NUMBERS else as_text(value) for name, value in row.items()])
    book.save(file)


def _zipped(name: str, data: bytes) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


_WRITERS: dict[str, Callable[[pa.Table, Any], None]] = {
    ".csv": partial(_write_delimited, ","),
    **dict.fromkeys((".tsv", ".tab"), partial(_write_delimited, "\t")),
    ".json": partial(_write_json, False),
    **dict.fromkeys((".jsonl", ".ndjson"), partial(_write_json, True)),
    **dict.fromkeys((".parquet", ".pq"), parquet.write_table),
    **dict.fromkeys((".feather", ".arrow"), feather.write_feather),
    ".xlsx": _write_xlsx,
}
_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, compresslevel=6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
    ".zst": partial(pa.compress, codec="zstd", asbytes=True),
}
