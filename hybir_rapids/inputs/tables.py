"""Any library's table, as named columns that come to pandas when asked for. None is imported for it."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from hybir_rapids.inputs.collections import library_of, plain_arrow, to_host


class Table(NamedTuple):
    #: In words; and the library that results go back to.
    kind: str
    library: str
    #: The columns, then the named levels of the index.
    names: list[Hashable]
    levels: int
    #: At least some columns: all their rows, or only so many.
    take: Callable[[list[Hashable], int | None], pd.DataFrame]


def is_table(value: Any) -> bool:
    if hasattr(value, "iloc"):  # A Series is a table if its index holds the ends, as after `groupby`.
        return hasattr(value, "columns") or getattr(value.index, "nlevels", 1) > 1
    return hasattr(value, "collect_schema") or (
        hasattr(value, "__arrow_c_stream__") and "Series" not in str(type(value))
    )


def table_of(value: Any) -> Table:
    if not is_table(value):
        raise TypeError(
            f"edges must be a pandas, cuDF, Dask, Polars, Arrow or DuckDB table, not {type(value).__name__}"
        )
    if hasattr(value, "iloc"):
        return _like_pandas(value if hasattr(value, "columns") else value.to_frame(value.name or "weight"))
    if "polars" in library_of(value):
        import polars

        frame = value.lazy()
        columns = list(frame.collect_schema().names())

        def take(names: list[Hashable], rows: int | None) -> pd.DataFrame:
            # By position, since Polars would take a name such as `*` for a pattern.
            chosen = frame.select(polars.nth([columns.index(name) for name in names]))
            return from_arrow((chosen if rows is None else chosen.head(rows)).collect().to_arrow())

        return Table("Polars frame", "polars", columns, 0, take)
    table = value if isinstance(value, pa.Table) else pa.table(value)
    kind = "DuckDB relation" if "duckdb" in type(value).__module__ else "Arrow table"
    return Table(
        kind,
        "pandas",
        list(table.column_names),
        0,
        lambda names, rows: from_arrow(table.select(names)[:rows]),
    )


def from_arrow(table: pa.Table) -> pd.DataFrame:
    plain = pa.table([plain_arrow(column) for column in table.columns], table.column_names)
    return plain.to_pandas(integer_object_nulls=True)


def _like_pandas(frame: Any) -> Table:
    sample = getattr(frame, "_meta", frame)
    columns = list(frame.columns)
    levels = [name for name in sample.index.names if name is not None and name not in columns]

    def take(names: list[Hashable], rows: int | None) -> pd.DataFrame:
        if type(frame) is pd.DataFrame and rows is None and not levels:
            return frame  # Selecting columns would take longer than a small job.
        chosen = frame[[name for name in names if name not in levels]]
        if rows is not None:
            chosen = chosen.head(rows) if sample is frame else chosen.partitions[0].compute().head(rows)
        host = to_host(chosen)
        for name in set(names) & set(levels):
            host = host.copy(deep=False)
            host[name] = host.index.get_level_values(name)
        return host

    library = next((name for name in ("cudf.pandas", "cudf") if name in library_of(sample)), "pandas")
    kind = ("" if sample is frame else "Dask ") + library.replace("cudf", "cuDF")
    return Table(f"{kind} frame", library, columns + levels, len(levels), take)
