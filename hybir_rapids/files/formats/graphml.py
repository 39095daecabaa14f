"""GraphML. NetworkX's reader loses nested graphs and keys for all, and refuses mixed graphs."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from hybir_rapids.files.file import File
from hybir_rapids.files.markup import Element, only_graph, parse_xml
from hybir_rapids.files.records import Records
from hybir_rapids.inputs.edge_list import EdgeList

_DIRECTED = {"directed": True, "true": True, "1": True, "undirected": False, "false": False, "0": False}


class _Edge(NamedTuple):
    line: int
    tail: Hashable
    head: Hashable
    values: dict[str, Any]
    one_way: bool


def read_graphml(file: File) -> EdgeList:
    file, root = parse_xml(file, "graphml")
    top, records, keys = only_graph(file.text, root), Records(file), _Keys(root)

    def directed(element: Element, name: str, default: bool) -> bool:
        if (word := element.attributes.get(name, str(default)).strip().lower()) not in _DIRECTED:
            raise file.text.error(element.line, f"{name}={word!r:.40} is no direction")
        return _DIRECTED[word]

    def graphs(graph: Element, default: bool) -> Iterator[tuple[Element, bool]]:
        yield graph, (default := directed(graph, "edgedefault", default))
        for inner in (*graph.within("node", "graph"), *graph.within("edge", "graph")):
            yield from graphs(inner, default)

    every = list(graphs(top, False))
    for graph, _ in every:
        for other in (*graph.within("hyperedge"), *graph.within("locator")):
            raise file.text.error(other.line, f"a <{other.tag}> cannot be scored: write it as plain edges")
        for node in graph.within("node"):
            if (key := node.attributes.get("id")) not in records.positions:
                drawn = (shape for data in node.within("data") for shape in data.children)  # as yEd has it
                boxes = (box.attributes for shape in drawn for box in shape.within("Geometry"))
                values = next(boxes, {}) | keys.values(node)
                records.declare(node.line, key, point=(values.get("x"), values.get("y")))
    edges = [
        _Edge(
            edge.line,
            edge.attributes.get("source"),
            edge.attributes.get("target"),
            keys.values(edge),
            directed(edge, "directed", default),
        )
        for graph, default in every
        for edge in graph.within("edge")
    ]
    for edge in edges:
        records.imply(edge.line, (edge.tail, edge.head))
    for edge in _by_vertex(edges, records.positions):
        records.join(*edge)
    return records.as_stated(every[0][1], "the file says so")


def _by_vertex(edges: list[_Edge], position: dict[Hashable, int]) -> list[_Edge]:
    """Sort edges into the order in which NetworkX lists them, on which checkpoints rely."""
    pairs: dict[tuple[int, int], list[_Edge]] = {}
    for given in edges:
        turned = not given.one_way and position[given.head] < position[given.tail]
        edge = given._replace(tail=given.head, head=given.tail) if turned else given
        pairs.setdefault((position[edge.tail], position[edge.head]), []).append(edge)
    return [edge for pair in sorted(pairs, key=lambda pair: pair[0]) for edge in pairs[pair]]


class _Keys:
    def __init__(self, root: Element) -> None:
        self._keys = {key.attributes.get("id"): key.attributes for key in root.within("key")}
        self._defaults = {
            tag: dict(
                self._value(key.attributes.get("id", ""), default.text)
                for key in root.within("key")
                if key.attributes.get("for", "all") in (tag, "all")
                for default in key.within("default")
            )
            for tag in ("node", "edge")
        }

    def values(self, element: Element) -> dict[str, Any]:
        given = (data for data in element.within("data") if not data.children)
        return self._defaults[element.tag] | dict(
            self._value(data.attributes.get("key", ""), data.text) for data in given
        )

    def _value(self, key: str, text: str) -> tuple[str, Any]:
        declared, text = self._keys.get(key, {}), text.strip()
        truth = declared.get("attr.type") == "boolean" and text.lower() in ("true", "false")
        return declared.get("attr.name", key), text.lower() == "true" if truth else text
