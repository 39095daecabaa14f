"""Feather and ORC, which pyarrow reads whole."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pyarrow as pa

from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File, located
from hybir_rapids.files.unpacking import check_unpacked, room_to_unpack
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.frames import from_frame
from hybir_rapids.inputs.tables import from_arrow

#: What pyarrow raises for a damaged file.
UNREADABLE = pa.ArrowException, OSError, ValueError, KeyError, AttributeError


def columns_and_levels(schema: pa.Schema) -> tuple[list[str], list[str]]:
    """A table's named columns; and apart from those, the levels of a pandas index that has several."""
    named = [
        name for name in schema.names if not re.fullmatch(r"__(index_level_\d+|null_dask_index)__", name)
    ]
    levels = [name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in named]
    levels = levels if len(levels) > 1 else []
    return [name for name in named if name not in levels], levels


def _read(load: Callable[[File], pa.Table], file: File) -> EdgeList:
    try:
        table = load(file)
        table.validate(full=True)
        columns, levels = columns_and_levels(table.schema)
        frame = from_arrow(table.drop_columns(sorted(set(table.column_names) - {*columns, *levels})))
    except InputError:
        raise
    except UNREADABLE as error:
        raise InputError(f"{file.path}: {error}") from None
    with located(file.path):
        options, frame = file.options, frame.set_index(levels) if levels else frame
        ends = options.source, options.destination
        return from_frame(frame, *ends, directed=options.directed, keep=options.keep, by=options.by)


def _joined(file: File, batches: Iterable[Any], schema: pa.Schema) -> pa.Table:
    kept, size, room = [], 0, room_to_unpack()
    for batch in batches:
        kept.append(batch)
        check_unpacked(file.path, size := size + batch.nbytes, room)
    return pa.Table.from_batches(kept, schema)


def _feather(file: File) -> pa.Table:
    from pyarrow import feather

    if file.data.startswith(b"FEA1"):  # The first version has no compression.
        return feather.read_table(pa.BufferReader(file.data))
    if not file.data.startswith(b"ARROW1"):
        stream = pa.ipc.open_stream(file.data)
        return _joined(file, stream, stream.schema)
    whole = pa.ipc.open_file(file.data)
    return _joined(file, map(whole.get_batch, range(whole.num_record_batches)), whole.schema)


def _orc(file: File) -> pa.Table:
    from pyarrow import orc

    whole = orc.ORCFile(pa.BufferReader(file.data))
    return _joined(file, map(whole.read_stripe, range(whole.nstripes)), whole.schema)


read_feather, read_orc = partial(_read, _feather), partial(_read, _orc)
