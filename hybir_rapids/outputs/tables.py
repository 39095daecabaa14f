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
from hybir_rapids.inputs.collections import library_of
from hybir_rapids.outputs.atomic import replacing

#: The key of the report in the metadata of a Parquet or Feather file.
PROVENANCE = "hybir_rapids"
_MAPS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
_WITH_METADATA = (".parquet", ".pq", ".geoparquet", ".feather", ".arrow")
_ID = re.compile(r"(\d+_)?(vertex|src|dst)")
_MOST_SHEET_ROWS = 1_048_575


def check_shapes(path: Path | None, has_shapes: bool) -> None:
    """Refuse a file whose format needs shapes, if the input has none."""
    if path and _endings(path)[0] == ".shp":
        raise InputError(f"cannot write {path}: a shapefile would cut the columns' names short; use .gpkg")
    if path and _endings(path)[0] in _MAPS and not has_shapes:
        raise InputError(f"cannot write {path}: that format holds shapes, and the input is no map of lines")


def check_fits(path: Path | None, rows: int) -> None:
    if path and _endings(path)[0] == ".xlsx" and rows > _MOST_SHEET_ROWS:
        raise InputError(
            f"cannot write {path}: a sheet holds {_MOST_SHEET_ROWS:,} rows, not {rows:,}; use .csv"
        )


def write_scores(scores: pd.DataFrame, path: Path | None, report: str = "") -> None:
    """Write scores to a file, or with no path as CSV to standard output. Parquet keeps the report too."""
    check_fits(path, len(scores))
    if path is None:
        _write_delimited(",", as_arrow(scores), sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    ending, packing = _endings(path)
    if ending in _MAPS:
        write = partial(_write_map, _MAPS[ending], path.name.partition(".")[0], scores)
    else:
        table = as_arrow(scores, ending in _WITH_METADATA, report)
        write = partial(_WRITERS.get(ending, _WRITERS[".csv"]), table)
    with replacing(path) as file:
        if not packing:
            write(file)
            return
        write(plain := io.BytesIO())
        data = plain.getvalue()
        file.write(_zipped(path.stem, data) if packing == ".zip" else _PACKERS[packing](data))


def as_arrow(scores: pd.DataFrame, has_metadata: bool = False, report: str = "") -> pa.Table:
    """Convert scores to Arrow. Shapes stay shapes in a format that has metadata, and else become text."""
    if "geopandas" in library_of(scores) and has_metadata:
        scores.to_parquet(written := io.BytesIO(), index=False)
        table = parquet.read_table(written)
    else:
        plain = scores.to_wkt(rounding_precision=-1) if "geopandas" in library_of(scores) else scores
        table = pa.table({str(name): _column(plain[name]) for name in plain})
    if not (report and has_metadata):
        return table
    return table.replace_schema_metadata((table.schema.metadata or {}) | {PROVENANCE: report})


def _write_map(driver: str, layer: str, scores: Any, file: Any) -> None:
    scores.to_file(written := io.BytesIO(), driver=driver, layer=layer, engine="pyogrio")
    file.write(written.getbuffer())


def _endings(path: Path) -> tuple[str, str]:
    """Return the endings that give a file's format and its compression."""
    last = path.suffix.lower()
    return (Path(path.stem).suffix.lower(), last) if last in (*_PACKERS, ".zip") else (last, "")


def _column(values: pd.Series) -> Any:
    """Convert a column to Arrow. Ids that no one Arrow type holds, such as tuples, become text."""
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
    # Ids and the keys of groups come before the scores.
    last_id = max((at for at, name in enumerate(table.column_names) if _ID.fullmatch(name)), default=-1)
    numbers = {field.name for field in list(table.schema)[last_id + 1 :] if pa.types.is_floating(field.type)}
    for row in table.to_pylist():
        sheet.append([value if name in numbers else as_text(value) for name, value in row.items()])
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
    **dict.fromkeys((".parquet", ".pq", ".geoparquet"), parquet.write_table),
    **dict.fromkeys((".feather", ".arrow"), feather.write_feather),
    ".xlsx": _write_xlsx,
}
_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, compresslevel=6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
    ".zst": partial(pa.compress, codec="zstd", asbytes=True),
}
