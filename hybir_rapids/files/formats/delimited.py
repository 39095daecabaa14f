"""Delimited edge lists: CSV and its kin, SNAP and KONECT."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File, located
from hybir_rapids.files.formats.dialect import Dialect, sample_of, sniff
from hybir_rapids.files.formats.remarks import headers_in, is_konect, is_two_sided, promised_edges
from hybir_rapids.files.options import Options
from hybir_rapids.files.rows import WHOLE, Rows
from hybir_rapids.files.scanning import as_array, has_odd_numerals, tidy
from hybir_rapids.inputs.columns import named_pairs, unnamed_columns
from hybir_rapids.inputs.direction import by_evidence, direction_columns
from hybir_rapids.inputs.edge_list import EdgeList, Reading, by_position
from hybir_rapids.inputs.ends import Header, Sample, find_ends
from hybir_rapids.inputs.frames import describe_ends
from hybir_rapids.inputs.groups import group_columns, in_groups
from hybir_rapids.inputs.numbering import number_ids

# Text among whole-number ids is taken for damage if at most this share of the rows have it.
_STRAY_TEXT = 0.2


def read_delimited(file: File) -> EdgeList:
    text, options = file.text, file.options
    asked = [options.source, options.destination]
    named = [str(name) for name in asked if name is not None]
    dialect = sniff(text, options.delimiter, options.header, named + [str(key) for key in options.by or ()])
    promised, line = promised_edges(text, dialect.remarks), dialect.before.number
    names, given, aliases = _names(dialect, named, options.header)
    if not named and not given and is_konect(dialect.remarks):  # Its ends always come first.
        asked = [1, 2]
    with located(text.path, line + (not given) or 1):
        keys = [names.index(name) for name in group_columns(options.by, names)] if options.by else []
        shown = [at for at in range(len(names)) if named or at not in keys]

        def sample() -> Sample:
            whole = sample_of(text, dialect)
            return whole._replace(columns=[whole.columns[at] for at in shown])

        header = Header([names[at] for at in shown], sample, given)
        chosen = find_ends(
            header, *(name if name is None else aliases.get(str(name), str(name)) for name in asked)
        )
    chosen = chosen if named or asked[0] is None else chosen._replace(why="as in all of KONECT's files")
    ends = [names.index(chosen.tails[0]), names.index(chosen.heads[0])]
    others = {i: name for i, name in enumerate(names) if i not in ends}
    if len(set(others.values())) < len(others):
        raise text.error(line, f"two columns have the same name: {names!s:.400}")

    rows = Rows(text, memoryview(text.data)[dialect.before.end :], line + 1, dialect.delimiter, len(names))
    found = None if dialect.delimiter == " " and b"\t" in text.data else _as_numbers(rows, ends, options)
    if found is None:
        rows = replace(rows, body=tidy(rows.body, dialect.delimiter, b"#%", lone_comments=True))
        found = _as_numbers(rows, ends, options) or _as_text(rows, ends, others, options)
    if promised is not None and len(found[ends[0]]) < promised:
        rows.expect(len(found[ends[0]]), promised, "edges")
    if text.foreign_line and not named and not all(str(names[i]).isascii() for i in ends):
        raise text.unknown_encoding()

    tails, heads = (pd.Index(found[i], copy=False) for i in ends)
    if is_two_sided(dialect.remarks):  # KONECT numbers each side from 1.
        tails, heads = "L" + tails.astype(str), "R" + heads.astype(str)
    ids, numbers = number_ids([tails, heads])
    columns = {name: found[i] for i, name in others.items()}
    where = describe_ends(chosen) if given else f"column {ends[0] + 1} to column {ends[1] + 1} ({chosen.why})"
    reading, aliases = (
        Reading(ends=where, notes=(*dialect.notes, *chosen.doubts)),
        aliases | by_position(names),
    )
    edges = EdgeList(ids, numbers[0], numbers[1], columns, False, reading=reading, aliases=aliases)
    edges.end_names = tuple(names[at] if given else at + 1 for at in ends)
    with located(text.path):
        direction = by_evidence(options.directed, list(columns), columns.__getitem__, dialect.remarks)
        if keys:
            cells = rows.cells()
            edges = in_groups(edges, pd.DataFrame({names[at]: _keys(cells[at]) for at in keys}))
        return edges.going(direction)


def _keys(cells: Any) -> pd.Series:
    """Read the keys of groups as they are written, so that 07 and 7 stay two groups."""
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    whole = not cells.null_count and pc.all(pc.match_substring_regex(cells, WHOLE), min_count=0).as_py()
    return (cells.cast(pa.int64()) if whole else cells).to_pandas()


def _names(
    dialect: Dialect, named: list[str], header: bool | None
) -> tuple[list[Hashable], bool, dict[str, Hashable]]:
    """The columns' names, whether the file gives them, and other names that they answer to."""
    if dialect.names is not None:
        return [name.lstrip("#%") or f"Unnamed: {i}" for i, name in enumerate(dialect.names)], True, {}
    plain, comments = unnamed_columns(dialect.width), [] if header is False else headers_in(dialect)
    for words in comments:
        folded = [word.casefold() for word in words]
        asked_for = named and all(name.casefold() in folded for name in named)
        if asked_for or "weight" in folded[2:] or any(pair.sure for pair in named_pairs(words)):
            return list(words), True, {a: b for a, b in zip(plain, words, strict=True) if a not in folded}
    # Any other comment may be mere prose, so its words count only when they are asked for.
    words = [word.casefold() for word in comments[0]] if comments else []
    return list(plain), False, {a: b for a, b in zip(words, plain, strict=False) if a not in plain}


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


def _as_text(rows: Rows, ends: list[int], others: dict[int, Hashable], options: Options) -> dict[int, Any]:
    cells = rows.cells()
    found = dict(zip(ends, _ids(rows, [cells[i] for i in ends], options.text_ids), strict=True))
    for i in others:
        try:
            found[i] = rows.numbers(cells[i], options.decimal)
        except InputError as error:  # It matters only if this column is asked for as lengths.
            tells_direction = direction_columns([others[i]])
            found[i] = cells[i].to_pandas() if tells_direction else error.with_traceback(None)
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
                    holds,
                    cells,
                    f"stands among whole-number ids; if it is an id too, say {option('text_ids', True)}",
                )
        for cells in columns:
            bare = pc.replace_substring_regex(cells, r"^(-?\d+)\.0+$", r"\1")
            twin = pc.or_(*(pc.is_in(bare, other) for other in columns))
            problem = (
                f"is also written without its point; if they are two ids, say {option('text_ids', True)}"
            )
            rows.require(pc.or_(pc.equal(bare, cells), pc.invert(twin)), cells, problem)
    return [cells.to_pandas() for cells in columns]
