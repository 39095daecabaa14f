"""Whether a row of a delimited file is a header.

Ids recur and look alike, and a header's cells do neither.
"""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from hybir_rapids.inputs.columns import named_pairs, names_lengths, names_measures, names_rows

NUMBER = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
_WORDS = re.compile(r"[#%:]?[^\W\d]+([ _.:()/-]+[^\W\d]*)*\)?\d?")
_MISSING = {"na", "n/a", "nan", "null", "none", "inf", "-", "?"}

# How many times likelier each sign is in a header than in an edge.
_NO_NUMBER, _BLANK_END, _NUMBER = 1e7, 1e7, 1e-9
_WORD_FOR_A_NUMBER, _OTHER_TEXT_FOR_A_NUMBER = 200, 10
_SURE_NAMES, _LIKELY_NAMES, _USUAL_NAME = 1e3, 30, 10
_RECURS, _NO_WORD = 1e-3, 0.03
# From these odds the likelier reading is taken; from these it needs no warning, if the looks say as much.
_LIKELIER, _SURE, _UNLIKE = 2, 20, 4


class Odds(NamedTuple):
    """How many times likelier a row is a header than an edge: by its looks, and by what recurs."""

    looks: float
    recurrence: float

    @property
    def is_header(self) -> bool:
        return self.looks * self.recurrence >= _LIKELIER

    @property
    def is_even(self) -> bool:
        return 1 / _LIKELIER < self.looks * self.recurrence < _LIKELIER

    @property
    def is_sure(self) -> bool:
        """Whether no doubt remains. Ids that occur once are common, so their absence alone proves nothing."""
        if self.is_header:
            return self.looks >= _UNLIKE and self.looks * self.recurrence >= _SURE and self.recurrence >= 1
        return self.looks * self.recurrence <= 1 / _SURE


def odds_of_a_header(first: list[str], rest: list[list[str]], recurs: Callable[[str], bool]) -> Odds:
    """Weigh a row against the rows below it. `recurs` says whether a text is a cell anywhere below."""
    rest = [row for row in rest if len(row) == len(first) and row != first]
    columns = [[row[at] for row in rest if row[at]] for at in range(len(first))]
    is_numeric = [2 * sum(map(bool, map(NUMBER.fullmatch, cells))) > len(cells) for cells in columns]
    counts = Counter(
        cell for cells, numeric in zip(columns, is_numeric, strict=True) for cell in cells if not numeric
    )
    looks, recurrence = _by_names(first), 1.0
    if not first[0]:
        looks *= _BLANK_END
    if counts_from_0(first[1:] if not first[0] else first) and (
        not first[0] or (rest and not any(is_numeric[:2]))
    ):
        return Odds(_NO_NUMBER, 1.0)  # pandas names unnamed columns 0, 1, 2, and leaves its index unnamed.
    for at, (cell, below, numeric) in enumerate(zip(first, columns, is_numeric, strict=True)):
        if not cell or cell.casefold() in _MISSING:
            continue
        if NUMBER.fullmatch(cell):
            looks *= _NUMBER if at < 2 or numeric or not below else 1
        elif numeric and at < 2:
            looks *= _NO_NUMBER
        elif numeric:  # Beyond the ends, it may be a length that was mistyped.
            looks *= _WORD_FOR_A_NUMBER if _WORDS.fullmatch(cell) else _OTHER_TEXT_FOR_A_NUMBER
        elif below:
            looks *= _by_spelling(cell, [one for end in columns[:2] for one in end] if at < 2 else below)
            once = (sum(counts[other] == 1 for other in below) + 1) / (len(below) + 1)
            recurrence *= _RECURS if recurs(cell) else 1 / once
    return Odds(looks, recurrence)


def counts_from_0(cells: list[str]) -> bool:
    return cells == [str(i) for i in range(len(cells))]


def _by_names(cells: list[str]) -> float:
    pairs = named_pairs(cells)
    odds = 1 if not pairs else _SURE_NAMES if pairs[0].sure else _LIKELY_NAMES
    usual = sum(
        len(cell) > 2 and (names_lengths(cell) or names_measures(cell) or names_rows(cell)) for cell in cells
    )
    # In a graph of single letters, or of node1, node2 and so on, such a pair may well be an edge.
    is_like_ids = bool(pairs) and re.fullmatch(r"\w|\w*\d", cells[pairs[0].tail])
    return float((math.sqrt(odds) if is_like_ids else odds) * _USUAL_NAME**usual)


def _by_spelling(cell: str, others: list[str]) -> float:
    """Rate how unlike the other cells one is spelled. Words that are spelled like them prove nothing."""
    alike, is_words = sum(_spelling(other) == _spelling(cell) for other in others), _WORDS.fullmatch(cell)
    if not is_words:
        return _NO_WORD if alike else 1.0
    return max((len(others) + 1) / (1 + 10 * alike), 1.0)


def _spelling(cell: str) -> str:
    """Reduce a text to the first few of its runs of capitals, small letters and digits: `H12` gives `A0`."""
    kinds = (
        "0" if one.isdigit() else "A" if one.isupper() else "a" if one.isalpha() else one for one in cell[:40]
    )
    return re.sub(r"(.)\1+", r"\1", "".join(kinds))[:2] + ("0" if cell[-1].isdigit() else "")
