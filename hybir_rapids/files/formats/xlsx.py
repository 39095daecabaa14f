"""Excel workbooks. openpyxl reads the sheet, and it is then taken as delimited text, row for line."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import Any

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File
from hybir_rapids.files.formats.delimited import read_delimited
from hybir_rapids.files.formats.matrix import is_matrix, read_matrix
from hybir_rapids.files.markup import NO_ENTITIES
from hybir_rapids.files.unpacking import check_unpacked, members_of, read_within_limit, room_to_unpack
from hybir_rapids.inputs.edge_list import EdgeList

MOST_ROWS = 1_048_576
_NUMBER_WITH_A_COMMA = re.compile(r'" *[+-]?[\d.]*,[\d.,]+ *"')
_EDGE_SHEETS = ("edges", "links", "link", "edge list", "edgelist")


def read_xlsx(file: File, read: Callable[[File], EdgeList] | None = None) -> EdgeList:
    _check_parts(file)
    title, text = _chosen_sheet(file)
    sheet = File(
        file.path / title, text.encode(errors="replace"), replace(file.options, delimiter="\t", encoding=None)
    )
    return (read or (read_matrix if is_matrix(sheet) else read_delimited))(sheet).understood(
        f"from the sheet {title!r}"
    )


def _check_parts(file: File) -> None:
    size = 0
    for name, opener in (members_of(file.path, file.data) or {}).items():
        size += len(data := read_within_limit(file.path, opener, size))
        if b"<!ENTITY" in data.replace(b"\0", b""):  # in any encoding
            raise InputError(f"{file.path}, part {name!r}: {NO_ENTITIES}")


def _chosen_sheet(file: File) -> tuple[str, str]:
    from openpyxl import load_workbook

    wanted = file.options.member
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = load_workbook(io.BytesIO(file.data), read_only=True, data_only=True).worksheets
            chosen = [sheet for sheet in sheets if sheet.title == wanted]
            if not wanted or (len(sheets) == 1 and file.path.name == wanted.rpartition("/")[2]):
                chosen = [sheet for sheet in sheets if sheet.title.casefold() in _EDGE_SHEETS] or sheets
            texts = [(sheet.title, text) for sheet in chosen if (text := _as_text(file, sheet)).strip()]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes.
        raise InputError(
            f"{file.path}: this is not an Excel workbook that can be read ({error!r:.200})"
        ) from None
    if len(texts) != 1:
        problem = (
            "several sheets hold rows"
            if texts
            else f"no sheet {wanted!r} holds rows"
            if wanted
            else "it is empty"
        )
        raise InputError(
            f"{file.path}: {problem}; choose with {option('member')} among "
            f"{[sheet.title for sheet in sheets]}"
        )
    return texts[0]


def _as_text(file: File, sheet: Any) -> str:
    sheet.reset_dimensions()  # What a sheet says of its size may be wrong.
    rows, size, room = list[list[str]](), 0, room_to_unpack()
    for row in islice(sheet.iter_rows(), MOST_ROWS):
        cells = [_cell(cell, file.options.decimal or ".") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        check_unpacked(file.path, size := size + sum(map(len, cells)) + 8 * len(cells), room)
    _without_marks_beside_commas(rows)
    width = max(map(len, rows), default=0)
    check_unpacked(file.path, width * len(rows), room)
    left = min((next(i for i, cell in enumerate(cells) if cell) for cells in rows if cells), default=0)
    return "".join(
        "\t".join((cells + [""] * (width - len(cells)))[left:] if cells else ()) + "\n" for cells in rows
    )


def _without_marks_beside_commas(rows: list[list[str]]) -> None:
    """Write number cells with no decimal mark in columns whose text has commas, so that none is misread."""
    with_commas = {
        at for cells in rows for at, cell in enumerate(cells) if _NUMBER_WITH_A_COMMA.fullmatch(cell)
    }
    for cells in rows if with_commas else ():
        for at in with_commas:
            if at < len(cells) and re.fullmatch(r"-?\d+\.\d+(e-?\d+)?", cells[at]):
                sign, digits, exponent = Decimal(cells[at]).as_tuple()
                cells[at] = f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"


def _cell(cell: Any, decimal: str) -> str:
    if (value := cell.value) is None or cell.data_type == "e" or value == "":  # #N/A is no id.
        return ""
    if isinstance(value, float):
        return (
            str(int(value))
            if value.is_integer() and abs(value) < 2**53
            else repr(value).replace(".", decimal)
        )
    return str(value) if isinstance(value, int) else '"' + str(value).replace('"', '""') + '"'
