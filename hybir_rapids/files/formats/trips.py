"""TNTP trip tables: for each origin, the trips to each destination."""

import math
import re
from contextlib import suppress

import pandas as pd

from hybir_rapids.advice import warn
from hybir_rapids.files.text import Text

_ENTRY = re.compile(r"\s*([0-9]{1,18})\s*:\s*([^\s;:]+)\s*;?")


def read_trips(text: Text) -> pd.DataFrame:
    rows, origin, promised = list[tuple[int, int, float]](), None, math.nan
    for line, _, words in text.content_lines("~"):
        content = " ".join(words)
        if content.startswith("<"):
            tag, _, value = content.upper().partition(">")
            promised = _trips(text, line, value.strip()) if tag == "<TOTAL OD FLOW" else promised
        elif found := re.fullmatch(r"(?i)origin ([0-9]{1,18})", content):
            origin = int(found[1])
        elif origin is None or _ENTRY.sub("", content).strip():
            raise text.error(
                line, f"expected 'Origin N', or below it 'DESTINATION : TRIPS;', not {content[:60]!r}"
            )
        else:
            rows += [
                (origin, int(head), _trips(text, line, trips)) for head, trips in _ENTRY.findall(content)
            ]
    if (
        abs((total := sum(row[2] for row in rows)) - promised) > 1e-3 * promised + 1
    ):  # Totals are often rounded.
        warn(str(text.error(None, f"its trips sum to {total:,g}, not {promised:,g}: is it cut off?")))
    return pd.DataFrame(rows, columns=["source", "target", "weight"])


def _trips(text: Text, line: int, word: str) -> float:
    with suppress(ValueError):
        if 0 <= float(word) < math.inf:
            return float(word)
    raise text.error(line, f"{word!r:.40} is not a number of trips")
