"""Parquet, Feather and ORC, which pyarrow reads."""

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


def _read(load: Callable[[File], pa.Table], file: File) -> EdgeList:
    try:
        table = load(file)
        table.validate(full=True)
        unnamed = [
            name
            for name in table.column_names
            if re.fullmatch(r"__(index_level_\d+|null_dask_index)__", name)
        ]
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        levels = [name for name in index if name in table.column_names and name not in unnamed]
        frame = from_arrow(table.drop_columns(unnamed))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"{file.path}: {error}") from None
    with located(file.path):
        source, destination = file.options.source, file.options.destination
        frame = frame.set_index(levels) if len(levels) > 1 else frame
        return from_frame(frame, source, destination, directed=file.options.directed, by=file.options.by)


def _joined(file: File, batches: Iterable[Any], schema: pa.Schema) -> pa.Table:
    kept, size, room = [], 0, room_to_unpack()
    for batch in batches:
        kept.append(batch)
        check_unpacked(file.path, size := size + batch.nbytes, room)
    return pa.Table.from_batches(kept, schema)


def _parquet(file: File) -> pa.Table:
    from pyarrow import parquet

    return parquet.read_table(file.path if file.path.is_dir() else pa.BufferReader(file.data))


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


read_parquet, read_feather, read_orc = (partial(_read, load) for load in (_parquet, _feather, _orc))
