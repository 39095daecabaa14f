"""Which way edges go, for frames and files alike: as a column or a comment says."""

import re
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.advice import option, warn
from hybir_rapids.errors import InputError
from hybir_rapids.inputs.columns import squashed
from hybir_rapids.numerics.arrays import Array

FORWARD, BOTH, BACKWARD = 1, 0, -1

_YES, _NO = ("1", "1.0", "true", "t", "yes", "y"), ("0", "0.0", "false", "f", "no", "n")
_WORDS = {"directed": FORWARD, "undirected": BOTH, "mutual": BOTH}
_ONE_WAY = _WORDS | dict.fromkeys(_YES, FORWARD) | dict.fromkeys(_NO, BOTH)
_REVERSIBLE = _ONE_WAY | dict.fromkeys(("-1", "-1.0", "reverse", "tf"), BACKWARD) | {"ft": FORWARD, "b": BOTH}
_ALONG = dict.fromkeys(("forward", "oneway", "one-way"), FORWARD) | dict.fromkeys(
    ("backward", "reverse"), BACKWARD
)
_TWO_WAY = dict.fromkeys(_YES, BOTH) | dict.fromkeys(_NO, FORWARD)
#: By a column's name, what its values mean. In OpenStreetMap, a street with no tag goes both ways.
_MEANINGS = {
    **dict.fromkeys(("directed", "isdirected"), _ONE_WAY),
    **dict.fromkeys(
        ("oneway", "isoneway"), _REVERSIBLE | dict.fromkeys(("", "reversible", "alternating"), BOTH)
    ),
    # In GMNS its sign is the order of a shape's points, not the way of travel.
    "dirflag": _ONE_WAY | dict.fromkeys(("-1", "-1.0"), FORWARD),
    **dict.fromkeys(("undirected", "bidirectional", "isbidirectional", "twoway", "istwoway"), _TWO_WAY),
    # These may be about anything, so they count only with these very words.
    **dict.fromkeys(("type", "edgetype"), _WORDS),
    "direction": _WORDS | dict.fromkeys(("both", "twoway", "two-way", "bidirectional"), BOTH) | _ALONG,
}

_VAGUE = ("type", "edgetype", "direction")
# Geofabrik's shapefiles: along the line, against it, and both ways.
_LETTERS = {"f": FORWARD, "t": BACKWARD, "b": BOTH}
_LIKE_A_DIRECTION = re.compile(r"(?:^|_)(dir|direction|directed|directional|one_?way|two_?way|bidir\w*)(_|$)")
_LIKE_A_REVERSE_COST = re.compile(
    r"(rev|reverse|back|backward|bwd)_?(cost|length|weight|time|dist)|(cost|length|weight|time)_(rev|back|bwd|ba$)|^rcost"
)


class Direction(NamedTuple):
    directed: bool
    why: str
    #: By row, unless all go the same way.
    ways: Array | None = None
    #: The directions that a column gives, where `directed=True` overrules it.
    overruled: Array | None = None


def by_evidence(
    asked: bool | None,
    names: Sequence[Hashable],
    values_of: Callable[[Hashable], Any],
    comments: Sequence[str] = (),
) -> Direction:
    found = None if asked is not None else _by_column(names, values_of) or _by_comments(comments)
    warn_of_unused(found.directed if found else asked, names)
    if asked is None:
        return found or Direction(False, "nothing in the input says otherwise")
    with suppress(InputError):
        if asked and (told := _by_column([name for name in names if squashed(name) != "dirflag"], values_of)):
            return Direction(True, "as asked", overruled=told.ways)
    return Direction(bool(asked), "as asked")


def warn_of_unused(directed: bool | None, names: Sequence[Hashable]) -> None:
    """Warn of unused columns whose names suggest a direction. `directed` is None if it is unsettled."""
    for name in (name for name in names if _LIKE_A_REVERSE_COST.search(_words(name))):
        warn(
            f"column {name!r} seems to give the length of each edge's reverse, and is not used. To use it, "
            f"add a row for each reverse that exists, drop the column, and say {option('directed', True)}"
        )
    for name in (name for name in names if directed is None and _LIKE_A_DIRECTION.search(_words(name))):
        warn(
            f"column {name!r} may give each edge's direction, but is not understood, so all edges go both "
            f"ways: {_settle()}; or give a column 'oneway' with 1 for forward, -1 for backward and 0 for "
            "both ways"
        )


def _settle() -> str:
    return f"say {option('directed', True)} or {option('directed', False)}"


def _words(name: Hashable) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|\W+", "_", str(name)).casefold()


def direction_columns(names: Sequence[Hashable]) -> list[Hashable]:
    found = [name for name in names if squashed(name) in _MEANINGS]
    stated = any(squashed(name) == "directed" for name in found)
    return [name for name in found if not (stated and squashed(name) == "dirflag")]


def by_rows(ways: Array, why: str) -> Direction:
    if not ways.any():
        return Direction(False, why)
    return Direction(True, why, None if (ways == FORWARD).all() else ways)


def _by_column(names: Sequence[Hashable], values_of: Callable[[Hashable], Any]) -> Direction | None:
    found = []
    for name in direction_columns(names):
        meanings, values = _MEANINGS[squashed(name)], pd.Series(values_of(name))
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except TypeError:
            codes, distinct = pd.factorize(values.map(str))
        words = ["" if pd.isna(value) else str(value).strip().casefold() for value in distinct]
        if not words or (squashed(name) in _VAGUE and not set(words) & set(meanings) - {"mutual"}):
            continue
        meanings = _in_doubtful_codes(name, meanings, {str(value).strip() for value in distinct})
        if strange := [i for i, word in enumerate(words) if word not in meanings]:
            row = int(np.argmax(codes == strange[0]))
            raise InputError(
                f"column {name!r} seems to give each edge's direction, but row {row} has "
                f"{words[strange[0]]!r:.40}: mend it, or {_settle()}"
            )
        found.append((name, np.array([meanings[word] for word in words], np.int8)[codes]))
    if any((ways != found[0][1]).any() for _, ways in found[1:]):
        raise InputError(f"the columns {[name for name, _ in found]} give different directions: {_settle()}")
    return by_rows(found[0][1], f"column {found[0][0]!r} says so") if found else None


def _in_doubtful_codes(name: Hashable, meanings: dict[str, int], codes: set[str]) -> dict[str, int]:
    """Choose the meanings of codes that different publishers use differently."""
    folded, kind = {code.casefold() for code in codes}, squashed(name)
    if kind.endswith("oneway") and "b" in folded and folded <= _LETTERS.keys():
        return _LETTERS
    if kind.endswith("oneway") and codes and codes <= {"F", "T"}:
        raise InputError(
            f"in column {name!r}, F and T could be false and true, or forward and backward as in Geofabrik's "
            f"files: write 1 for forward, -1 for backward and 0 for both ways, or {_settle()}"
        )
    if folded & {"ft", "tf"}:  # In ArcGIS, N then closes a street.
        return {word: way for word, way in meanings.items() if word != "n"}
    if kind == "dirflag" and folded & {"0", "0.0", "-1", "-1.0"}:
        warn(
            f"in GMNS, {name!r} gives the order of a shape's points. For lack of a column 'directed', links "
            "with 0 were taken to go both ways, and all others from their first node to their second; or "
            f"{_settle()}"
        )
    return meanings


def _by_comments(comments: Sequence[str]) -> Direction | None:
    """Find the direction that a file's comments give.

    A comment that starts with the word, or gives it a value, outweighs one that only mentions it.
    """
    stated, mentioned = dict[bool, str](), dict[bool, str]()
    for comment in comments:
        words = comment.strip().lstrip("#% \t").casefold()
        if konect := re.match(r"(asym|sym|bip)\b", words) if comment.lstrip().startswith("%") else None:
            stated[konect[1] == "asym"] = comment
        for found in re.finditer(
            r"(?<![a-z])(un|non-?|not (?:an? )?)?directed\b[\"']?(\s*[:=?]?\s*[\"']?(\w+))?", words
        ):
            value = (
                found[3]
                if found[3] in _YES + _NO and (len(found[3]) > 1 or not found[2][:-1].isspace())
                else None
            )
            directed = (not found[1]) != (value in _NO)
            (stated if value or not found.start() else mentioned)[directed] = comment
    said = stated or mentioned
    if len(said) > 1:
        raise InputError(f"the comments say both directed and undirected: {_settle()}")
    return next((Direction(way, f"the comment {text.strip()[:60]!r}") for way, text in said.items()), None)
