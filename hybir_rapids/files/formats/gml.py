"""GML. NetworkX's reader takes the length 1e-05 for 1, and refuses repeated edges and labels."""

import html
import re
from typing import Any

from hybir_rapids.files.file import File
from hybir_rapids.files.markup import Element, only_graph, open_element
from hybir_rapids.files.records import Records
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.edge_list import EdgeList

_SPACE = r"(?:\s++|#[^\n]*+)*+"
_ENTRY = re.compile(rf'{_SPACE}(?:(\])|([A-Za-z_][\w.]*+){_SPACE}(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\Z)|)')
_WHOLE = re.compile(r"[+-]?[0-9]{1,40}")
_REFERENCE = re.compile(r"&(#[0-9]{1,7}|#x[0-9a-fA-F]{1,6}|[A-Za-z0-9]{2,8});")


def read_gml(file: File) -> EdgeList:
    graph, records = only_graph(file.text, _parse(file.text)), Records(file)

    def directed(element: Element, default: int) -> bool:
        if (value := element.attributes.get("directed", default)) not in (0, 1):
            raise file.text.error(element.line, f"directed must be 0 or 1, not {value!r:.40}")
        return bool(value)

    for node in graph.within("node"):
        given = next((graphics.attributes for graphics in node.within("graphics")), {}) | node.attributes
        point = given.get("x", given.get("Longitude")), given.get("y", given.get("Latitude"))
        records.declare(node.line, node.attributes.get("id"), node.attributes.get("label"), point)
    default = directed(graph, 0)
    for edge in graph.within("edge"):
        ends = edge.attributes.pop("source", None), edge.attributes.pop("target", None)
        records.join(edge.line, *ends, edge.attributes, directed(edge, default))
    return records.as_stated(
        default, "the file says so" if "directed" in graph.attributes else "GML's default"
    )


def _parse(text: Text) -> Element:
    document, stack, line, counted = text.data.decode(), [Element("", {}, 1)], 1, 0
    for found in _ENTRY.finditer(document):
        closes, key, opens, quoted, bare, ended = found.groups()
        if key and not opens:
            value, attributes = _value(quoted, bare), stack[-1].attributes
            attributes[key] = (attributes[key], value) if attributes.get(key, value) != value else value
            if key in ("id", "label") and isinstance(attributes[key], tuple) and stack[-1].tag == "node":
                raise text.error(stack[-1].line, f"this node has more than one {key}")
            continue
        line, counted = line + document.count("\n", counted, found.end()), found.end()
        if opens:
            open_element(text, stack, Element(key, {}, line))
        elif closes and len(stack) > 1:
            stack.pop()
        elif ended is None:
            rest = document[found.end() - bool(closes) :][:40].partition("\n")[0]
            raise text.error(line, f"expected a GML key and its value, not {rest!r}")
    if len(stack) > 1:
        raise text.error(
            text.last_line(), f"the list that line {stack[-1].line} opens is not closed: it is cut off"
        )
    return stack[0]


def _value(quoted: str | None, bare: str) -> Any:
    if quoted is not None:
        return _REFERENCE.sub(lambda found: html.unescape(found[0]), quoted)
    return int(bare) if _WHOLE.fullmatch(bare) else bare
