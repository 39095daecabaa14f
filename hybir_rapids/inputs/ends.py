"""Which columns hold an edge's ends, for frames and files alike. A reading needs evidence in its favour.

The names, or else the order of the columns, propose a pair. Its values are compared with those of every other
pair. If another is far better supported, the input is refused. If ours is merely unproven, there is a
warning.
"""

from collections.abc import Callable, Hashable, Sequence
from itertools import combinations
from typing import NamedTuple

from hybir_rapids.advice import OF_PAIRS, option, warn
from hybir_rapids.annotations import Columns
from hybir_rapids.errors import InputError
from hybir_rapids.inputs.columns import (
    Pair,
    find_column,
    named_pairs,
    names_measures,
    names_rows,
    squashed,
)
from hybir_rapids.inputs.evidence import (
    ROWS_FOR_A_PATTERN,
    Column,
    affinity,
    is_mostly_within,
    overlap,
    support,
)

#: About so many rows, from all over a table, are the evidence.
SAMPLE_ROWS = 2000
_MOST_COLUMNS = 40
# From this affinity, two columns plainly draw on one set of ids.
_SHARED = 0.2
# Another pair is as good as ours from the first of these multiples of its support, and refutes it from the
# second.
_AS_GOOD, _REFUTING = 0.75, 2.0


class Sample(NamedTuple):
    #: By position: values as text, with "" for a missing one.
    columns: list[list[str]]
    is_whole_table: bool


class Header(NamedTuple):
    names: Sequence[Hashable]
    sample: Callable[[], Sample]
    #: False if the input has no names, and these only stand in.
    given: bool = True
    #: How many of the last names are levels of an index.
    levels: int = 0


class Ends(NamedTuple):
    tails: list[Hashable]
    heads: list[Hashable]
    why: str
    #: The warning, if they were taken without evidence.
    doubts: tuple[str, ...] = ()


def find_ends(header: Header, source: Columns, destination: Columns) -> Ends:
    if source is None and destination is None:
        return _infer(header)
    if source is None or destination is None:
        raise InputError(f"give both {option('source')} and {option('destination')}, or neither")
    tails, heads = (
        [find_column(name, header.names, role) for name in (names if isinstance(names, list) else [names])]
        for names, role in ((source, "source"), (destination, "destination"))
    )
    if len(tails) != len(heads) or not tails:
        raise InputError(f"source names {len(tails)} column(s), but destination names {len(heads)}")
    if tails == heads:
        raise InputError(f"source and destination are both {tails[0]!r}: every edge would be a self-loop")
    return Ends(tails, heads, "as asked")


def how_to_name(tail: object, head: object) -> str:
    if OF_PAIRS.get():
        return option("columns", tail if tail is ... else (tail, head))
    return f"{option('source', tail)} and {option('destination', head)}"


def _infer(header: Header) -> Ends:
    names = header.names
    filled = [i for i, name in enumerate(names) if not (squashed(name).startswith("unnamed") or name == "")]
    if len(names) < 2 or (filled and len(names) - filled[0] < 2):
        raise InputError(f"an edge list needs a source and a destination column, but has only {list(names)}")
    named = named_pairs(names) if header.given else []
    if named and named[0].sure and (len(names) <= 3 or squashed(names[named[0].tail]) == "src"):
        return Ends([names[named[0].tail]], [names[named[0].head]], "by their names")
    sample = header.sample()
    if len(sample.columns[0]) == 2 < len(names) - 2 and not header.given and _all_whole(sample):
        raise InputError(
            f"this has two rows of {len(names):,} numbers, like PyG's edge_index: transpose it. "
            f"If each row is an edge, say {how_to_name(1, 2)}"
        )
    comparison = _Comparison(header, sample)
    pair, why = comparison.proposal(named, filled[0] if filled else 0)
    doubt = comparison.judge(pair)
    if doubt:
        warn(doubt)
    tail, head = (find_column(names[at], names, "the ends") for at in pair[:2])
    return Ends([tail], [head], why, (doubt,) if doubt else ())


def _all_whole(sample: Sample) -> bool:
    return all(value.isdecimal() for column in sample.columns for value in column)


class _Comparison:
    def __init__(self, header: Header, sample: Sample) -> None:
        self._header, self._is_whole = header, sample.is_whole_table
        self._columns = [
            Column(name if header.given else None, values)
            for name, values in zip(header.names, sample.columns, strict=True)
        ]
        self._rows = len(sample.columns[0])

    def proposal(self, named: list[Pair], first: int) -> tuple[Pair, str]:
        names, columns = self._header.names, len(self._columns) - self._header.levels
        found = Pair(first, first + 1, False), "the first two columns"
        if self._header.levels >= 2 and columns - first < 2:
            found = Pair(columns, columns + 1, False), "the index"
        elif (
            self._header.given
            and columns - first > 2
            and names_rows(names[first])
            and self._columns[first].is_unique
        ):
            found = (
                Pair(first + 1, first + 2, False),
                f"the two columns after {names[first]!r}, which numbers the rows",
            )
        if named and (named[0].sure or self._support(named[0]) >= self._support(found[0])):
            return named[0], "by their names"
        return found

    def judge(self, pair: Pair) -> str:
        """The warning, if there is one. Evidence against the pair raises."""
        one, other = ours = [self._columns[at] for at in pair[:2]]
        shared = overlap(one, other) >= _SHARED or self._affinity(pair) >= _SHARED
        rival = max(self._rivals(pair), key=self._support, default=None)
        names = [squashed(column.name) for column in self._columns]
        elsewhere = {name for at, name in enumerate(names) if at not in pair[:2]}
        if not pair.sure and (
            elsewhere & {"src", "dst", "destination"} or {"weight", "length"} & {names[at] for at in pair[:2]}
        ):
            raise self._refusal(
                f"a source or destination column is missing from {list(self._header.names)!s:.400}", rival
            )
        if not (shared or (pair.sure and not rival)) and (objection := self._objection(pair)):
            raise self._refusal(objection, rival)
        if rival:
            suspect = one.counts_rows != other.counts_rows or (not shared and (one.doubt or other.doubt))
            suspect = suspect or (pair.sure and 0 in rival[:2] and not {*pair[:2]} & {*rival[:2]})
            ratio = self._support(rival) / max(self._support(pair), 1e-9)
            how = "better than" if ratio > 1 else "about as well as"
            against = f"the values of {self._spoken(rival)} fit the ends {how} those of {self._spoken(pair)}"
            if ratio >= (_AS_GOOD if suspect else _REFUTING) and (
                self._rows >= ROWS_FOR_A_PATTERN or pair.sure
            ):
                raise self._refusal(against, rival)
            # A third column of small whole numbers is most often a weight.
            if ratio >= _AS_GOOD + 0.5 * (len(self._columns) == 3 and pair.head == 1) and not pair.sure:
                return self._warning(pair, against)
        if pair.sure or len(self._columns) == 2 or (shared and not any(column.flaw for column in ours)):
            return ""
        is_within = is_mostly_within(one, other)  # As where a few sources have many targets.
        if is_within and one.kind == other.kind == "text" and not (one.flaw or other.flaw):
            return ""
        if doubted := [at for at in pair[:2] if self._columns[at].flaw or self._columns[at].doubt]:
            column = self._columns[doubted[0]]
            return self._warning(pair, f"{self._name(doubted[0])} {column.flaw or column.doubt}")
        others = (column for column in self._columns if column not in ours)
        has_rivals = any(_may_hold_ids(column, ours) for column in others)
        if has_rivals and self._rows >= ROWS_FOR_A_PATTERN and not is_within:
            return self._warning(pair, "they share hardly any ids, and other columns could hold ids too")
        return ""

    def _rivals(self, pair: Pair) -> list[Pair]:
        """The other pairs that draw on one set of ids. Columns that plainly hold something else are none."""
        able = [
            at
            for at, column in enumerate(self._columns[:_MOST_COLUMNS])
            if not (
                column.flaw or column.kind == "time" or names_measures(column.name) or names_rows(column.name)
            )
        ]
        others = (Pair(a, b, False) for a, b in combinations(able, 2) if {a, b} != {*pair[:2]})
        if pair.sure and not any(
            self._columns[at].flaw or self._columns[at].kind == "time" for at in pair[:2]
        ):
            others = (rival for rival in others if rival[:2] == (0, 1) and min(pair[:2]) > 1)
        return [rival for rival in others if self._affinity(rival) >= _SHARED]

    def _objection(self, pair: Pair) -> str:
        """Why two columns that share no ids cannot be the ends."""
        columns, (one, other) = self._columns, (self._columns[at] for at in pair[:2])
        if (
            len(columns) > 3
            and self._rows > 1
            and all(c.distinct <= {"0", "1"} for c in columns[pair.head :])
        ):
            return (
                "this is a matrix of 0 and 1, not a list of edges (a square file takes "
                f"{option('format', 'matrix')})"
            )
        for at in pair[:2]:
            if columns[at].flaw and (
                len(columns) > 2 or columns[at].kind != "fraction" or self._header.given
            ):
                return f"{self._name(at)} {columns[at].flaw}"
        if squashed(one.name).endswith("id") and squashed(other.name) in ("name", "label") and one.is_unique:
            return "this looks like a table of vertices, with no edges: give the edge table"
        if len(columns) > 2 and names_measures(one.name) and names_measures(other.name):
            return f"{self._spoken(pair)} are not named like ends, so there may be no edges here"
        return ""

    def _affinity(self, pair: Pair) -> float:
        return affinity(self._columns[pair.tail], self._columns[pair.head], self._is_whole)

    def _support(self, pair: Pair) -> float:
        return support(self._columns[pair.tail], self._columns[pair.head], self._is_whole)

    def _name(self, at: int) -> str:
        return repr(self._header.names[at]) if self._header.given else f"column {at + 1}"

    def _spoken(self, pair: Pair) -> str:
        return f"{self._name(pair.tail)} and {self._name(pair.head)}"

    def _option(self, pair: Pair) -> str:
        return how_to_name(*(self._header.names[at] if self._header.given else at + 1 for at in pair[:2]))

    def _warning(self, pair: Pair, doubt: str) -> str:
        taken = f"{self._spoken(pair)} were taken as the ends of each row, but {doubt}"
        return f"{taken}. If that is right, say {self._option(pair)}; if not, name the right ones"

    def _refusal(self, cause: str, rival: Pair | None) -> InputError:
        how = f"such as {self._option(rival)}" if rival else f"with {how_to_name(..., ...)}"
        return InputError(f"{cause}. Name the ends, or give their positions from 1, {how}")


def _may_hold_ids(column: Column, ends: list[Column]) -> bool:
    """Return whether a column could hold ids, and is not more likely a weight or a time."""
    if column.flaw or column.doubt or (column.may_be_times and not any(end.may_be_times for end in ends)):
        return False
    if column.kind == "whole" and any(end.kind == "whole" for end in ends):
        return 2 * len(column.distinct) > min(len(end.distinct) for end in ends)
    return column.kind == "text"
