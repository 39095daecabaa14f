"""The values of the flags that list vertices or edges."""

import csv
import re
from pathlib import Path
from typing import Any

import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.columns import named_pairs, squashed

_ABOVE_IDS = re.compile(
    r"(vertex|vertices|node|source|src|origin|target|dst|destination|zone)?s?(ids?|names?)?"
)


def parse_vertices(given: str | None, ids: pd.Index, flag: str) -> dict[Any, float] | None:
    """Read ids between commas; or `@FILE`, with `id` or `id,weight` on each line."""
    if given is None:
        return None
    if given.startswith("@"):
        weights = _listed_in(Path(given[1:]), ids)
    else:
        weights = {parse_vertex(word, ids): 1.0 for word in next(csv.reader([given.replace("\n", ",")]), [])}
    if not weights:
        raise InputError(f"{flag} {given!r} lists no vertices, so every score would be 0")
    return weights


def parse_edges(given: list[str] | None, ids: pd.Index) -> list[tuple[Any, Any]] | None:
    """Read edges that are each written `U,V`; or `@FILE`, with one on each line."""
    from hybir_rapids.files.text import decode
    from hybir_rapids.files.unpacking import unpacked

    if given is None:
        return None
    edges = []
    for one in given:
        if not one.startswith("@"):
            edges.append(parse_edge(one, ids))
            continue
        text = decode(*unpacked(Path(one[1:])), None)
        for row, (number, _, line) in enumerate(line for line in text.lines() if line[2].strip()):
            try:
                edges.append(parse_edge(line, ids))
            except InputError as error:
                if row or not named_pairs(re.split("[,;\t]", line)):  # Else it is a header.
                    raise text.error(number, str(error)) from None
    return edges


def parse_edge(text: str, ids: pd.Index) -> tuple[Any, Any]:
    words = next(csv.reader([text], delimiter=next((one for one in "\t,;" if one in text), ",")), [])
    if len(words) != 2:
        raise InputError(f"an edge is two ids with a comma between them, not {text[:60]!r}")
    return parse_vertex(words[0], ids), parse_vertex(words[1], ids)


def _listed_in(path: Path, ids: pd.Index) -> dict[Any, float]:
    from hybir_rapids.files.text import decode
    from hybir_rapids.files.unpacking import unpacked

    text, weights = decode(*unpacked(path), None), dict[Any, float]()
    for row, (number, _, line) in enumerate(line for line in text.lines() if line[2].strip()):
        try:
            word, *rest = next(csv.reader([line], delimiter=next((d for d in "\t,;" if d in line), ",")))
            if line.strip() in ids:
                word, rest = line, []
            if row == 0 and _is_header(word, rest, ids):
                continue
            vertex, weight = parse_vertex(word, ids), float(rest[0] if rest else 1)
        except InputError as error:
            raise text.error(number, str(error)) from None
        except (ValueError, csv.Error):
            raise text.error(
                number, f"expected an id, or an id, a comma and a weight, not {line[:60]!r}"
            ) from None
        if rest[1:] or weights.setdefault(vertex, weight) != weight:
            raise text.error(number, f"vertex {word!r} has more than one weight")
    return weights


def _is_header(word: str, rest: list[str], ids: pd.Index) -> bool:
    """Return whether a first line is a header. A lone word must be a usual one, or it may be a wrong id."""
    if rest:
        return (
            len(rest) == 1 and bool(re.fullmatch(r"[^\W\d].*", rest[0].strip())) and word.strip() not in ids
        )
    return word.strip() not in ids and bool(_ABOVE_IDS.fullmatch(squashed(word)))


def spelled_as(word: str, ids: pd.Index) -> Any:
    """The id that some text stands for, if there is one; else the text."""
    if ids.dtype.kind in "iuf":
        number = int(word) if re.fullmatch(r"-?[0-9]{1,30}", word) else pd.to_numeric(word, errors="coerce")
        return number if number in ids else word
    if word in ids or ids.inferred_type == "string":
        return word
    return next((one for one in ids if str(one) == word), word)  # Dates, tuples and mixed ids


def parse_vertex(word: str, ids: pd.Index) -> Any:
    if (vertex := spelled_as(word.strip(), ids)) not in ids:
        raise InputError(f"{word!r} is not a vertex of the graph")
    return vertex
