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
_POLARS_DOUBTS = re.compile(r"(?m)^\s*(SORT(?!.*maintain_order: true)|PYTHON|OPAQUE|MERGE)|python_udf")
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
            plan = table.explain(optimized=False)
            return (
                "changing"
                if _POLARS_REORDERS.search(plan)
                else "unknown"
                if _POLARS_DOUBTS.search(plan)
                else "fixed"
            )
        if libraries & {"duckdb", "_duckdb"}:
            plan = table.explain().upper().replace("GROUP BY", "GROUP_BY")
            sorted_by = re.search("ORDER.BY|TOP.N", plan)  # Rows that tie may still swap.
            return "unknown" if sorted_by else "changing" if _DUCKDB_REORDERS.search(plan) else "fixed"
        return "fixed"
    return "unknown"
