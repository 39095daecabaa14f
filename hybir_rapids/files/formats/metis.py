"""METIS graphs: a header, then a line of neighbours for each vertex."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File
from hybir_rapids.files.rows import check_claim, header_numbers
from hybir_rapids.files.scanning import as_array, split_whole_numbers
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.numerics.arrays import INDEX, Array


def is_metis(file: File) -> bool:
    """Return whether a file is in METIS's format. It has no mark, but little else passes its checks."""
    words = next(file.text.content_lines("%"), (0, 0, [""]))[2]
    if not (2 <= len(words) <= 4 and all(word.isdecimal() and len(word) < 12 for word in words)):
        return False
    if not int(words[0]) // 2 < file.text.last_line() < 2 * int(words[0]) + 50:  # A line for each vertex.
        return False
    try:
        edges = read_metis(file)
    except InputError:
        return False
    return bool(len(edges.tails) and (edges.tails != edges.heads).all())


def read_metis(file: File) -> EdgeList:
    text = file.text
    line, end, words = next(text.content_lines("%"), (text.last_line(), 0, []))
    size, count, *extra = header_numbers(text, line, words, range(2, 5), "VERTICES EDGES [FORMAT [WEIGHTS]]")
    check_claim(text, line, size, count)
    code, vertex_weights = f"{extra[0] if extra else 0:03}", extra[1] if extra[1:] else 1
    if len(code) > 3 or set(code) - set("01") or vertex_weights > len(text.data):
        raise text.error(line, f"{' '.join(words[2:])!r} is not a METIS format")
    skipped, stride = int(code[0]) + int(code[1]) * vertex_weights, 1 + int(code[2])

    numbers, lines, ends = _vertex_lines(text, line, end)
    lengths = np.diff(ends, prepend=0)

    def require(holds: Array, vertices: Array, problem: str) -> None:
        if not holds.all():
            raise text.error(lines[vertices[np.argmin(holds)]], problem)

    every = np.arange(len(lines))
    require(
        (every < size) | (lengths == 0), every, f"the header promises {size:,} vertices, and this is one more"
    )
    require(
        (every >= size) | ((lengths >= skipped) & ((lengths - skipped) % stride == 0)),
        every,
        "a weight is missing",
    )
    owners = np.repeat(every, lengths)
    listed = np.arange(len(numbers)) - (ends - lengths)[owners] >= skipped
    tails, heads = owners[listed][::stride], numbers[listed][::stride] - 1
    weights = numbers[listed][stride - 1 :: stride]
    require((heads >= 0) & (heads < size), tails, f"a neighbour is not among the vertices 1 to {size}")
    # The blank lines of isolated vertices at the very end often get trimmed, and that loses nothing.
    if len(tails) < 2 * count and len(lines) < size:
        raise text.error(
            text.last_line(), f"the file ends after {len(lines):,} of its {size:,} vertices: it is cut off"
        )
    there, back = tails * size + heads, heads * size + tails
    require(np.isin(back, there), tails, "a neighbour of this vertex does not list it in return")
    once = tails <= heads
    if once.sum() != count:
        raise text.error(line, f"the header promises {count:,} edges, but the file has {once.sum():,}")
    if stride == 2:
        order = np.lexsort((weights, there))
        require(
            weights[order] == weights[np.lexsort((weights, back))],
            tails[order],
            "an edge has another weight at its other end",
        )
    columns: dict[Hashable, Array] = {"weight": weights[once]} if stride == 2 else {}
    return EdgeList(
        pd.RangeIndex(1, size + 1),
        tails[once].astype(INDEX),
        heads[once].astype(INDEX),
        columns,
        directed=False,
    )


def _vertex_lines(text: Text, header_line: int, start: int) -> tuple[Array, Array, Array]:
    """All numbers; and for each vertex, its line and the end of its numbers."""
    body = as_array(text.data)[start:]
    numbers = np.empty(len(body) // 2 + 1, np.int64)
    ends = np.empty(text.data.count(b"\n", start) + 1, np.int64)
    if (count := split_whole_numbers(body, numbers, ends)) < 0:
        raise text.error(header_line - count, "expected only whole numbers from 0 up")
    kept = np.flatnonzero(ends[:count] >= 0)
    return numbers[: ends[:count].max(initial=0)], kept + header_line + 1, ends[kept]
