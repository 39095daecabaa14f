"""What a sample of a table shows: whether a column can hold ids, and how well two support being the ends."""

import math
import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hybir_rapids.cached import cached_property
from hybir_rapids.inputs.columns import names_lengths, names_measures, names_places, names_rows
from hybir_rapids.numerics.arrays import Array

#: Fewer rows than this show any pattern by chance.
ROWS_FOR_A_PATTERN = 5
_WHOLE = re.compile(r"-?[0-9]{1,19}(\.0*)?")
_KINDS = {
    "whole": _WHOLE,
    "fraction": re.compile(r"[+-]?[0-9]*[.,]?[0-9]+([eE][+-]?[0-9]+)?|-?inf"),
    "time": re.compile(
        r"(\d{4}-\d\d(-\d\d)?|\d{1,4}[/.]\d\d?[/.]\d{2,4}|\d\d?:\d\d|-?\d+ days?)([ T:.,+].*)?"
    ),
    "shape": re.compile(r"(?s)(MULTI)?(POINT|LINESTRING|POLYGON) ?Z? ?\(.*"),
    "mark": re.compile(r"<?[-=]+>?|.*:"),
}
_FLAWS = {
    "blank": "is mostly blank",
    "shape": "holds shapes, not ids (to score lines, pass them as a GeoDataFrame)",
    "mark": "holds an arrow or a colon, which is no part of an id",
}
# Seconds, milliseconds, microseconds or nanoseconds from 1990 to 2040.
_EPOCHS = [(6.3e8 * 1000**power, 2.2e9 * 1000**power) for power in range(4)]
_MOST_CATEGORIES, _GLANCE = 12, 200


@dataclass(frozen=True, eq=False)
class Column:
    #: None if the table gives none.
    name: Hashable
    #: As text, with "" for a missing one.
    values: list[str]

    @cached_property
    def kind(self) -> str:
        filled = [value for value in self.values[:: len(self.values) // _GLANCE + 1] if value]
        if 2 * self.values.count("") > len(self.values):
            return "blank"
        return next((kind for kind, form in _KINDS.items() if all(map(form.fullmatch, filled))), "text")

    @cached_property
    def ids(self) -> list[str]:
        return [value.partition(".")[0] for value in self.values] if self.kind == "whole" else self.values

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.ids) - {""}

    @cached_property
    def numbers(self) -> Array:
        """The distinct whole numbers, sorted."""
        return np.sort([float(one) for one in self.distinct if _WHOLE.fullmatch(one)])

    @cached_property
    def spellings(self) -> Counter[str]:
        """Count the ids by their pattern of letters and digits, which `AB-12` and `XY-345` share."""
        digits = (
            re.sub(r"[0-9]+", "0", one) for one in sorted(self.distinct)[:: len(self.distinct) // _GLANCE + 1]
        )
        return Counter(re.sub(r"[^\W\d]+", "a", one)[:6] for one in digits)

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.values)

    @cached_property
    def counts_rows(self) -> bool:
        if (
            len(self.values) < ROWS_FOR_A_PATTERN
            or self.kind != "whole"
            or len(self.numbers) < len(self.values)
        ):
            return False
        steps = Counter(int(b) - int(a) for a, b in pairwise(self.ids))
        return min(steps) > 0 and max(steps.values()) > 0.8 * len(self.values) - 1

    @cached_property
    def flaw(self) -> str:
        """Why it holds no ids, unless another column shares them."""
        if self.name is not None and names_places(self.name):
            return "is named like a place, as in a coordinate file"
        if self.name is not None and names_lengths(self.name) and self.kind != "text":
            return "is named like a length"
        if self.distinct in ({"a"}, {"e"}) and len(self.values) > 1:
            return "has one letter in every row, as lines of DIMACS do"
        if self.kind == "fraction" and self.values:
            return "holds fractions, as lengths or the places of a coordinate file do"
        return _FLAWS.get(self.kind, "") if self.values else ""

    @cached_property
    def doubt(self) -> str:
        """Why it may hold no ids."""
        rows = len(self.values)
        if self.name is not None and (names_measures(self.name) or names_rows(self.name)):
            return "is not named like an end"
        if self.kind == "time" and rows:
            return "holds times"
        if rows >= ROWS_FOR_A_PATTERN and len(self.distinct) <= min(_MOST_CATEGORIES, rows / 3):
            return "has few values, as a category does"
        return ""

    @property
    def may_be_times(self) -> bool:
        numbers = self.numbers if self.kind == "whole" else np.zeros(0)
        return len(numbers) > 0 and any(low < numbers[0] and numbers[-1] < high for low, high in _EPOCHS)


def overlap(one: Column, other: Column) -> float:
    """The share of their values that both have. Two flags share theirs by necessity."""
    union = len(one.distinct | other.distinct)
    return len(one.distinct & other.distinct) / union if union > 2 else 0.0


def is_mostly_within(one: Column, other: Column) -> bool:
    """Return whether one column has most of the other's values. Small whole numbers would by chance."""
    fewer, more = sorted((one, other), key=lambda column: len(column.distinct))
    by_chance = 0.0
    if more.kind == "whole" and len(more.numbers):
        by_chance = len(more.numbers) / (more.numbers[-1] - more.numbers[0] + 1)
    shared = len(fewer.distinct & more.distinct) / max(len(fewer.distinct), 1)
    return len(fewer.distinct) > 2 and shared > 0.5 and (by_chance < 0.5 or fewer is one)


def affinity(one: Column, other: Column, is_whole_table: bool) -> float:
    """Rate from 0 to 1 how much two columns look like the ends of the same edges.

    Ends draw on one set of ids, and are seldom equal. A sample of a large graph shows few ids twice, so there
    it also counts that the ids are spread, or spelled, alike.
    """
    found = overlap(one, other)
    sparse = not is_whole_table and 2 * max(len(one.distinct), len(other.distinct)) > len(one.values) // 4
    if sparse and one.kind == other.kind and not (one.flaw or other.flaw or one.doubt or other.doubt):
        found = max(found, 0.6 * _likeness(one, other))
    loops = sum(a == b for a, b in zip(one.ids, other.ids, strict=True)) / max(len(one.ids), 1)
    return found * (1 - loops) * (0.5 if one.counts_rows != other.counts_rows else 1)


def support(one: Column, other: Column, is_whole_table: bool) -> float:
    """The affinity, weighed by how much it says: a few small numbers are shared by chance."""
    return affinity(one, other, is_whole_table) * math.log2(len(one.distinct | other.distinct) + 1)


def _likeness(one: Column, other: Column) -> float:
    if (
        one.kind == "whole" and len(one.numbers) and len(other.numbers)
    ):  # One less the Kolmogorov-Smirnov distance.
        both = np.concatenate([one.numbers, other.numbers])
        below = [np.searchsorted(column.numbers, both) / len(column.numbers) for column in (one, other)]
        return 1 - float(np.abs(below[0] - below[1]).max())
    shared = (one.spellings & other.spellings).total() / max(
        one.spellings.total(), other.spellings.total(), 1
    )
    sizes = sorted(len(column.distinct) for column in (one, other))
    return 0.5 * shared * math.sqrt(sizes[0] / max(sizes[1], 1))
