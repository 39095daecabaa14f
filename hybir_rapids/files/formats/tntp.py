"""TNTP, the road networks of transport research."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from hybir_rapids.advice import option
from hybir_rapids.files.file import File
from hybir_rapids.files.rows import Rows, check_claim, header_numbers
from hybir_rapids.inputs.edge_list import EdgeList

_COLUMNS = ["capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type"]


def read_tntp(file: File) -> EdgeList:
    text, sizes = file.text, dict[str, int]()
    for line, end, words in text.content_lines("~"):  # noqa: B007
        tag, _, value = " ".join(words).upper().partition(">")
        if tag in ("<NUMBER OF NODES", "<NUMBER OF LINKS", "<FIRST THRU NODE"):
            (sizes[tag.split()[-1]],) = header_numbers(
                text, line, value.split(), range(1, 2), f"{tag}> COUNT"
            )
            check_claim(text, line, sizes.get("NODES", 0), sizes.get("LINKS", 0))
        elif tag == "<END OF METADATA" and {"NODES", "LINKS"} <= set(sizes):
            break
    else:
        raise text.error(
            text.last_line(), "expected <NUMBER OF NODES>, <NUMBER OF LINKS> and <END OF METADATA> by now"
        )
    rows = Rows.after(replace(text, data=text.data.replace(b";", b" ")), line, end, b"~")
    rows = replace(rows, width=max(rows.width, 2))
    cells = rows.cells()
    rows.expect(len(cells[0]), sizes["LINKS"], "links")
    columns: dict[Hashable, Any] = {}
    for name, column in zip(_COLUMNS, cells[2:], strict=False):
        columns[name] = rows.numbers(column)
    edges, zones = rows.edge_list(cells[:2], sizes["NODES"], columns, directed=True), sizes.get("NODE", 1) - 1
    if zones <= 0:
        return edges
    if not file.options.zones:
        return edges.understood(f"paths may pass through the {zones:,} zones, as asked")
    if zones > len(edges.ids):
        raise text.error(None, f"<FIRST THRU NODE> is {zones + 1:,}, but there are {len(edges.ids):,} nodes")
    if file.options.directed is False:
        raise text.error(
            None,
            f"zones need directions: leave out {option('directed', False)}, or add {option('zones', False)}",
        )
    return replace(edges, zones=zones).understood(
        f"no path passes through the zones, vertices 1 to {zones:,}"
    )
