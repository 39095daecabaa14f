"""The values of --sources and --targets."""

import csv
from pathlib import Path
from typing import Any

import pandas as pd

from hybir_rapids.errors import InputError


def parse_vertices(given: str | None, ids: pd.Index) -> dict[Any, float] | None:
    """Ids between commas; or `@FILE`, with `id` or `id,weight` on each line."""
    if given is None:
        return None
    if not given.startswith("@"):
        return {_as_id(word, ids): 1.0 for word in next(csv.reader([given]), [])}
    from hybir_rapids.files.text import decode, read_bytes

    path, weights = Path(given[1:]), dict[Any, float]()
    text = decode(path, read_bytes(path), None)
    for number, _, line in text.lines():
        if not line.strip():
            continue
        try:
            word, weight = (*next(csv.reader([line], delimiter="\t" if "\t" in line else ",")), "1")[:2]
            vertex, weight_given = _as_id(word, ids), float(weight)
        except InputError as error:
            raise text.error(number, str(error)) from None
        except (ValueError, csv.Error):
            raise text.error(
                number, f"expected an id, or an id, a comma and a weight, not {line[:60]!r}"
            ) from None
        if line.count(",") > 1 + word.count(",") or weights.setdefault(vertex, weight_given) != weight_given:
            raise text.error(number, f"vertex {word!r} has more than one weight")
    return weights


def _as_id(word: str, ids: pd.Index) -> Any:
    vertex: Any = word.strip()
    if ids.dtype.kind in "iuf":
        vertex = pd.to_numeric(vertex, errors="coerce")
    if vertex not in ids:
        raise InputError(f"{word!r} is not a vertex of the graph")
    return vertex
