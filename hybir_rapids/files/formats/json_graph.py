"""JSON: node-link and its kin (adjacency, Cytoscape, JSON Graph), and tables as pandas writes them."""

import json
import re
from collections.abc import Hashable
from typing import Any

import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File, located
from hybir_rapids.files.records import Records
from hybir_rapids.files.rows import WHOLE
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.columns import named_pairs, unnamed_columns
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.ends import SAMPLE_ROWS, Header, Sample, find_ends
from hybir_rapids.inputs.frames import describe_ends

_WRAPPERS = ("data", "attributes", "metadata", "properties")
_MOST_ID_DEPTH = 8
_SPACE = re.compile(r"\s*")


def read_json(file: File) -> EdgeList:
    nodes, links, directed = _pieces(file.text, _load(file.text))
    if directed not in (None, True, False):
        raise file.text.error(None, f'"directed" must be true or false, not {directed!r:.40}')
    records, named = Records(file), not links or isinstance(links[0], dict)
    rows = [_flat(file.text, link, at, named) for at, link in enumerate(links, 1)]
    names = list(dict.fromkeys(name for row in rows[:SAMPLE_ROWS] for name in row)) or ["source", "target"]
    with located(file.path):
        some = rows[:: len(rows) // SAMPLE_ROWS + 1]
        sample = Sample([[str(row.get(name, "")) for row in some] for name in names], len(some) == len(rows))
        header = Header(names, lambda: sample, named)
        ends = find_ends(header, file.options.source, file.options.destination)
        pairs = [[_id(row.pop(str(end[0]), None)) for end in (ends.tails, ends.heads)] for row in rows]
        listed = None if nodes is None else _vertices(nodes, {end for pair in pairs for end in pair})
    for vertex in listed or ():
        records.declare(None, *vertex)
    for (tail, head), row in zip(pairs, rows, strict=True):
        if listed is None:
            records.imply(None, [end for end in (tail, head) if end is not None])
        records.join(None, tail, head, row, bool(row.get("directed", directed)))
    edges = (
        records.as_rows([], are_words=False)
        if directed is None
        else records.as_stated(directed, "the file says so")
    )
    return edges.understood(*ends.doubts, ends=describe_ends(ends))


def _load(text: Text) -> Any:
    """One document, or one on each line."""
    document, decoder, values, at = text.data.decode().rstrip(), json.JSONDecoder(), list[Any](), 0
    try:
        while at < len(document) or not values:
            value, at = decoder.raw_decode(document, _SPACE.match(document, at).end())  # type: ignore[union-attr]
            values.append(value)
    except json.JSONDecodeError as error:
        raise text.error(
            error.lineno, f"the JSON is malformed or cut off ({error.msg}, column {error.colno})"
        ) from None
    except RecursionError:
        raise text.error(None, "the JSON is nested too deep") from None
    except ValueError as error:
        raise text.error(None, f"the JSON cannot be read ({error})") from None
    return values[0] if len(values) == 1 else values


def _pieces(text: Text, document: Any) -> tuple[Any, list[Any], Any]:
    """The vertices if they are listed, the edges, and the direction if it is given."""
    match document:
        case {"elements": list(items)} | ([{"data": dict()}, *_] as items) if _all(items, dict) and (
            isinstance(document, dict) or any("source" in _unwrapped(one) for one in items)
        ):
            items = [_unwrapped(item) for item in items]
            return (
                [one for one in items if "source" not in one] or None,
                [one for one in items if "source" in one],
                None,
            )
        case list(rows) | {"schema": dict(), "data": list(rows)}:
            return None, rows, None
        case {"links": list(), "edges": list()}:
            raise text.error(None, 'there are both "links" and "edges": keep the list that is meant')
        case {"links": list(links)} | {"edges": list(links)}:
            return document.get("nodes", document.get("vertices")), links, _direction(document)
        case {"nodes": list(nodes), "adjacency": list(lists)} if len(nodes) == len(lists):
            return (
                nodes,
                _adjacency_links(text, nodes, lists, document.get("directed")),
                document.get("directed"),
            )
        case {"elements": {"nodes": list(nodes), "edges": list(links)}}:
            return nodes, links, document.get("directed")
        case {"graph": {"edges": list(links)} as graph} | {"graphs": [{"edges": list(links)} as graph]}:
            return graph.get("nodes"), links, graph.get("directed", True)  # JSON Graph's default
        case {"columns": list(names), "data": list(rows)} if _all(rows, list) and {len(names)} >= set(
            map(len, rows)
        ):
            return None, [dict(zip(map(str, names), row, strict=True)) for row in rows], None
        case dict() if _has_ends(document):
            return None, _rows_of_columns(text, document), None
        case dict() if (
            document and _all(document.values(), dict) and _has_ends(next(iter(document.values())))
        ):
            return None, list(document.values()), None
        case dict() if found := _lists_of_neighbours(document):
            return *found, None
    raise text.error(
        None, 'this JSON is no graph: expected "nodes" with "links" or "edges", or a list of edges'
    )


def _lists_of_neighbours(document: dict[str, Any]) -> tuple[list[Any], list[Any]] | None:
    """Read an object that lists each vertex's neighbours, unless most of those are none of its keys."""
    if not _all(document.values(), list):
        return None
    others = [other for some in document.values() for other in some]
    if not all(type(other) in (str, int) for other in others):
        return None
    if 2 * sum(str(other) in document for other in others) <= len(others):
        return None
    # JSON writes every key as text.
    are_numbers = _all(others, int) and all(re.fullmatch(WHOLE, key) for key in document)
    as_id: Any = int if are_numbers else str
    links = [
        {"source": as_id(key), "target": as_id(other)} for key, some in document.items() for other in some
    ]
    return list(dict.fromkeys(map(as_id, [*document, *others]))), links


def _direction(document: dict[str, Any]) -> Any:
    match document:
        case {"options": {"type": "directed" | "undirected" as kind}} | {
            "type": "directed" | "undirected" as kind
        }:
            return document.get("directed", kind == "directed")
        case {"graph": {"directed": directed}}:
            return document.get("directed", directed)
    return document.get("directed")


def _all(values: Any, kind: type) -> bool:
    return all(isinstance(value, kind) for value in values)


def _has_ends(mapping: dict[str, Any]) -> bool:
    return len(mapping) < SAMPLE_ROWS and any(pair.sure for pair in named_pairs(list(mapping)))


def _rows_of_columns(text: Text, columns: dict[str, Any]) -> list[Any]:
    if not any(isinstance(values, dict | list) for values in columns.values()):
        return [columns]
    rows: dict[Any, dict[str, Any]] = {}
    for name, values in columns.items():
        if not isinstance(values, dict | list):
            raise text.error(None, f"{name!r:.40} is not a column, as the others are")
        for row, value in values.items() if isinstance(values, dict) else enumerate(values):
            rows.setdefault(row, {})[name] = value
    return list(rows.values())


def _adjacency_links(text: Text, nodes: list[Any], lists: list[Any], directed: Any) -> list[Any]:
    """Turn lists of neighbours into edges.

    An undirected edge is listed at both its ends, and counts at the first.
    """
    if not (_all(nodes, dict) and _all(lists, list) and all(_all(others, dict) for others in lists)):
        raise text.error(None, '"nodes" must be objects, and "adjacency" a list of objects for each')
    links, seen = [], set[tuple[str, str]]()
    for node, others in zip(nodes, lists, strict=True):
        for other in others:
            ends = {"source": node.get("id"), "target": other.get("id")}
            tail, head = map(repr, ends.values())
            if directed or tail == head or (head, tail) not in seen:
                links.append(other | ends)
                seen.add((tail, head))
    return links


def _flat(text: Text, link: Any, position: int, named: bool) -> dict[str, Any]:
    if not isinstance(link, dict if named else list):
        raise text.error(None, f"edge {position:,} is {link!r:.40}, not {'an object' if named else 'a list'}")
    if isinstance(link, list):
        wrapped = link.pop() if link and isinstance(link[-1], dict) else {}
        return dict(zip(unnamed_columns(len(link)), link, strict=True)) | wrapped
    return _unwrapped(link)


def _unwrapped(fields: dict[str, Any]) -> dict[str, Any]:
    for wrapper in _WRAPPERS:
        if isinstance(fields.get(wrapper), dict):
            fields = fields[wrapper] | {name: value for name, value in fields.items() if name != wrapper}
    return fields


def _vertices(nodes: Any, ends: set[Hashable]) -> list[tuple[Hashable, Hashable, Any]]:
    """Key, label and point. Edges may refer to the id, the name, or the position, as in D3."""
    if isinstance(nodes, dict):
        return [(key, None, None) for key in nodes]
    if not isinstance(nodes, list):
        raise InputError(f'"nodes" must be a list, not {nodes!r:.40}')
    nodes = [_unwrapped(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    points = [(node.get("x"), node.get("y")) for node in nodes]
    fields = [
        field for field in ("id", "key", "name", "value", "label") if all(field in node for node in nodes)
    ]
    choices = [[_id(node[field]) for node in nodes] for field in fields]
    if keys := next((keys for keys in choices if ends <= set(keys)), None):
        return list(zip(keys, [None] * len(nodes), points, strict=True))
    if ends <= set(range(len(nodes))) and not (choices and ends & set(choices[0])):
        return list(zip(range(len(nodes)), next(iter(choices), [None] * len(nodes)), points, strict=True))
    return [(_id(node.get(fields[0] if fields else "id")), None, None) for node in nodes]


def _id(value: Any, depth: int = 0) -> Hashable:
    if isinstance(value, list) and depth < _MOST_ID_DEPTH:
        return tuple(_id(part, depth + 1) for part in value)
    if isinstance(value, dict) and "id" in value and depth == 0:  # D3 puts whole nodes in its links.
        return _id(value["id"], 1)
    if isinstance(value, bool | dict | list) or (value is not None and pd.isna(value)):
        raise InputError(
            f"a {type(value).__name__} such as this one cannot be a vertex id: {str(value)[:40]}"
        )
    return value  # type: ignore[no-any-return]
