"""An edge frame of any library, as an edge list."""

from collections.abc import Hashable
from functools import cache
from typing import Any

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import to_index
from hybir_rapids.inputs.columns import Columns, find_column
from hybir_rapids.inputs.direction import by_evidence, direction_columns
from hybir_rapids.inputs.edge_list import EdgeList, Reading, by_position
from hybir_rapids.inputs.ends import SAMPLE_ROWS, Ends, Header, find_ends
from hybir_rapids.inputs.ids import ids_in, like, number_columns
from hybir_rapids.inputs.tables import table_of


def from_frame(
    frame: Any,
    source: Columns = None,
    destination: Columns = None,
    *,
    directed: bool | None,
    multigraph: bool = False,
    vertices: Any = None,
    keep: list[Hashable] | None = None,
) -> EdgeList:
    """Only the columns in `keep` are read beside the ends. By default all are, as copies."""
    table = table_of(frame)

    @cache
    def sample(position: int) -> list[str]:
        name = find_column(table.names[position], table.names, "the ends")
        return [str(value) for value in table.take([name], SAMPLE_ROWS)[name].tolist()]

    ends = find_ends(Header(table.names, sample, levels=table.levels), source, destination)
    others = [name for name in table.names if name not in ends.tails + ends.heads]
    others = [name for name in others if table.names.count(name) == 1]
    kept = others if keep is None else [find_column(name, table.names, "weight") for name in keep]
    if not set(kept) <= set(others):
        raise InputError(f"weight: {kept[0]!r} holds an end, not lengths; the other columns are {others}")
    telling = direction_columns(others) if directed is None else []
    host = table.take(list(dict.fromkeys(ends.tails + ends.heads + kept + telling)), None)

    given = {f"column {_listed(names)}": ids_in(host, names) for names in (ends.tails, ends.heads)}
    if vertices is not None:
        given["vertices"] = like(next(iter(given.values())), to_index(vertices), "vertices")
    ids, numbers, doubts = number_columns(given)
    edges = EdgeList(
        ids,
        numbers[0],
        numbers[1],
        {name: host[name].reset_index(drop=True).copy() for name in kept},
        directed=False,
        multigraph=bool(multigraph),
        library=table.library,
        reading=Reading(table.kind, describe_ends(ends), notes=tuple(doubts)),
        aliases=by_position(table.names),
    )
    return edges.going(by_evidence(directed, telling, host.__getitem__))


def _listed(names: list[Hashable]) -> str:
    return repr(names[0] if len(names) == 1 else names)


def describe_ends(ends: Ends) -> str:
    return f"{_listed(ends.tails)} to {_listed(ends.heads)} ({ends.why})"
