"""What the first lines of a delimited file say: its delimiter, its header, and where the rows start."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

from hybir_rapids.advice import option, warn
from hybir_rapids.errors import InputError
from hybir_rapids.files.formats.header import NUMBER, Odds, counts_from_0, odds_of_a_header
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.columns import END_NAMES, named_pairs
from hybir_rapids.inputs.ends import SAMPLE_ROWS, Sample

DELIMITERS = "\t;|, "
_MOST_TITLES, _FIRST_ROWS, _SAMPLED_PLACES = 20, 200, 200
_COMMENT = re.compile(r"\s*[#%]([\s#%]|$)")
_NAME_PAIRS = (*END_NAMES, ("fromnodeid", "tonodeid"), ("node1", "node2"), ("origin", "destination"))


class Line(NamedTuple):
    number: int
    #: The offset of the next line.
    end: int
    text: str


class Dialect(NamedTuple):
    delimiter: str
    #: None if there is no header.
    names: list[str] | None
    width: int
    #: The last line before the rows.
    before: Line
    #: The comments above the rows.
    remarks: list[str]
    notes: tuple[str, ...] = ()


def filled_lines(text: Text, remarks: list[str]) -> Iterator[Line]:
    """The comments above the first line go to `remarks`."""
    started = False
    for line in map(Line._make, text.lines()):
        if _COMMENT.match(line.text):
            remarks += [] if started else [line.text]
        elif line.text.strip(' \t,;|"'):
            started = True
            yield line


def sniff(text: Text, delimiter: str | None, header: bool | None, named: list[str]) -> Dialect:
    """Find a file's delimiter, header and first row. The column names that the user gave mark the header."""
    remarks: list[str] = []
    lines = list(islice(filled_lines(text, remarks), _FIRST_ROWS + _MOST_TITLES + 1))
    if not lines:
        raise text.error(None, "there are no edges, nor a header")
    delimiter = delimiter or _delimiter(text, lines)
    rows = [split(text, line, delimiter) for line in lines]
    width, notes = _usual_width(rows), list[str]()

    def odds(at: int) -> Odds:
        return odds_of_a_header(rows[at], rows[at + 1 :], partial(_is_a_cell, text, lines[at], delimiter))

    # A row with the user's names is the header. So is one with the usual names, unless those are ids too.
    first = next(
        (
            at
            for at, cells in enumerate(rows[: 0 if header is False else _MOST_TITLES])
            if _has_names(cells, named) or (_has_usual_names(cells) and (header or odds(at).is_header))
        ),
        None,
    )
    doubt = (
        "" if first is None or header or _has_names(rows[first], named) else _doubt(lines[first], odds(first))
    )
    if first is not None:
        if [cells[0] for cells in rows[first + 1 :][:2] if len(cells) == len(rows[first]) + 1] == ["1", "2"]:
            rows[first].insert(0, "")  # R numbers its rows, and gives that column no name.
        header, width = True, len(rows[first])
    elif header is not False and _gives_sizes(text, lines[0], rows):
        if header is None and len(rows[0]) == width:
            raise text.error(
                lines[0].number,
                f"{lines[0].text!r} could be an edge, or count the vertices and edges: "
                f"say {option('header', False)} for an edge, or {option('header', True)} to pass it over",
            )
        first, header = 1, False
        notes.append(
            f"line {lines[0].number} counts the vertices and edges; only those with an edge are scored"
        )
    else:
        first = _first_after_title(rows, width)
        if header is not False and _has_a_header_below(rows, first, width, odds):
            first += 1
        if header is None:
            header, doubt = _is_header(text, lines[first], odds(first), bool(rows[first + 1 :]))
    if width < 2:
        raise text.error(
            lines[first].number, f"an edge needs two fields; if they are there, give {option('delimiter')}"
        )
    if header and len(rows[first]) != width:
        raise text.error(
            lines[first].number, f"the header has {len(rows[first])} fields, but the rows have {width}"
        )
    remarks += [line.text for line in lines[:first] if line.text.startswith(("#", "%"))]
    if titles := [
        str(line.number) for line in lines[:first] if not notes and not line.text.startswith(("#", "%"))
    ]:
        notes.append(f"passed over as a title: line {', '.join(titles)}")
    if doubt:
        warn(f"{text.path}, {doubt}")
        notes.append(doubt)
    start = text.data.rfind(b"\n", 0, lines[first].end - 1) + 1
    before = lines[first] if header else Line(lines[first].number - 1, start, "")
    if header and _gives_units(rows[first + 1 :], width):
        before = lines[first + 1]
        notes.append(f"line {before.number}, below the header, was passed over as its types or units")
    return Dialect(delimiter, rows[first] if header else None, width, before, remarks, tuple(notes))


def sample_of(text: Text, dialect: Dialect) -> Sample:
    """Runs of rows from places all over the file; or all rows, if it is small."""
    data, start = text.data, dialect.before.end
    each = SAMPLE_ROWS // _SAMPLED_PLACES
    lines = data[start : start + 2**20].split(b"\n")
    if not (is_whole := len(data) - start <= 2**20 and len(lines) <= 2 * SAMPLE_ROWS):
        places = range(start, len(data), (len(data) - start) // _SAMPLED_PLACES + 1)
        lines = [
            line
            for at in places
            for line in data[at : at + min(places.step, 2**14)].split(b"\n")[1:-1][:each]
        ]
    rows = []
    for line in (line.decode(errors="replace").rstrip("\r") for line in lines):
        with suppress(InputError):
            if line.strip(' \t,;|"') and not _COMMENT.match(line):
                rows.append(split(text, Line(0, 0, line), dialect.delimiter))
    even = [cells for cells in rows if len(cells) == dialect.width]
    return Sample([[cells[at] for cells in even] for at in range(dialect.width)], is_whole)


def _gives_units(rows: list[list[str]], width: int) -> bool:
    """Whether the first row has words in all columns, of which most hold only numbers below it."""
    if len(rows) < 4 or any(len(cells) != width for cells in rows) or any(map(NUMBER.fullmatch, rows[0])):
        return False
    numeric = [all(NUMBER.fullmatch(cells[at]) for cells in rows[1:]) for at in range(width)]
    return width > 2 and all(rows[0]) and sum(numeric) > max(width / 2, 2)


def _gives_sizes(text: Text, line: Line, rows: list[list[str]]) -> bool:
    """Whether the first line is `VERTICES EDGES`, or `ROWS COLUMNS ENTRIES`, and true to the rest."""
    sizes, ids = rows[0], [cell for cells in rows[1:] for cell in cells[:2]]
    if len(sizes) not in (2, 3) or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in sizes + ids):
        return False
    vertices, edges = int(sizes[0]), int(sizes[-1])
    if edges < 3 or len(set(sizes[:-1])) > 1 or max(map(int, ids), default=0) > vertices:
        return False
    if not edges < text.last_line() <= 2 * edges + line.number + _MOST_TITLES:
        return False
    return sum(1 for _ in re.finditer(rb"(?m)^[ \t]*[0-9]", text.data)) == edges + 1


def split(text: Text, line: Line, delimiter: str) -> list[str]:
    content = re.sub(r"[ \t]+", " ", line.text).strip(" ") if delimiter == " " else line.text
    try:
        return [cell.strip() for cell in next(csv.reader([content], delimiter=delimiter))]
    except csv.Error as error:
        raise text.error(line.number, str(error)) from None


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def _delimiter(text: Text, lines: list[Line]) -> str:
    """The one that gives most lines the same number of fields."""
    rows = {delimiter: [split(text, line, delimiter) for line in lines] for delimiter in DELIMITERS}

    def score(delimiter: str) -> tuple[int, int]:
        width = _usual_width([cells for cells in rows[delimiter] if len(cells) > 1] or [[]])
        even = [cells for cells in rows[delimiter] if len(cells) == width]
        numeric = sum(all(NUMBER.fullmatch(cell) for cell in cells[:2]) for cells in even)
        ragged = sum(
            cell[:1] in tuple(",;|") or cell[-1:] in tuple(",;|") for cells in even for cell in cells[:2]
        )
        return len(even) - (ragged if delimiter == " " else 0), numeric

    best = max(DELIMITERS, key=score)
    between_digits = not any(re.search(r"(?<!\d),|,(?!\d)", line.text) for line in lines)
    if best == "," and score(" ")[0] == score(",")[0] and between_digits and _usual_width(rows[" "]) > 2:
        raise text.error(
            lines[0].number,
            f"both commas and spaces could part the fields: say {option('delimiter', ',')} or "
            f"{option('delimiter', 'space')}",
        )
    return best


def _has_names(cells: list[str], named: list[str]) -> bool:
    """Return whether a row has all the names that the user gave."""
    # Numerals are positions, unless they are pandas's names for unnamed columns.
    names = [name for name in named if not name.isdecimal() or ("0" in named and counts_from_0(cells))]
    return bool(names) and {cell.casefold().lstrip("#%") for cell in cells} >= {
        name.casefold() for name in names
    }


def _has_usual_names(cells: list[str]) -> bool:
    folded = {cell.casefold().lstrip("#%") for cell in cells}
    return any(folded.issuperset(pair) for pair in _NAME_PAIRS)


def _first_after_title(rows: list[list[str]], width: int) -> int:
    """Find the first row below any title, which is words that do not fill a row.

    If such a line starts with an id, it is a broken row instead. pandas leaves the name of its index blank.
    """
    first = next(i for i, cells in enumerate(rows) if len(cells) == width)
    while first + 1 < len(rows) and (len(rows[first]) != width or sum(map(bool, rows[first])) < 2):
        if width == len(rows[first]) == 2 and rows[first][1] and not named_pairs(rows[first + 1]):
            break
        first += 1
    while (
        first + 2 < len(rows)
        and not (
            named_pairs(rows[first])
            and not named_pairs(rows[first + 1])
            and _gives_units(rows[first + 1 :], width)
        )
        and not any(map(NUMBER.fullmatch, rows[first] + rows[first + 1]))
        and all(NUMBER.fullmatch(cell) for cells in rows[first + 2 :] for cell in cells[:2])
    ):
        first += 1
    words = not any(NUMBER.fullmatch(cells[0]) for cells in rows[:first])
    could_be_rows = any(
        cells[0] in {cell for row in rows[first:] for cell in row[:2]} for cells in rows[:first]
    )
    return first if words and not could_be_rows else 0


def _has_a_header_below(rows: list[list[str]], first: int, width: int, odds: Callable[[int], Odds]) -> bool:
    """Return whether a row holds titles, above one that is plainly the header and is no row of units."""
    if len(rows) < first + 3 or len(rows[first + 1]) != width or not (below := odds(first + 1)).is_sure:
        return False
    is_of_units = _gives_units(rows[first + 1 :], width) and not named_pairs(rows[first + 1])
    return below.is_header and odds(first).is_header and not is_of_units


def _is_a_cell(text: Text, line: Line, delimiter: str, cell: str) -> bool:
    """Return whether a text is a whole cell of any later line that does not just repeat this one."""
    between = re.escape(delimiter.encode()) + (rb"\t" if delimiter == " " else b"")
    padding = b'"' if delimiter == " " else b'" '
    word = re.compile(rb"%s(?=[%s]*(?:[%s\r\n]|\Z))" % (re.escape(cell.encode()), padding, between))
    for found in word.finditer(text.data, line.end):
        start = text.data.rfind(b"\n", 0, found.start()) + 1
        before = text.data[start : found.start()].rstrip(padding)
        is_a_repeat = (
            text.data[start : start + len(line.text.encode()) + 1].rstrip(b"\r\n") == line.text.encode()
        )
        if (not before or re.match(rb"[%s]" % between, before[-1:])) and not is_a_repeat:
            return True
    return False


def _is_header(text: Text, line: Line, odds: Odds, has_rows_below: bool) -> tuple[bool, str]:
    """Take the likelier reading of a first row, and say what doubt remains. Even odds are refused."""
    if not has_rows_below:
        is_header = odds.is_header and odds.is_sure
        return is_header, "" if is_header or odds.is_sure else _doubt(
            line, odds._replace(looks=1, recurrence=1)
        )
    if odds.is_even:
        raise text.error(
            line.number,
            f"{line.text[:60]!r} could be a header or an edge: say {option('header', True)} or "
            f"{option('header', False)}",
        )
    return odds.is_header, _doubt(line, odds)


def _doubt(line: Line, odds: Odds) -> str:
    if odds.is_sure:
        return ""
    taken, other = ("a header", "an edge") if odds.is_header else ("an edge", "a header")
    return (
        f"line {line.number}: {line.text[:60]!r} was taken for {taken}. If that is right, say "
        f"{option('header', odds.is_header)}; if it is {other}, say {option('header', not odds.is_header)}"
    )
