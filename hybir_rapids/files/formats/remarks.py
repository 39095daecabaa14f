"""What the comments above an edge list say: its sizes, its two sides, and its columns."""

import re

from hybir_rapids.files.formats.dialect import Dialect
from hybir_rapids.files.formats.header import NUMBER
from hybir_rapids.files.rows import check_claim
from hybir_rapids.files.text import Text


def promised_edges(text: Text, remarks: list[str]) -> int | None:
    """Return the number of edges that SNAP's or KONECT's comments promise, if they do."""
    head = "\n".join(remarks).lower()
    konect = re.search(
        r"(?m)^ *% *(?:sym|asym|bip)\b.*\n *% *(?P<edges>[0-9]{1,30})\s+(?P<vertices>[0-9]{1,30})\s+\d", head
    )
    found = konect or re.search(
        r"#\s*nodes:\s*(?P<vertices>[0-9]{1,30})\s+edges:\s*(?P<edges>[0-9]{1,30})", head
    )
    if not found:
        return None
    check_claim(text, head.count("\n", 0, found.end()) + 1, int(found["vertices"]), int(found["edges"]))
    return int(found["edges"])


def is_konect(remarks: list[str]) -> bool:
    return any(re.match(r"(?i)\s*%\s*(a?sym|bip)\b", remark) for remark in remarks)


def is_two_sided(remarks: list[str]) -> bool:
    return any(re.match(r"(?i)\s*%\s*bip\b", remark) for remark in remarks)


def headers_in(dialect: Dialect) -> list[list[str]]:
    """The comments that have a word for each column, the lowest first."""
    found = []
    for remark in reversed(dialect.remarks):
        words = remark.strip().lstrip("#%").strip()
        for listed in (words, words.partition(":")[2]):
            for parting in (re.escape(dialect.delimiter), r"[\s,;|]+"):
                names = [name.strip(" \t\"'<>") for name in re.split(parting, listed.strip())]
                if len(set(names)) == len(names) == dialect.width and all(
                    n and not NUMBER.fullmatch(n) for n in names
                ):
                    found.append(names)
    return found
