"""What the first lines of a delimited file say: its delimiter, its header, and where the rows start."""

import csv
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from hybir_rapids.files.text import Text
from hybir_rapids.inputs.frames import END_NAMES

_DELIMITERS = "\t;|, "
_SAMPLE_LINES = 200
_NUMBER = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
_COMMENT = re.compile(r"\s*[#%]([\s#%]|$)")
_NAME_PAIRS = (*END_NAMES, ("fromnodeid", "tonodeid"), ("node1", "node2"), ("origin", "destination"))


class Line(NamedTuple):
    number: int
    #: The offset of the next line.
    end: int
    text: str


class Dialect(NamedTuple):
    delimiter: str
    names: list[str]
    #: The last line before the rows.
    before: Line
    #: The comments above the rows.
    remarks: list[str]


def sniff(text: Text, delimiter: str | None, header: bool | None, named: list[str]) -> Dialect:
    """`named` holds the column names that the user gave, which mark the header too."""
    lines, remarks = [], []
    filled = (Line(*line) for line in text.lines() if line[2].strip(' \t,;|"'))
    for line in filled:
        if not _COMMENT.match(line.text):
            lines = [
                line,
                *islice((other for other in filled if not _COMMENT.match(other.text)), _SAMPLE_LINES),
            ]
            break
        remarks.append(line.text)
    if not lines:
        raise text.error(None, "there are no edges, nor a header")
    delimiter = delimiter or _delimiter(text, lines)
    rows = [_split(text, line, delimiter) for line in lines]
    width = _usual_width(rows)

    first = next(
        (i for i, cells in enumerate(rows[:20]) if header is not False and _has_names(cells, named)), None
    )
    if first is None:
        first = _first_after_title(rows, width)
        header = _is_header(text, lines[first], rows[first:]) if header is None else header
    else:
        header, width = True, len(rows[first])
    if width < 2:
        raise text.error(
            lines[first].number, "an edge needs two fields; if they are there, name the --delimiter"
        )
    if header:
        if len(rows[first]) != width:
            raise text.error(
                lines[first].number, f"the header has {len(rows[first])} fields, but the rows have {width}"
            )
        return Dialect(delimiter, rows[first], lines[first], remarks)
    names = ["src", "dst", "weight", *(f"column{i}" for i in range(4, width + 1))][:width]
    start = text.data.rfind(b"\n", 0, lines[first].end - 1) + 1
    return Dialect(delimiter, names, Line(lines[first].number - 1, start, ""), remarks)


def _split(text: Text, line: Line, delimiter: str) -> list[str]:
    content = re.sub(r"[ \t]+", " ", line.text).strip(" ") if delimiter == " " else line.text
    try:
        return [cell.strip() for cell in next(csv.reader([content], delimiter=delimiter))]
    except csv.Error as error:
        raise text.error(line.number, str(error)) from None


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def _delimiter(text: Text, lines: list[Line]) -> str:
    """The one that gives most lines the same number of fields."""
    rows = {delimiter: [_split(text, line, delimiter) for line in lines] for delimiter in _DELIMITERS}

    def score(delimiter: str) -> tuple[int, int]:
        width = _usual_width([cells for cells in rows[delimiter] if len(cells) > 1] or [[]])
        even = [cells for cells in rows[delimiter] if len(cells) == width]
        numeric = sum(all(_NUMBER.fullmatch(cell) for cell in cells[:2]) for cells in even)
        ragged = sum(
            cell[:1] in tuple(",;|") or cell[-1:] in tuple(",;|") for cells in even for cell in cells[:2]
        )
        return len(even) - (ragged if delimiter == " " else 0), numeric

    best = max(_DELIMITERS, key=score)
    between_digits = not any(re.search(r"(?<!\d),|,(?!\d)", line.text) for line in lines)
    if best == "," and score(" ")[0] == score(",")[0] and between_digits and _usual_width(rows[" "]) > 2:
        raise text.error(
            lines[0].number, "both commas and spaces could part the fields: name the --delimiter"
        )
    return best


def _has_names(cells: list[str], named: list[str]) -> bool:
    folded = {cell.casefold().lstrip("#%") for cell in cells}
    pairs = [*_NAME_PAIRS, [name.casefold() for name in named]] if named else _NAME_PAIRS
    return any(folded.issuperset(pair) for pair in pairs)


def _first_after_title(rows: list[list[str]], width: int) -> int:
    """A title is words that do not fill a row. If it starts with an id, it is a broken row instead."""
    first = next(i for i, cells in enumerate(rows) if len(cells) == width)
    while first + 1 < len(rows) and (len(rows[first]) != width or sum(map(bool, rows[first])) < 2):
        first += 1
    while (
        first + 2 < len(rows)
        and not any(map(_NUMBER.fullmatch, rows[first] + rows[first + 1]))
        and all(_NUMBER.fullmatch(cell) for cells in rows[first + 2 :] for cell in cells[:2])
    ):
        first += 1
    words = not any(_NUMBER.fullmatch(cells[0]) for cells in rows[:first])
    could_be_rows = any(
        cells[0] in {cell for row in rows[first:] for cell in row[:2]} for cells in rows[:first]
    )
    return first if words and not could_be_rows else 0


def _is_header(text: Text, line: Line, rows: list[list[str]]) -> bool:
    first, rest = rows[0], rows[1:]
    if any(_NUMBER.fullmatch(cell) for cell in first):
        # pandas names unnamed columns 0, 1, 2 and leaves its index unnamed.
        return first == ["", *map(str, range(len(first) - 1))]
    for column in range(len(first)):
        cells = [row[column] for row in rest if column < len(row) and row[column]]
        if first[column] and cells and 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells):
            return True
    if not rest or any(
        re.search(rb"(?<![^\s,;|\"])%s(?![^\s,;|\"])" % re.escape(cell.encode()), text.data[line.end :])
        for cell in first[:2]
    ):
        return False
    raise text.error(
        line.number, f"{line.text[:60]!r} could be a header or an edge: say --header or --no-header"
    )
