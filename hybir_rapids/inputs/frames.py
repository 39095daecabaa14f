"""Edge frames: which columns hold the ends, and the ids in them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError

Columns = Hashable | list[Hashable]

END_NAMES = (("src", "dst"), ("source", "destination"), ("source", "target"), ("from", "to"))


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def find_column(name: Hashable, columns: Sequence[Hashable], role: str) -> Hashable:
    """The column of that name; failing that, the only one that differs in letter case alone."""
    found = [column for column in columns if column == name]
    found = found or [column for column in columns if str(column).casefold() == str(name).casefold()]
    if len(found) != 1:
        problem = "several columns are" if found else "no column is"
        raise InputError(f"{role}: {problem} named {name!r}; the columns are {list(columns)}")
    return found[0]


def end_columns(
    columns: Sequence[Hashable], source: Columns, destination: Columns
) -> tuple[list[Hashable], list[Hashable]]:
    if source is None and destination is None:
        folded = {str(column).casefold() for column in columns}
        if len(columns) < 2:
            raise InputError(
                f"an edge list needs a source and a destination column, but has only {list(columns)}"
            )
        pair = next((pair for pair in END_NAMES if folded.issuperset(pair)), None)
        strays = [column for column in columns[2:] if str(column).casefold() in {"src", "dst", "destination"}]
        first_two = {str(column).casefold() for column in columns[:2]}
        lone = folded & {"src", "dst"} and first_two & {"weight", "length"}
        if pair is None and (strays or lone):
            raise InputError(f"a source or destination column is missing from {list(columns)}: name both")
        source, destination = pair or (columns[0], columns[1])
    if source is None or destination is None:
        raise InputError("name both the source and the destination column, or neither")
    tails, heads = (
        [find_column(name, columns, role) for name in (names if isinstance(names, list) else [names])]
        for names, role in ((source, "source"), (destination, "destination"))
    )
    if len(tails) != len(heads) or not tails:
        raise InputError(f"source names {len(tails)} column(s), but destination names {len(heads)}")
    return tails, heads


def ids_in(frame: pd.DataFrame, columns: list[Hashable]) -> pd.Index:
    levels = [pd.Index(frame[column], copy=False).rename(None) for column in columns]
    for column, ids in zip(columns, levels, strict=True):
        if ids.hasnans:
            row = frame.index[np.argmax(ids.isna())]
            raise InputError(f"column {column!r} has a null vertex id in row {row}")
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
