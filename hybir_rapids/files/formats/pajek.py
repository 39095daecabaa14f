"""Pajek. NetworkX's reader stops at the first section of edges, and so misreads mixed graphs."""

import re
from typing import Any, NamedTuple

from hybir_rapids.files.file import File
from hybir_rapids.files.records import Records
from hybir_rapids.files.rows import check_claim, header_numbers
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.edge_list import EdgeList

_WORD = re.compile(r'"((?:[^"\\]|\\.)*+)"|(\S+)')
_NOT_THE_NETWORK = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_BYTES_PER_VERTEX = 400


class _Section(NamedTuple):
    line: int
    words: list[str]
    rows: list[tuple[int, list[str]]]


def read_pajek(file: File) -> EdgeList:
    text, records = file.text, Records(file)
    sections = _sections(text)
    if not sections or sections[0].words[0] != "*vertices":
        raise text.error(sections[0].line if sections else 1, "expected *Vertices and their number")
    vertices, *others = sections
    size, *first_side = header_numbers(
        text, vertices.line, vertices.words[1:], range(1, 3), "*Vertices COUNT"
    )
    check_claim(text, vertices.line, size, 0, _BYTES_PER_VERTEX)
    for line, (number, *rest) in vertices.rows:
        records.declare(line, _vertex(text, line, number), rest[0] if rest else None, rest[1:3])
    if len(records.positions) < size:
        records.imply(vertices.line, range(1, size + 1))
    if len(records.positions) != size:
        raise text.error(vertices.line, f"this promises {size:,} vertices, but others are listed below it")
    for section in others:
        if (name := section.words[0]) == "*matrix":
            _join_matrix(text, records, section, size, sum(first_side))
        elif name in ("*arcs", "*edges", "*arcslist", "*edgeslist"):
            _join_rows(text, records, section)
        else:
            second = name == "*vertices"
            raise text.error(
                section.line, "a second network starts here" if second else f"{name!r:.40} is unknown"
            )
    records.default_weight()
    return records.as_stated(any(s.words[0] == "*arcs" for s in others), "*Arcs go one way, *Edges both")


def _sections(text: Text) -> list[_Section]:
    sections, skipping = list[_Section](), False
    for number, _, line in text.lines():
        words = (
            [re.sub(r'\\(["\\])', r"\1", a) + b for a, b in _WORD.findall(line)]
            if '"' in line
            else line.split()
        )
        if not words or line.lstrip().startswith(("%", "#")):
            continue
        if line.lstrip().startswith("*"):
            name = words[0].lower()
            skipping = name in _NOT_THE_NETWORK or (skipping and name != "*network")
            if not skipping and name != "*network":
                sections.append(_Section(number, [name, *words[1:]], []))
        elif sections and not skipping:  # Text above the first section is a title.
            sections[-1].rows.append((number, words))
    return sections


def _vertex(text: Text, line: int, word: str) -> int:
    if not (word.isascii() and word.isdecimal() and len(word) < 19):
        raise text.error(line, f"{word!r:.60} is not the number of a vertex")
    return int(word)


def _join_rows(text: Text, records: Records, section: _Section) -> None:
    one_way, listed = section.words[0].startswith("*arcs"), section.words[0].endswith("list")
    for line, (tail, *rest) in section.rows:
        if not (rest or listed):
            raise text.error(line, "an edge needs two vertices")
        # A short word in the weight's place, such as the `c` of `c Blue`, starts the drawing options.
        weighs = not listed and rest[1:] and not re.fullmatch(r"[A-Za-z]{1,2}[12]?|\[.*", rest[1])
        for head in rest if listed else rest[:1]:
            values: dict[str, Any] = {"weight": rest[1]} if weighs else {}
            records.join(line, _vertex(text, line, tail), _vertex(text, line, head), values, one_way)


def _join_matrix(text: Text, records: Records, section: _Section, size: int, first_side: int) -> None:
    """Add the edges of a matrix section.

    In a network of two sides, the rows are the first side and the columns the second.
    """
    width, cells = size - first_side, [(line, word) for line, words in section.rows for word in words]
    if len(cells) != (first_side or size) * width:
        raise text.error(
            section.line, f"expected {first_side or size} by {width} numbers, not {len(cells):,}"
        )
    for at, (line, word) in enumerate(cells):
        if not re.fullmatch(r"[+-]?[0-9.]+([eE][+-]?[0-9]+)?", word):
            raise text.error(line, f"{word!r:.60} is not a number")
        if word.lower().partition("e")[0].strip("+-0."):
            records.join(line, at // width + 1, at % width + first_side + 1, {"weight": word}, not first_side)
