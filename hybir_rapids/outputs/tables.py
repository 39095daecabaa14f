"""Scores as CSV or Parquet."""

import sys
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from hybir_rapids.outputs.atomic import replacing


def write_scores(scores: pd.DataFrame, path: Path | None) -> None:
    """Parquet if the name ends that way, else CSV; with no path, CSV on standard output."""
    table = pa.Table.from_pandas(scores, preserve_index=False)
    if path is None:
        _write_csv(table, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with replacing(path) as file:
        if path.suffix.lower() in (".parquet", ".pq"):
            parquet.write_table(table, file)
        else:
            _write_csv(table, file)


def _write_csv(table: pa.Table, file: BinaryIO) -> None:
    """Text ids are always quoted, so that 007 comes back as text."""
    file.write((",".join(table.column_names) + "\n").encode())
    csv.write_csv(table, file, csv.WriteOptions(include_header=False))
