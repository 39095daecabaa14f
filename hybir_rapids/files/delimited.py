"""Delimited edge lists: CSV and its kin, SNAP and KONECT."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hybir_rapids.errors import InputError
from hybir_rapids.files.dialect import sniff
from hybir_rapids.files.options import Options
from hybir_rapids.files.rows import WHOLE, Rows, check_claim
from hybir_rapids.files.scanning import as_array, has_odd_numerals, tidy
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.frames import end_columns
from hybir_rapids.inputs.graph import EdgeList
from hybir_rapids.inputs.numbering import number_ids

# Text among whole-number ids is taken for damage if at most this share of the rows have it.
_STRAY_TEXT = 0.2


def read_delimited(text: Text, options: Options) -> EdgeList:
    named = [name for name in (options.source, options.destination) if name and options.header is not False]
    dialect = sniff(text, options.delimiter, options.header, named)
    directed, two_sided, promised = _read_remarks(text, dialect.remarks)
    names = [name.lstrip("#%") for name in dialect.names]
    usable = [name for name in names if name and not name.startswith("Unnamed: ")]  # not pandas's index
    try:
        (source,), (destination,) = end_columns(usable, options.source, options.destination)
    except InputError as error:
        raise text.error(dialect.before.number or 1, str(error)) from None
    ends = [names.index(str(source)), names.index(str(destination))]
    others = {i: name for i, name in enumerate(names) if i not in ends and name in usable}
    if len(set(others.values())) < len(others):
        raise text.error(dialect.before.number, f"two columns have the same name: {names}")

    rows = Rows(
        text,
        memoryview(text.data)[dialect.before.end :],
        dialect.before.number + 1,
        dialect.delimiter,
        len(names),
    )
    found = None if dialect.delimiter == " " and b"\t" in text.data else _as_numbers(rows, ends, options)
    if found is None:
        rows = replace(rows, body=tidy(rows.body, dialect.delimiter, b"#%", lone_comments=True))
        found = _as_numbers(rows, ends, options) or _as_text(rows, ends, others, options)
    if promised is not None and len(found[ends[0]]) < promised:
        rows.expect(len(found[ends[0]]), promised, "edges")
    if (
        text.foreign_line
        and not "".join(names).isascii()
        and not named
        and not all(names[i].isascii() for i in ends)
    ):
        raise text.unknown_encoding()

    tails, heads = (pd.Index(found[i], copy=False) for i in ends)
    if two_sided:  # KONECT numbers each side from 1.
        tails, heads = "L" + tails.astype(str), "R" + heads.astype(str)
    ids, numbers = number_ids([tails, heads])
    columns: dict[Hashable, Any] = {name: found[i] for i, name in others.items()}
    return EdgeList(ids, numbers[0], numbers[1], columns, directed)


def _read_remarks(text: Text, remarks: list[str]) -> tuple[bool, bool, int | None]:
    """Whether the comments of SNAP or KONECT say directed, or two-sided; and the edges they promise."""
    head = "\n".join(remarks).lower()
    konect = re.match(r"\s*%\s*(sym|asym|bip)\b[^\n]*(?:\n\s*%\s*(\d{1,30})\s+(\d{1,30})\s+\d)?", head)
    snap = re.search(r"#\s*nodes:\s*(\d{1,30})\s+edges:\s*(\d{1,30})", head)
    sizes = (konect[3], konect[2]) if konect and konect[2] else snap.groups() if snap else None
    if sizes:
        check_claim(
            text, 2 if konect else head.count("\n", 0, snap.start() if snap else 0) + 1, *map(int, sizes)
        )
    directed = konect[1] == "asym" if konect else bool(re.search(r"#\s*directed\b", head))
    return directed, bool(konect and konect[1] == "bip"), int(sizes[1]) if sizes else None


def _as_numbers(rows: Rows, ends: list[int], options: Options) -> dict[int, Any] | None:
    """The fast way, for files with whole-number ids and nothing but plain numbers beside them."""
    if (
        options.text_ids
        or options.decimal == ","
        or (rows.delimiter == ";" and not options.decimal and b"." in rows.text.data)
    ):
        return None
    try:
        table = rows.parse(dict.fromkeys(ends, pa.int64()))
    except pa.ArrowInvalid:
        return None
    if any(column.null_count or column.type not in (pa.int64(), pa.float64()) for column in table.columns):
        return None
    if has_odd_numerals(as_array(rows.body)):
        return None
    return {
        i: column.to_numpy() if i in ends else pd.arrays.ArrowExtensionArray(column)
        for i, column in enumerate(table.columns)
    }


def _as_text(rows: Rows, ends: list[int], others: dict[int, str], options: Options) -> dict[int, Any]:
    cells = rows.cells()
    found = dict(zip(ends, _ids(rows, [cells[i] for i in ends], options.text_ids), strict=True))
    for i in others:
        try:
            found[i] = rows.numbers(cells[i], options.decimal)
        except InputError as error:  # It matters only if this column is asked for as lengths.
            found[i] = error.with_traceback(None)
    return found


def _ids(rows: Rows, columns: list[Any], as_text: bool) -> list[Any]:
    """Integers if every id is written as one; else the text as it stands."""
    for cells in columns:
        rows.require(pc.not_equal(cells, ""), cells, "is no vertex id: the field is empty")
        rows.require(
            pc.invert(pc.match_substring(cells, "\n")),
            cells,
            "runs over several lines: a quote is not closed",
        )
        if rows.text.foreign_line and not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
            raise rows.text.unknown_encoding()
    if not as_text:
        if all(pc.all(pc.match_substring_regex(cells, WHOLE), min_count=0).as_py() for cells in columns):
            return [np.asarray(cells.cast(pa.int64())) for cells in columns]
        numeric = [np.asarray(pc.match_substring_regex(cells, r"^-?\d+$")) for cells in columns]
        if (~(numeric[0] & numeric[1])).mean() <= _STRAY_TEXT:
            for holds, cells in zip(numeric, columns, strict=True):
                rows.require(
                    holds, cells, "stands among whole-number ids; if it is an id too, say --text-ids"
                )
        for cells in columns:
            bare = pc.replace_substring_regex(cells, r"^(-?\d+)\.0+$", r"\1")
            twin = pc.or_(*(pc.is_in(bare, other) for other in columns))
            problem = "is also written without its point; if they are two ids, say --text-ids"
            rows.require(pc.or_(pc.equal(bare, cells), pc.invert(twin)), cells, problem)
    return [cells.to_pandas() for cells in columns]
