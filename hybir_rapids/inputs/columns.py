"""Columns by name or position, and what their names suggest."""

import re
from collections.abc import Hashable, Iterator, Sequence
from numbers import Integral
from typing import NamedTuple

from hybir_rapids.errors import InputError

#: These settle the ends wherever they stand.
END_NAMES = (("src", "dst"), ("source", "destination"), ("source", "target"), ("from", "to"))
# Marks that tell a tail's name from its head's. The sure ones need no word for a vertex beside them.
_SURE_MARKS = (
    *END_NAMES,
    *(("src", head) for head in ("dest", "tgt", "trg", "target")),
    *(("source", head) for head in ("dest", "dst", "sink")),
    *((tail, head) for tail in ("origin", "orig") for head in ("destination", "dest")),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("payer", "payee"),
    ("caller", "callee"),
    ("startid", "endid"),
    ("u", "v"),
)
_LIKELY_MARKS = (
    ("start", "end"),
    ("start", "stop"),
    ("begin", "end"),
    ("init", "term"),
    ("f", "t"),
    ("o", "d"),
)
# Either of these may be the tail, so the first column is.
_UNORDERED_MARKS = (
    *(("tail", "head"), ("subject", "object"), ("parent", "child")),
    *(("0", "1"), ("1", "2"), ("a", "b"), ("i", "j")),
)
_ID = r"(id|idx|index|name|no|num|number|key|label|code)"
_VERTEX = r"(node|vertex|bus|junction|station|stop|account|acct|user|addr|address|ip|protein|gene|zone)"
_EDGE = r"(edge|link|line|arc|road|row|reach|segment|branch|tx|txn|transaction)"
_NO_VERTEX = re.compile(r"time|date|year|day|lat|lon|lng|coord|type|port$|^[xyz]$|amount|balance|km|pos")
_LENGTH = re.compile(r"(edge)?(weight|length|len|dist|distance|cost|(travel)?time|km|miles|value|w)s?")
_PLACE = re.compile(r"lat|lon|lng|latitude|longitude|[xy]coord")
_MEASURE = re.compile(
    r"\w*(time|timestamp|date|year|month|day|hour|step|amount|price|rating|score|count|type|class|category|"
    r"kind|status|trips|flow|volume|seconds|minutes|duration|capacity|speed|lanes|quantity)s?"
    r"(?<!account)(?<!accounts)(?<!candidate)|ts|key"
)
_ROW_ID = re.compile(rf"{_EDGE}{_ID}?|unnamed\d*|")


class Pair(NamedTuple):
    """The positions of two columns that are named like ends; and whether that is beyond doubt."""

    tail: int
    head: int
    sure: bool


def squashed(name: Hashable) -> str:
    """Simplify a name, so that `From_Node`, `from node` and `FromNode` are the same."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def names_lengths(name: Hashable) -> bool:
    return bool(_LENGTH.fullmatch(squashed(name)))


def names_places(name: Hashable) -> bool:
    return bool(_PLACE.fullmatch(squashed(name)))


def names_measures(name: Hashable) -> bool:
    """A time, an amount or a kind: something about an edge."""
    return bool(_MEASURE.fullmatch(squashed(name)))


def names_rows(name: Hashable) -> bool:
    """Return whether a name is one for row numbers, such as edge_id or pandas's unnamed index."""
    return bool(_ROW_ID.fullmatch(squashed(name)))


def unnamed_columns(width: int) -> list[str]:
    return ["src", "dst", "weight", *(f"column{i}" for i in range(4, width + 1))][:width]


def find_column(name: Hashable, columns: Sequence[Hashable], role: str, by_position: bool = True) -> Hashable:
    """The column of that name; else the only one that differs in letter case; else that position, from 1."""
    found = [column for column in columns if column == name]
    found = found or [column for column in columns if str(column).casefold() == str(name).casefold()]
    numeral = isinstance(name, Integral) or (isinstance(name, str) and re.fullmatch(r"[0-9]{1,9}", name))
    if not found and by_position and numeral and 1 <= int(str(name)) <= len(columns):
        return find_column(columns[int(str(name)) - 1], columns, role, by_position=False)
    if len(found) != 1:
        problem = "several columns are" if found else "no column is"
        raise InputError(f"{role}: {problem} named {name!r}; the columns are {list(columns)!s:.400}")
    return found[0]


def named_pairs(columns: Sequence[Hashable]) -> list[Pair]:
    """The likeliest first."""
    names = [squashed(column) for column in columns]
    position = {name: i for i, name in reversed(list(enumerate(names)))}
    usual = [Pair(position[a], position[b], True) for a, b in END_NAMES if a in position and b in position]
    if usual:
        return usual
    others = [found for name in position if len(name) < 60 for found in _partners(name, position)]
    others.sort(key=lambda pair: (not pair.sure, not names[pair.tail].endswith("id"), min(pair[:2])))
    return others


def _partners(name: str, position: dict[str, int]) -> Iterator[Pair]:
    for marks in (*_SURE_MARKS, *_LIKELY_MARKS, *_UNORDERED_MARKS):
        for found in re.finditer(marks[0], name):
            before, after = name[: found.start()], name[found.end() :]
            partner, stem = position.get(before + marks[1] + after), before + after
            if partner is None or _NO_VERTEX.search(stem):
                continue
            of_vertex = re.fullmatch(rf"{_VERTEX}{_ID}?|{_ID}{_VERTEX}", stem)
            sure = bool(of_vertex or (marks in _SURE_MARKS and re.fullmatch(f"{_ID}?", stem)))
            ends = (
                sorted([position[name], partner]) if marks in _UNORDERED_MARKS else [position[name], partner]
            )
            if sure or len(marks[0]) > 1 or not after:
                yield Pair(ends[0], ends[1], sure)
