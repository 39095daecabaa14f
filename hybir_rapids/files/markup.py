"""XML as a tree that knows its lines. Entities are never expanded, and depth is limited."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from xml.parsers import expat

from hybir_rapids.files.file import File
from hybir_rapids.files.text import Text
from hybir_rapids.files.unpacking import check_room

_MOST_DEPTH = 100
_opened = itertools.count()
NO_ENTITIES = "a graph needs no XML entity declarations, and they are refused"


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, Any]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def within(self, *tags: str) -> Iterator["Element"]:
        """Children with the first tag, their children with the second, and so on."""
        for child in self.children:
            if child.tag == tags[0]:
                yield from child.within(*tags[1:]) if tags[1:] else (child,)


def open_element(text: Text, stack: list[Element], element: Element) -> None:
    if len(stack) > _MOST_DEPTH:
        raise text.error(element.line, f"this is nested more than {_MOST_DEPTH} deep")
    check_room(next(_opened))
    stack[-1].children.append(element)
    stack.append(element)


def only_graph(text: Text, parent: Element) -> Element:
    graphs = list(parent.within("graph"))
    if len(graphs) != 1:
        line = graphs[1].line if graphs else parent.line
        raise text.error(
            line, f"the file holds {len(graphs)} graphs, not one: save each in a file of its own"
        )
    return graphs[0]


def parse_xml(file: File, root: str) -> tuple[File, Element]:
    """The file with the encoding that it declares, and its root."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!(?i:utf-?(?:16|32)))([\w.-]+)", file.data)
    if declared and not file.options.encoding:
        file = replace(file, options=replace(file.options, encoding=declared[1].decode()))
    if (text := file.text).foreign_line:
        raise text.unknown_encoding()
    document = re.sub(r"^\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text.data.decode())
    parser, stack = expat.ParserCreate(), [Element("", {}, 1)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_element(text, stack, Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber))

    def characters(data: str) -> None:
        if not stack[-1].children:
            stack[-1].text += data

    def refuse_entity(*_: object) -> None:
        raise text.error(parser.CurrentLineNumber, NO_ENTITIES)

    def check_doctype(*_: object) -> None:
        if re.search(r"&(?!(lt|gt|amp|quot|apos);|#)", document):  # expat would drop these without a word.
            refuse_entity()

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler, parser.StartDoctypeDeclHandler = refuse_entity, check_doctype
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        raise text.error(
            error.lineno, f"the XML is malformed or cut off ({expat.ErrorString(error.code)})"
        ) from None
    (found,) = stack[0].children
    if found.tag != root:
        raise text.error(found.line, f"expected <{root}>, not <{found.tag[:40]}>")
    return file, found
