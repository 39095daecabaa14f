"""GEXF, Gephi's format. NetworkX's reader refuses mixed graphs."""

from collections.abc import Iterator
from typing import Any

from hybir_rapids.files.file import File
from hybir_rapids.files.markup import Element, only_graph, parse_xml
from hybir_rapids.files.records import Records
from hybir_rapids.inputs.edge_list import EdgeList

_DIRECTED = {"directed": True, "undirected": False, "mutual": False}


def read_gexf(file: File) -> EdgeList:
    file, root = parse_xml(file, "gexf")
    graph, records = only_graph(file.text, root), Records(file)
    default = graph.attributes.get("defaultedgetype", "undirected")
    declared = [
        attribute
        for group in graph.within("attributes")
        if group.attributes.get("class") == "edge"
        for attribute in group.within("attribute")
    ]
    titles = {one.attributes.get("id", ""): one.attributes.get("title") for one in declared}
    defaults = {
        one.attributes.get("title", ""): value.text for one in declared for value in one.within("default")
    }
    nodes = list(_nodes(graph))
    for node in nodes:
        place = next((position.attributes for position in node.within("position")), {})
        records.declare(node.line, node.attributes.get("id"), point=(place.get("x"), place.get("y")))
    for edge in (edge for parent in (graph, *nodes) for edge in parent.within("edges", "edge")):
        if (kind := edge.attributes.get("type", default).lower()) not in _DIRECTED:
            raise file.text.error(edge.line, f"{kind!r:.40} is no direction")
        ends = edge.attributes.get("source"), edge.attributes.get("target")
        records.join(edge.line, *ends, defaults | _values(edge, titles), _DIRECTED[kind])
    records.default_weight()
    edges = records.as_stated(default == "directed", "the file says so")
    dynamic = graph.attributes.get("mode") == "dynamic"
    return (
        edges.understood("the graph changes with time, and all its times are taken together")
        if dynamic
        else edges
    )


def _nodes(parent: Element) -> Iterator[Element]:
    for node in parent.within("nodes", "node"):
        yield node
        yield from _nodes(node)


def _values(edge: Element, titles: dict[str, str | None]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for given in edge.within("attvalues", "attvalue"):
        key, value = (
            given.attributes.get("for", given.attributes.get("id", "")),
            given.attributes.get("value"),
        )
        if values.setdefault(name := titles.get(key) or key, value) != value:
            values[name] = "several values, at different times"
    return {name: edge.attributes[name] for name in ("weight",) if name in edge.attributes} | values
