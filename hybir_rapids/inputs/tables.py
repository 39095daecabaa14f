"""Any library's table, as named columns that come to pandas when asked for. None is imported for it."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from hybir_rapids.advice import warn
from hybir_rapids.inputs.collections import library_of, plain_arrow, to_host
from hybir_rapids.inputs.ends import SAMPLE_ROWS, Sample


class Table(NamedTuple):
    #: In words; and the library that results go back to.
    kind: str
    library: str
    #: The columns, then the levels of the index that may hold ends.
    names: list[Hashable]
    levels: int
    #: All rows of at least some columns.
    take: Callable[[list[Hashable]], pd.DataFrame]
    #: Rows from all over the table, with a column for each name; and whether they are all of its rows.
    spread: Callable[[], tuple[pd.DataFrame, bool]]
    #: The table itself, to which scores can be added. A file's is not kept.
    whole: Any = None

    def without(self, hidden: list[Hashable]) -> "Table":
        """Hide some columns from whatever looks for the ends."""
        shown = [at for at, name in enumerate(self.names) if name not in hidden]

        def spread() -> tuple[pd.DataFrame, bool]:
            rows, is_whole = self.spread()
            return rows.iloc[:, shown], is_whole

        levels = sum(at >= len(self.names) - self.levels for at in shown)
        return self._replace(names=[self.names[at] for at in shown], levels=levels, spread=spread)

    def sample(self) -> Sample:
        rows, is_whole = self.spread()
        columns = (rows.iloc[:, at] for at in range(rows.shape[1]))
        texts = [
            ["" if gap else str(one) for one, gap in zip(c.tolist(), c.isna(), strict=True)] for c in columns
        ]
        return Sample(texts, is_whole)


def is_table(value: Any) -> bool:
    frame = getattr(value, "_meta", value) if "dask" in library_of(value) else value
    if hasattr(frame, "iloc"):  # A Series is a table if its index holds the ends, as after `groupby`.
        return hasattr(frame, "columns") or getattr(frame.index, "nlevels", 1) > 1
    return hasattr(value, "collect_schema") or (
        hasattr(value, "__arrow_c_stream__") and "Series" not in str(type(value))
    )


def is_matrix(value: Any) -> bool:
    """Whether a frame's columns stand for vertices, as after `pivot`, `crosstab` or `to_pandas_adjacency`."""
    if not isinstance(value, pd.DataFrame) or value.index.nlevels > 1:
        return False
    labels = value.columns
    if labels.name is not None and value.index.name is not None:
        return True
    counted = isinstance(labels, pd.RangeIndex) and len(labels) < 5
    return len(value) == len(labels) > 1 and not counted and set(labels) == set(value.index)


def table_of(value: Any) -> Table:
    if isinstance(value, Table):
        return value
    if not is_table(value):
        raise TypeError(
            f"edges must be a pandas, cuDF, Dask, Polars, Arrow or DuckDB table, not {type(value).__name__}"
        )
    if hasattr(like := getattr(value, "_meta", value) if "dask" in library_of(value) else value, "iloc"):
        return _like_pandas(value if hasattr(like, "columns") else value.to_frame(value.name or "weight"))
    if "polars" in library_of(value):
        return _of_polars(value.lazy())._replace(whole=value.clone())
    table = value if isinstance(value, pa.Table) else pa.table(value)
    if isinstance(value, pa.RecordBatchReader) and not len(table):
        warn("this Arrow stream gave no rows: a stream can be read only once")
    return Table(
        "DuckDB relation" if "duckdb" in type(value).__module__ else "Arrow table",
        "pandas",
        list(table.column_names),
        0,
        lambda names: from_arrow(table.select(names)),
        lambda: (
            from_arrow(table.take(np.arange(0, len(table), sampling_step(len(table))))),
            sampling_step(len(table)) == 1,
        ),
        table,
    )


def from_arrow(table: pa.Table) -> pd.DataFrame:
    plain = pa.table([plain_arrow(column) for column in table.columns], table.column_names)
    return plain.to_pandas(integer_object_nulls=True)


def sampling_step(rows: int, wanted: int = SAMPLE_ROWS) -> int:
    """Odd, so that rows that come in pairs are both seen."""
    return rows // (2 * wanted) * 2 + 1


def _of_polars(frame: Any) -> Table:
    import polars

    columns = list(frame.collect_schema().names())

    def to_pandas(chosen: Any) -> pd.DataFrame:
        found = chosen.collect()
        # Arrow has no integers of 128 bits, nor Python's objects.
        odd = [name for name, kind in found.schema.items() if str(kind) in ("Int128", "UInt128", "Object")]
        plain = from_arrow(found.drop(odd).to_arrow()) if len(odd) < found.width else pd.DataFrame()
        for name in odd:
            plain[name] = pd.Series(found[name].to_list(), dtype=object)
        return plain[found.columns] if odd else plain

    def take(names: list[Hashable]) -> pd.DataFrame:
        # By position, since Polars would take a name such as `*` for a pattern.
        return to_pandas(frame.select(polars.nth([columns.index(name) for name in names])))

    def spread() -> tuple[pd.DataFrame, bool]:
        step = sampling_step(frame.select(polars.len()).collect().item())
        return to_pandas(frame.gather_every(step)), step == 1

    return Table("Polars frame", "polars", columns, 0, take, spread)


def _like_pandas(frame: Any) -> Table:
    like, columns = getattr(frame, "_meta", frame), list(frame.columns)
    names = [
        f"level_{i}" if n is None and len(like.index.names) > 1 else n for i, n in enumerate(like.index.names)
    ]
    levels = {name: at for at, name in enumerate(names) if name is not None and name not in columns}

    def with_levels(host: pd.DataFrame, wanted: list[Hashable]) -> pd.DataFrame:
        for name in (name for name in levels if name in wanted):
            host = host.copy(deep=False)
            host[name] = host.index.get_level_values(levels[name])
        return host

    def take(wanted: list[Hashable]) -> pd.DataFrame:
        if type(frame) is pd.DataFrame and not levels:
            return frame  # Selecting columns would take longer than a small job.
        if "geopandas" in library_of(frame):
            return with_levels(pd.DataFrame(frame[[name for name in wanted if name not in levels]]), wanted)
        return with_levels(to_host(frame[[name for name in wanted if name not in levels]]), wanted)

    def spread() -> tuple[pd.DataFrame, bool]:
        if like is frame:
            return with_levels(to_host(_some_rows(frame, SAMPLE_ROWS)), list(levels)), sampling_step(
                len(frame)
            ) == 1
        each = max(SAMPLE_ROWS // frame.npartitions, 50)
        rows = to_host(frame.map_partitions(partial(_some_rows, wanted=each), meta=like))
        return with_levels(rows, list(levels)), len(rows) < each // 2

    library = next((name for name in ("cudf.pandas", "cudf") if name in library_of(like)), "pandas")
    kind = ("" if like is frame else "Dask ") + library.replace("cudf", "cuDF")
    # A shallow copy keeps its rows and their order, whatever is done to the frame later.
    whole = frame.copy(deep=False) if like is frame else frame
    return Table(f"{kind} frame", library, [*columns, *levels], len(levels), take, spread, whole)


def _some_rows(frame: Any, wanted: int) -> Any:
    return frame.iloc[:: sampling_step(len(frame), wanted)]
