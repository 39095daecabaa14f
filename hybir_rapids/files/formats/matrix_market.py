"""Matrix Market, in coordinate form."""

from dataclasses import replace

from hybir_rapids.files.file import File
from hybir_rapids.files.rows import Rows, check_claim, header_numbers
from hybir_rapids.inputs.direction import Direction
from hybir_rapids.inputs.edge_list import EdgeList


def read_matrix_market(file: File) -> EdgeList:
    """Read a Matrix Market file.

    With no banner, a matrix that fills one triangle only is taken as symmetric.
    """
    text = file.text
    first = next((line.lower().split() for _, _, line in text.lines() if line.strip()), [""])
    banner = first[1:] if first[0].lstrip("%") == "matrixmarket" and first[1:] else None
    kinds = ({"matrix"}, {"coordinate"}, {"real", "double", "integer", "pattern"}, {"general", "symmetric"})
    if banner is not None and (
        len(banner) != 4 or not all(word in kind for word, kind in zip(banner, kinds, strict=True))
    ):
        raise text.error(
            1,
            f"a graph is a real, integer or pattern coordinate matrix, general or symmetric, "
            f"not {' '.join(banner)[:80]!r}",
        )
    line, end, words = next(text.content_lines("%"), (text.last_line(), 0, []))
    size, columns, count = header_numbers(text, line, words, range(3, 4), "ROWS COLUMNS ENTRIES")
    check_claim(text, line, size, count)
    if size != columns:
        raise text.error(line, f"an adjacency matrix must be square, not {size} by {columns}")
    rows = Rows.after(text, line, end, b"%")
    rows = replace(rows, width=2 if (banner[2] == "pattern" if banner else rows.width < 3) else 3)
    cells = rows.cells()
    rows.expect(len(cells[0]), count, "entries")
    edges = rows.edge_list(cells[:2], size, {"weight": rows.numbers(cells[2])} if cells[2:] else {}, True)
    one_triangle = bool((edges.tails >= edges.heads).all() or (edges.tails <= edges.heads).all())
    if banner:
        return edges.going(Direction(banner[3] == "general", f"the banner says {banner[3]}"))
    return edges.going(
        Direction(not one_triangle, f"it fills {'one triangle' if one_triangle else 'both triangles'}")
    )
