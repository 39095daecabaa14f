"""Formats with a count of vertices, then a row for each edge: DIMACS, PACE, Matrix Market, TNTP."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from hybir_rapids.files.rows import Rows, check_claim, header_numbers
from hybir_rapids.files.scanning import tidy
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.graph import EdgeList
from hybir_rapids.inputs.numbering import number_ids

_TNTP_COLUMNS = ["capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type"]


def content_lines(text: Text, comments: str) -> Iterator[tuple[int, int, list[str]]]:
    """The number, end and words of each line that is neither blank nor a comment."""
    for number, end, line in text.lines():
        if (words := line.split()) and words[0][0] not in comments:
            yield number, end, words


def _rows_after(text: Text, line: int, end: int, comments: bytes, width: int | None = None) -> Rows:
    """By default as wide as the first of them."""
    body = tidy(memoryview(text.data)[end:], " ", comments)
    first = re.search(rb"[^\n]+", body)
    return Rows(text, body, line + 1, " ", width or (bytes(first[0]).count(b" ") + 1 if first else 0))


def _edge_list(
    rows: Rows, ends: list[Any], size: int, columns: dict[Hashable, Any], directed: bool
) -> EdgeList:
    tails, heads = (rows.vertices(cells, size) for cells in ends)
    return EdgeList(pd.RangeIndex(1, size + 1), tails, heads, columns, directed)


def read_dimacs(text: Text) -> EdgeList:
    """`p sp` with `a u v length`; `p edge` with `e u v`; PACE's `p tw` with `u v`; or bare `a` lines."""
    line, end, words = next(content_lines(text, "cC"), (1, 0, [""]))
    if words[0].lower() == "a":
        rows = _rows_after(text, 0, 0, b"cC", 4)
        mark, *ends, lengths = rows.cells()
        rows.require(pc.equal(pc.ascii_lower(mark), "a"), mark, "does not start an arc line")
        ids, (tails, heads) = number_ids([pd.Index(rows.integers(cells)) for cells in ends])
        return EdgeList(ids, tails, heads, {"weight": rows.numbers(lengths)}, directed=True)

    size, count = header_numbers(
        text, line, words[2:] if words[0].lower() == "p" else [], range(2, 3), "p sp VERTICES ARCS"
    )
    check_claim(text, line, size, count)
    mark = {"sp": "a", "edge": "e", "col": "e"}.get(words[1].lower(), "")
    rows = _rows_after(text, line, end, b"cC", {"a": 4, "e": 3, "": 2}[mark])
    cells = rows.cells()
    if mark:
        rows.require(pc.equal(pc.ascii_lower(cells[0]), mark), cells.pop(0), f"starts a line, not {mark!r}")
    rows.expect(len(cells[0]), count, "edges")
    return _edge_list(
        rows, cells[:2], size, {"weight": rows.numbers(cells[2])} if mark == "a" else {}, mark == "a"
    )


def read_matrix_market(text: Text) -> EdgeList:
    """With no banner, a matrix that fills one triangle only is taken as symmetric."""
    first = next((line.lower().split() for _, _, line in text.lines() if line.strip()), [""])
    banner = first[1:] if first[0].lstrip("%") == "matrixmarket" else None
    kinds = ({"matrix"}, {"coordinate"}, {"real", "double", "integer", "pattern"}, {"general", "symmetric"})
    if banner is not None and (
        len(banner) != 4 or not all(word in kind for word, kind in zip(banner, kinds, strict=True))
    ):
        raise text.error(
            1,
            f"a graph is a real, integer or pattern coordinate matrix, general or symmetric, "
            f"not {' '.join(banner)[:80]!r}",
        )
    line, end, words = next(content_lines(text, "%"), (text.last_line(), 0, []))
    size, columns, count = header_numbers(text, line, words, range(3, 4), "ROWS COLUMNS ENTRIES")
    check_claim(text, line, size, count)
    if size != columns:
        raise text.error(line, f"an adjacency matrix must be square, not {size} by {columns}")
    rows = _rows_after(text, line, end, b"%")
    rows = replace(rows, width=2 if (banner[2] == "pattern" if banner else rows.width < 3) else 3)
    cells = rows.cells()
    rows.expect(len(cells[0]), count, "entries")
    edges = _edge_list(rows, cells[:2], size, {"weight": rows.numbers(cells[2])} if cells[2:] else {}, True)
    one_triangle = bool((edges.tails >= edges.heads).all() or (edges.tails <= edges.heads).all())
    return replace(edges, directed=banner[3] == "general" if banner else not one_triangle)


def read_tntp(text: Text) -> EdgeList:
    sizes: dict[str, int] = {}
    for line, end, words in content_lines(text, "~"):  # noqa: B007
        tag, _, value = " ".join(words).upper().partition(">")
        if tag in ("<NUMBER OF NODES", "<NUMBER OF LINKS"):
            (sizes[tag[-5:]],) = header_numbers(text, line, value.split(), range(1, 2), f"{tag}> COUNT")
            check_claim(text, line, sizes.get("NODES", 0), sizes.get("LINKS", 0))
        elif tag == "<END OF METADATA" and len(sizes) == 2:
            break
    else:
        raise text.error(
            text.last_line(), "expected <NUMBER OF NODES>, <NUMBER OF LINKS> and <END OF METADATA> by now"
        )
    rows = _rows_after(replace(text, data=text.data.replace(b";", b" ")), line, end, b"~")
    rows = replace(rows, width=max(rows.width, 2))
    cells = rows.cells()
    rows.expect(len(cells[0]), sizes["LINKS"], "links")
    columns: dict[Hashable, Any] = {}
    for name, column in zip(_TNTP_COLUMNS, cells[2:], strict=False):
        columns[name] = rows.numbers(column)
    return _edge_list(rows, cells[:2], sizes["NODES"], columns, directed=True)
