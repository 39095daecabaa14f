"""Adjacency matrices in delimited text: with labels on both sides, above, or nowhere."""

import re
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File
from hybir_rapids.files.formats.dialect import DELIMITERS, Line, filled_lines, split
from hybir_rapids.files.formats.header import NUMBER
from hybir_rapids.files.rows import WHOLE
from hybir_rapids.inputs.columns import named_pairs
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.matrices import from_sparse
from hybir_rapids.inputs.numbering import number_ids
from hybir_rapids.numerics.arrays import Array

# A bare square of fewer rows than this may well be a short edge list.
_ROWS_BEYOND_DOUBT = 5
_MOST_TITLES = 5
_NO_EDGE = ("", "-", "na", "nan", "inf")


class _Square(NamedTuple):
    lines: list[Line]
    delimiter: str
    #: Of the columns, and of the rows.
    above: list[str] | None
    beside: list[str] | None


def is_matrix(file: File) -> bool:
    if file.options.source is not None:
        return False
    if _starts_as_a_matrix(file):
        return True
    if (square := _square(file)) is None:
        return False
    if square.beside:
        above = square.above or []
        return len(above) > 1 and len(set(above) & set(square.beside)) > len(above) / 2
    size = len(square.lines)
    if size < 3 or (square.above and any(pair.sure for pair in named_pairs(square.above[:50]))):
        return False
    try:
        values = np.nan_to_num(_values(file, square))
    except InputError:
        return False
    hollow = not values.diagonal().any()
    if hollow and size >= _ROWS_BEYOND_DOUBT:
        return True
    if hollow or (size > 3 and ((values == values.T).all() or (values == 0).mean() > 1 / 3)):
        raise file.text.error(
            square.lines[0].number,
            "this square could be a matrix or edges: "
            f"say {option('format', 'matrix')} or {option('format', 'delimited')}",
        )
    return False


def read_matrix(file: File) -> EdgeList:
    from scipy.sparse import coo_array

    if (square := _square(file)) is None or (square.beside is None and _starts_as_a_matrix(file)):
        raise file.text.error(
            None, "an adjacency matrix must have as many rows as columns, apart from its labels"
        )
    values, labels, line = _values(file, square), square.beside or square.above, square.lines[0].number
    if labels and (len(set(labels)) < len(labels) or "" in labels):
        raise file.text.error(line, "a label of the matrix is empty or repeated")
    if square.beside and square.above:
        if sorted(square.beside) != sorted(square.above):
            raise file.text.error(line, "the rows and the columns of the matrix have different labels")
        values = values[:, pd.Index(square.above).get_indexer(square.beside)]
    blank, upper = np.isnan(values), np.tri(len(values), k=-1, dtype=bool).T
    if file.options.directed is None and blank[upper].all() != blank[upper.T].all():
        raise file.text.error(
            line,
            f"one triangle of the matrix is blank: say {option('directed', False)} or "
            f"{option('directed', True)}",
        )
    edges = from_sparse(coo_array(np.where(blank, 0, values)), file.options.directed)
    if not labels:
        return edges.understood("the matrix has no labels, so its vertices count from 0")
    if file.text.foreign_line and not "".join(labels).isascii():
        raise file.text.unknown_encoding()
    whole = not file.options.text_ids and all(re.match(WHOLE, label, re.ASCII) for label in labels)
    ids, (numbers,) = number_ids([pd.Index([int(label) for label in labels] if whole else labels)])
    return replace(edges, ids=ids, tails=numbers[edges.tails], heads=numbers[edges.heads])


def _first_lines(file: File) -> tuple[list[Line], str, int]:
    """Return a file's first lines, with their delimiter and width.

    Few more lines than fields are read, so an edge list costs nothing.
    """
    text, lines = file.text, filled_lines(file.text, [])
    if not (first := list(islice(lines, _MOST_TITLES + 2))):
        return [], ",", 0
    widths = {mark: len(split(text, first[-1], mark)) for mark in file.options.delimiter or DELIMITERS}
    marks = "\t;|" if re.search(r"\d,\d+ ", first[-1].text) else "\t;|,"  # Decimal commas part nothing.
    delimiter = next((mark for mark in (*marks, " ") if widths.get(mark, 0) > 1), next(iter(widths)))
    every = [*first, *islice(lines, widths[delimiter] + 1)]
    if delimiter != " " and all(
        line.text.rstrip().endswith(delimiter) for line in every[-widths[delimiter] + 1 :]
    ):
        every = [line._replace(text=line.text.rstrip().removesuffix(delimiter)) for line in every]
    width = len(split(text, every[len(first) - 1], delimiter))
    while len(every) > width and sum(map(bool, split(text, every[0], delimiter))) < 2:  # a title
        every.pop(0)
    return every, delimiter, width


def _starts_as_a_matrix(file: File) -> bool:
    """Whether the first labels above are also those beside, and not just pandas's numbers."""
    lines, delimiter, _ = _first_lines(file)
    rows = [split(file.text, line, delimiter) for line in lines[:4]]
    sides = [cells[0] for cells in rows[1:]]
    return len(set(sides)) == 3 and not NUMBER.fullmatch(rows[0][0]) and sides == rows[0][1:4] != list("012")


def _square(file: File) -> _Square | None:
    lines, delimiter, width = _first_lines(file)
    if width < 2 or len(lines) not in (width, width + 1):
        return None
    top = split(file.text, lines[0], delimiter)
    if len(lines) == width + 1:
        return _Square(lines[1:], delimiter, top, None) if len(top) == width else None
    if len(top) == width - 1 or (len(top) == width and not NUMBER.fullmatch(top[0])):  # R has no corner.
        sides = [split(file.text, line, delimiter)[0] for line in lines[1:]]
        return _Square(lines[1:], delimiter, top[1 - width :], sides)
    return _Square(lines, delimiter, None, None)


def _values(file: File, square: _Square) -> Array:
    """NaN where a cell is blank."""
    size = len(square.lines)
    values = []
    for line in square.lines:
        cells = split(file.text, line, square.delimiter)[square.beside is not None :]
        if len(cells) != size:
            raise file.text.error(line.number, f"{len(cells)} value(s) where {size} are expected")
        numbers = {cell: _number(file, line, cell) for cell in set(cells)}
        values.append(np.array([numbers[cell] for cell in cells]))
    return np.array(values)


def _number(file: File, line: Line, cell: str) -> float:
    if (word := cell.lower()) in (*_NO_EDGE, "true", "false"):
        return float(word == "true") if word in ("true", "false") else np.nan
    decimal = file.options.decimal
    if not decimal and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", cell):
        raise file.text.error(
            line.number, f"{cell!r} may have a decimal mark or a thousands mark: say {option('decimal')}"
        )
    comma = decimal == "," or (not decimal and "." not in cell)
    try:
        return float(
            cell.replace(".", "").replace(",", ".") if comma else cell.replace(",", "" if decimal else "?")
        )
    except ValueError:
        raise file.text.error(line.number, f"{cell!r:.60} is not a number") from None
