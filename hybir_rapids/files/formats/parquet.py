"""Parquet files and folders. Only the columns that are needed are read, a row group at a time."""

import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File, located
from hybir_rapids.files.formats.columnar import UNREADABLE, columns_and_levels
from hybir_rapids.files.formats.maps import has_geo_extra, read_geoparquet
from hybir_rapids.inputs.columns import named_pairs
from hybir_rapids.inputs.edge_list import EdgeList, Reading
from hybir_rapids.inputs.frames import from_frame
from hybir_rapids.inputs.tables import Table, from_arrow, sampling_step
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.memory import require_memory

# The ends are guessed from rows of up to so many row groups.
_SAMPLED_GROUPS = 16
# Numbering takes as much memory again as a column of whole numbers, and more for any other kind.
_NARROW_BYTES, _COPIES = 8, 3


def read_parquet(file: File) -> EdgeList:
    options = file.options
    with located(file.path), _reading():
        groups = _RowGroups(file)
        columns, levels = columns_and_levels(groups.schema)
    names: list[Hashable] = [*columns, *levels]
    if b"geo" in (groups.schema.metadata or {}):
        has_ends = options.source is not None or any(pair.sure for pair in named_pairs(names))
        if has_geo_extra() or not has_ends:
            return read_geoparquet(file).understood(files=groups.files)
    table = Table("Parquet", "pandas", names, len(levels), groups.take, lambda: groups.spread(names))
    with located(file.path), _naming_files(Reading(files=groups.files)):
        ends = options.source, options.destination
        edges = from_frame(table, *ends, directed=options.directed, keep=options.keep, by=options.by)
    return groups.widened(edges).understood(files=groups.files)


@contextmanager
def _naming_files(reading: Reading) -> Iterator[None]:
    """Turn the number of a row in the whole folder, in an error, into its number in its own file."""
    try:
        yield
    except InputError as error:
        raise InputError(
            re.sub(r"\brow (\d+)", lambda row: reading.place_of(int(row[1])), str(error), count=1)
        ) from None


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except UNREADABLE as error:
        raise InputError(str(error)) from None


class _RowGroups:
    def __init__(self, file: File) -> None:
        from pyarrow import dataset

        kind = dataset.ParquetFileFormat()
        if file.is_on_disk:
            by_folder = dataset.HivePartitioning.discover(infer_dictionary=True)
            found = dataset.dataset(file.path, format=kind, partitioning=by_folder)
            self.schema, files = found.schema, list(found.get_fragments())
        else:
            files = [kind.make_fragment(pa.BufferReader(file.data))]
            self.schema = files[0].physical_schema
        by_file = [one.split_by_row_group() for one in files]
        self._groups = [group for groups in by_file for group in groups]
        firsts = accumulate(map(_rows_in, by_file), initial=0)
        self.files = (
            tuple(zip(firsts, (one.path for one in files), strict=False)) if file.path.is_dir() else ()
        )
        self._rows, self._keys = _rows_in(self._groups), file.options.by or []
        self._narrowed = set[Hashable]()

    def take(self, names: list[Hashable]) -> pd.DataFrame:
        """All rows of some columns. Whole numbers come in 32 bits where those hold them."""
        require_memory(_NARROW_BYTES * self._rows * len(names), f"reading {self._rows:,} rows")
        columns = {}
        with _reading():
            for name in names:
                narrow = self._narrow(name)
                columns[name] = self._whole(name) if narrow is None else narrow
        pa.default_memory_pool().release_unused()
        return pd.DataFrame(columns, copy=False)

    def spread(self, names: list[Hashable]) -> tuple[pd.DataFrame, bool]:
        """Rows from all over the table, and whether they are all of its rows."""
        chosen = self._groups[:: len(self._groups) // _SAMPLED_GROUPS + 1]
        step = sampling_step(_rows_in(chosen))
        with _reading():
            pieces = [piece.take(np.arange(0, len(piece), step)) for piece in self._pieces(chosen, names)]
            return self._joined(pieces, names), step == 1 and len(chosen) == len(self._groups)

    def widened(self, edges: EdgeList) -> EdgeList:
        """Give ids and lengths the type that they have in the file."""
        columns = {
            name: values.astype(np.int64) if name in self._narrowed else values
            for name, values in edges.columns.items()
        }
        was_narrowed = edges.ids.dtype == np.int32 and not self._narrowed.isdisjoint(edges.end_names)
        return replace(edges, ids=edges.ids.astype(np.int64) if was_narrowed else edges.ids, columns=columns)

    def _narrow(self, name: Hashable) -> Array | None:
        """A column in 32 bits, or None if it holds anything else. The keys of groups keep their type."""
        kind, bounds = self.schema.field(name).type, np.iinfo(np.int32)
        if kind not in (pa.int32(), pa.int64()) or self._keys:
            return None
        column, start = np.empty(self._rows, np.int32), 0
        for piece in self._pieces(self._groups, [name]):
            values = piece.column(0).to_numpy()
            if (
                piece.column(0).null_count
                or not bounds.min <= values.min(initial=0) <= values.max(initial=0) <= bounds.max
            ):
                return None
            column[start : start + len(values)], start = values, start + len(values)
        if kind == pa.int64():
            self._narrowed.add(name)
        return column

    def _whole(self, name: Hashable) -> pd.Series:
        pieces, size, rows = [], 0, 0
        for piece in self._pieces(self._groups, [name]):
            pieces.append(piece)
            size, rows = size + piece.nbytes, rows + len(piece)
            needed = _COPIES * size * self._rows // max(rows, 1) - size
            require_memory(needed, f"reading {self._rows:,} rows of column {name!r}")
        return self._joined(pieces, [name])[name]

    def _pieces(self, groups: list[Any], names: list[Hashable]) -> Iterator[pa.Table]:
        columns = {name: pc.field(name) for name in names}  # In a list, a dot would mean a nested field.
        for group in groups:
            piece = group.to_table(schema=self.schema, columns=columns)
            piece.validate(full=True)
            yield piece

    def _joined(self, pieces: list[pa.Table], names: list[Hashable]) -> pd.DataFrame:
        return from_arrow(pa.concat_tables(pieces) if pieces else self.schema.empty_table().select(names))


def _rows_in(groups: list[Any]) -> int:
    return sum(one.num_rows for group in groups for one in group.row_groups)
