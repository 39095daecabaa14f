"""Which columns hold an edge's ends, for frames and files alike: by their names, then by their values."""

import re
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple, NoReturn

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.columns import (
    END_NAMES,
    Columns,
    Pair,
    find_column,
    named_pairs,
    names_lengths,
    names_rows,
    squashed,
)

#: The values of this many first rows are the evidence.
SAMPLE_ROWS = 200
# Fewer rows than this may count up, or be all 0 and 1, by chance.
_ROWS_FOR_A_PATTERN = 5
_SETTLE = (
    "Name the ends, or give their positions from 1: --source and --destination, "
    "or in Python source= and destination= of Graph.from_edgelist or read_graph"
)
_COORDINATES = ({"lat", "lon"}, {"lat", "lng"}, {"latitude", "longitude"}, {"x", "y"}, {"xcoord", "ycoord"})

_SHAPE = re.compile(r"(MULTI)?(POINT|LINESTRING|POLYGON) ?Z? ?\(")
_ARROW = re.compile(r"<?[-=]+>?")


class Header(NamedTuple):
    names: Sequence[Hashable]
    #: The first values of the column at a position, as text.
    sample: Callable[[int], list[str]]
    #: False if the input has no names, and these only stand in.
    given: bool = True
    #: How many of the last names are levels of an index.
    levels: int = 0


class Ends(NamedTuple):
    tails: list[Hashable]
    heads: list[Hashable]
    why: str


def find_ends(header: Header, source: Columns, destination: Columns) -> Ends:
    why = "as asked"
    if source is None and destination is None:
        tail, head, why = _infer(header)
        source, destination = header.names[tail], header.names[head]
    elif source is None or destination is None:
        raise InputError("name both the source and the destination column, or neither")
    tails, heads = (
        [find_column(name, header.names, role) for name in (names if isinstance(names, list) else [names])]
        for names, role in ((source, "source"), (destination, "destination"))
    )
    if len(tails) != len(heads) or not tails:
        raise InputError(f"source names {len(tails)} column(s), but destination names {len(heads)}")
    if tails == heads:
        raise InputError(f"source and destination are both {tails[0]!r}: every edge would be a self-loop")
    return Ends(tails, heads, why)


def _infer(header: Header) -> tuple[int, int, str]:
    names, columns = header.names, len(header.names) - header.levels
    if len(names) < 2:
        raise InputError(f"an edge list needs a source and a destination column, but has only {list(names)}")
    pairs = named_pairs(names) if header.given else []
    first = next(
        (i for i in range(columns) if not squashed(names[i]).startswith("unnamed") and names[i] != ""), 0
    )
    for pair in pairs:
        usual = (squashed(names[pair.tail]), squashed(names[pair.head])) in END_NAMES
        if usual or (pair.sure and max(pair[:2]) >= columns) or sorted(pair[:2]) == [first, first + 1]:
            return pair.tail, pair.head, "by their names"
    if header.levels >= 2 and not (pairs and pairs[0].sure):
        if columns >= 2:
            _refuse(f"the ends could be the index's {list(names[columns:])} or the columns {list(names[:2])}")
        return columns, columns + 1, "the index"
    if columns - first < 2:
        raise InputError(f"an edge list needs a source and a destination column, but has only {list(names)}")
    if pairs and _beats_the_first_two(header, pairs[0], first):
        return pairs[0].tail, pairs[0].head, "by their names"
    why = "the first two columns"
    if header.given and columns - first > 2 and names_rows(names[first]) and _distinct(header.sample(first)):
        first, why = first + 1, f"the two columns after {names[first]!r}, which numbers the rows"
    _check_names(header, first)
    _check_spelling(header, first)
    if columns - first > 2:
        _check_values(header, first)
    return first, first + 1, why


def _beats_the_first_two(header: Header, pair: Pair, first: int) -> bool:
    one, two = header.sample(first), header.sample(first + 1)
    numbers_rows = _distinct(one) and (names_rows(header.names[first]) or _counts_up(one))
    if pair.sure and {first, first + 1} & set(pair[:2]):
        return True
    if pair.sure and _shared(one, two) and not numbers_rows:
        named = [header.names[i] for i in (first, first + 1, *pair[:2])]
        _refuse(f"the ends could be {named[:2]} or {named[2:]}")
    joined = _shared(header.sample(pair.tail), header.sample(pair.head)) and not _shared(one, two)
    return (
        pair.sure or names_rows(header.names[first]) or bool(joined and (_distinct(one) or first in pair[:2]))
    )


def _check_names(header: Header, first: int) -> None:
    if not header.given:
        return
    names = [squashed(name) for name in header.names[first:]]
    if {"src", "dst", "destination"} & set(names[2:]) or {"weight", "length"} & set(names[:2]):
        _refuse(f"a source or destination column is missing from {list(header.names)!s:.400}")
    if (
        len(names) > 2
        and names[0] != "x"
        and any(names[1] in axes and axes <= set(names) for axes in _COORDINATES)
    ):
        _refuse_coordinates()


def _check_spelling(header: Header, first: int) -> None:
    """Refuse first columns that hold shapes, marks or a list of vertices."""
    one, two = header.sample(first), header.sample(first + 1)
    names = [squashed(name) for name in header.names[first:]] if header.given else ["", ""]
    if not one or _shared(one, two):
        return
    if any(_SHAPE.match(column[0]) for column in (one, two)):
        _refuse("this holds shapes, not ids: build a network from it, as momepy or OSMnx do")
    if all(value.endswith(":") for value in one) or all(_ARROW.fullmatch(value) for value in two):
        _refuse("the ids are joined by a colon or an arrow, which would be taken for part of them")
    if not header.given and len(header.names) > 2 and len(one) > 1 and set(one) in ({"a"}, {"e"}):
        _refuse(f"the letter {one[0]} seems to start each line, as in DIMACS")
    described = names[1] in ("name", "label") or any(axes <= set(names) for axes in _COORDINATES)
    if names[0] in ("id", "nodeid", "vertexid", "stopid") and described and _distinct(one):
        _refuse("this looks like a table of vertices, with no edges: give the edge table")


def _check_values(header: Header, first: int) -> None:
    """Refuse the first two columns if the first three look like something else."""
    one, two, three = (header.sample(first + i) for i in range(3))
    names = [header.names[first + i] if header.given else f"column {first + i + 1}" for i in range(3)]
    wide = len(header.names) - header.levels - first > 3
    if len(one) < _ROWS_FOR_A_PATTERN:
        return
    if _distinct(one) and not _fractional(one) and _fractional(two) and _fractional(three):
        _refuse_coordinates()
    if wide and set(two + three) <= {"0", "1", "0.0", "1.0"}:
        _refuse("this looks like a table of 0 and 1, not like edges; a square matrix takes --format matrix")
    if header.given and names_lengths(names[2]):
        return
    if _whole(two) and _whole(three) and _counts_up(one) and not _distinct(two):
        sizes = sorted(max(abs(int(float(value))) for value in column) for column in (two, three))
        if (wide or 2 * sizes[0] >= sizes[1]) and (_shared(two, three) or len(one) == SAMPLE_ROWS):
            _refuse(f"{names[0]} only counts the rows, so the ends may be {names[1]} and {names[2]}")
    for other, its_name in ((one, names[0]), (two, names[1])):
        telling = not _whole(three) or (other is two and _distinct(one))
        if telling and not _shared(one, two) and 2 * _shared(other, three) >= len(set(three)) > 2:
            _refuse(f"{names[0]} and {names[1]} share no id, but {its_name} and {names[2]} do")


def _refuse(doubt: str) -> NoReturn:
    raise InputError(f"{doubt}. {_SETTLE}")


def _refuse_coordinates() -> NoReturn:
    _refuse(
        "this looks like a coordinate file, with a place for each vertex and no edges: give the edge file"
    )


def _shared(one: list[str], other: list[str]) -> int:
    return len(set(one) & set(other))


def _distinct(values: list[str]) -> bool:
    return len(set(values)) == len(values)


def _whole(values: list[str]) -> bool:
    return all(re.fullmatch(r"-?[0-9]{1,18}(\.0*)?", value) for value in values)


def _fractional(values: list[str]) -> bool:
    return not _whole(values) and all(re.fullmatch(r"-?[0-9]+([.,][0-9]*)?", value) for value in values)


def _counts_up(values: list[str]) -> bool:
    return _whole(values) and all(float(b) - float(a) == 1 for a, b in pairwise(values))
