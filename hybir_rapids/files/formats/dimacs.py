"""DIMACS and PACE: a problem line, then a line for each edge."""

import pandas as pd
import pyarrow.compute as pc

from hybir_rapids.files.file import File
from hybir_rapids.files.rows import Rows, check_claim, header_numbers
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.numbering import number_ids

_MARKS = {"sp": "a", "max": "a", "edge": "e", "edges": "e", "col": "e"}


def read_dimacs(file: File) -> EdgeList:
    """Read a DIMACS file.

    `p sp` or `p max` with `a u v length`; `p edge` with `e u v`; `p tw` with `u v`; or bare `a` lines.
    """
    text = file.text
    line, end, words = next(text.content_lines("cC"), (1, 0, [""]))
    if words[0].lower() == "a":
        rows = Rows.after(text, 0, 0, b"cC", 4)
        mark, *ends, lengths = rows.cells()
        rows.require(pc.equal(pc.ascii_lower(mark), "a"), mark, "does not start an arc line")
        ids, (tails, heads) = number_ids([pd.Index(rows.integers(cells)) for cells in ends])
        return EdgeList(ids, tails, heads, {"weight": rows.numbers(lengths)}, directed=True)

    size, count = header_numbers(
        text, line, words[2:] if words[0].lower() == "p" else [], range(2, 3), "p sp VERTICES ARCS"
    )
    check_claim(text, line, size, count)
    mark = _MARKS.get(words[1].lower(), "")
    rows = Rows.after(text, line, end, b"cCnN", {"a": 4, "e": 3, "": 2}[mark])  # `n` describes a vertex.
    cells = rows.cells()
    if mark:
        rows.require(pc.equal(pc.ascii_lower(cells[0]), mark), cells.pop(0), f"starts a line, not {mark!r}")
    rows.expect(len(cells[0]), count, "edges")
    return rows.edge_list(
        cells[:2], size, {"weight": rows.numbers(cells[2])} if mark == "a" else {}, mark == "a"
    )
