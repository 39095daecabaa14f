"""Whether a lazy table gives its rows in the same order each time that it is computed."""

import re
from contextlib import suppress
from typing import Any, Literal

from hybir_rapids.inputs.collections import library_of

Order = Literal["fixed", "unknown", "changing"]

_DASK_REORDERS = re.compile(
    r"Shuffle|Merge|Join|GroupBy|DropDuplicates|SetIndex|SortValues|Unique|ValueCounts"
)
_DASK_KEEPS = {
    "Elemwise",
    "BlockwiseIO",
    "FromGraph",
    "Filter",
    "Repartition",
    "Concat",
    "Partitions",
    "Head",
}
_DASK_KEEPS |= {"ResetIndex", "DropnaFrame", "ToFrame", "FromDelayed", "ReadParquet", "RenameAxis"}
_POLARS_REORDERS = re.compile(
    r"(?m)^\s*(AGGREGATE|UNIQUE|\w+ JOIN)(?!\[maintain_order: true)|\.(shuffle|sample)\("
)
# The steps of a printed plan that are known to keep the order. Any other is a doubt.
_POLARS_KEEPS = re.compile(
    r"DF \[|\w+ SCAN|PROJECT|SELECT|FILTER|FROM|WITH_COLUMNS|SLICE|RENAME|ROW.INDEX|ESTIMATED ROWS|"
    r"simple π|SELECTION|(END )?UNION|PLAN \d|(SORT|UNIQUE|AGGREGATE).*maintain_order: true|BY |[\[(]|col\(|$"
)
_POLARS_DOUBTS = re.compile("python_udf|map_list|sample|shuffle|unique")
_DUCKDB_KEEPS = re.compile(
    r"\w*SCAN|PROJECTION|FILTER|READ_\w+|RANGE|GENERATE_SERIES|(STREAMING_)?LIMIT|UNION|EMPTY_RESULT"
)
_DUCKDB_REORDERS = re.compile(r"JOIN|GROUP_BY|DISTINCT|SAMPLE|WINDOW|CROSS_PRODUCT")


def row_order(table: Any) -> Order:
    libraries = library_of(table)
    with suppress(Exception):  # The libraries do not promise how they describe their plans.
        if libraries & {"dask", "dask_cudf"}:
            steps = [{kind.__name__ for kind in type(step).__mro__} for step in table.expr.walk()]
            if any(_DASK_REORDERS.search(name) for names in steps for name in names):
                return "changing"
            return "fixed" if all(names & _DASK_KEEPS for names in steps) else "unknown"
        if "polars" in libraries and hasattr(table, "explain"):
            return _of_polars(table.explain(optimized=False))
        if libraries & {"duckdb", "_duckdb"}:
            return _of_duckdb(table.explain().upper().replace("GROUP BY", "GROUP_BY"))
        return "fixed"
    return "unknown"


def _of_polars(plan: str) -> Order:
    if _POLARS_REORDERS.search(plan):
        return "changing"
    is_known = all(_POLARS_KEEPS.match(line.strip()) for line in plan.splitlines())
    return "fixed" if plan and is_known and not _POLARS_DOUBTS.search(plan) else "unknown"


def _of_duckdb(plan: str) -> Order:
    if re.search("ORDER.BY|TOP.N", plan):  # Rows that tie may still swap.
        return "unknown"
    if _DUCKDB_REORDERS.search(plan):
        return "changing"
    # A step's name is in the top edge of its box, or else on the line below that.
    names = re.findall(r"╭─ ([^─]+?) ─", plan) or [
        name
        for line in re.findall(r"┌─.*\n(.*)", plan)
        for name in re.findall(r"│\s*(\w[\w ]*?)\s*(?=[│├])", line)
    ]
    return (
        "fixed"
        if names and all(_DUCKDB_KEEPS.fullmatch(name.replace(" ", "_")) for name in names)
        else "unknown"
    )


def is_held_here(frame: Any) -> bool:
    """Return whether a Dask frame was made from data that this process holds."""
    origins = (step for step in frame.expr.walk() if not step.dependencies())
    return all(type(step).__name__ in ("FromPandas", "FromArray") for step in origins)
