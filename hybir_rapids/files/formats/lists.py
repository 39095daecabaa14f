"""Lines of words: SIF, LGL, and NetworkX's adjacency lists and edge lists with dicts."""

import ast
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from hybir_rapids.advice import option
from hybir_rapids.files.file import File
from hybir_rapids.files.records import Records
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.edge_list import EdgeList

NETWORKX_STAMP = rb"#[^\n]*\n# GMT "
_COMMENT = re.compile(r"\s*#([\s#]|$)")
_SIF_HEADER = re.compile(r"(?i)interaction([ _]?type)?|relation(ship)?([ _]?type)?|type")
_DICT = re.compile(r"""[ \t,;|](\{['"}].*)""")


def read_sif(file: File) -> EdgeList:
    """Read lines of `vertex kind vertex...`, or a vertex alone. With tabs, names may have spaces."""
    text, records, last = file.text, Records(file), None
    delimiter = file.options.delimiter or ("\t" if re.search(rb"\S[ ]*\t+[ ]*\S", text.data) else " ")
    for row, (number, line) in enumerate(_filled(text)):
        tail, *rest = _words(line, delimiter) or [line]
        header = file.options.header
        if row == 0 and rest and (_SIF_HEADER.fullmatch(rest[0]) if header is None else header):
            last = 2  # Under a header, further fields are columns, not vertices.
            continue
        if len(rest) == 1:
            raise text.error(number, "a SIF line has a vertex, a kind of interaction, and then vertices")
        records.imply(number, [tail, *rest[1:last]])
        for head in rest[1:last]:
            records.join(number, tail, head, {})
    return records.as_rows(_comments(text))


def is_lgl(file: File) -> bool:
    """Return whether a file is in the LGL format.

    Its vertex lines look like comments of one word, but those words are neighbours too.
    """
    lines = [words for *_, words in islice(file.text.content_lines(""), 2000)]
    if not lines or lines[0][0] != "#" or any(len(words) > 2 for words in lines):
        return False
    tails, heads = {words[-1] for words in lines if words[0] == "#"}, {words[0] for words in lines}
    return len(tails) > 1 and bool(tails & heads - {"#"})


def read_lgl(file: File) -> EdgeList:
    """Read LGL: `# vertex`, then a line for each neighbour, with or without a weight."""
    records, tail = Records(file), None
    for line, _, words in file.text.content_lines(""):
        if words[0] == "#" and len(words) == 2:
            records.imply(line, [tail := words[1]])
        elif tail is None or len(words) > 2 or words[0] == "#":
            raise file.text.error(line, "expected '# VERTEX', or below it 'NEIGHBOUR [WEIGHT]'")
        else:
            records.imply(line, words[:1])
            records.join(line, tail, words[0], {"weight": words[1]} if words[1:] else {})
    return records.as_rows([])


def read_adjacency_list(file: File) -> EdgeList:
    """Read `vertex neighbour...`; or `vertex degree`, and then so many lines of `neighbour {dict}`."""
    text, records, lines = file.text, Records(file), _filled(file.text)
    multiline = any(_DICT.search(line) for _, line in _filled(text))
    delimiters = (mark for mark in ",;\t" if any(mark in _DICT.sub("", line) for _, line in _filled(text)))
    delimiter = file.options.delimiter or next(delimiters, " ")
    spaced = (number for number, line in _filled(text) if re.search(r"[^,;\s] +[^,;\s]", line))
    if not (file.options.delimiter or delimiter == " " or multiline) and (at := next(spaced, None)):
        raise text.error(at, f"both spaces and {delimiter!r} could part the ids: give {option('delimiter')}")
    for number, line in lines:
        tail, *heads = _words(line, delimiter) or [line]
        records.imply(number, [tail])
        if not multiline:
            records.imply(number, heads)
            for head in heads:
                records.join(number, tail, head, {})
            continue
        if len(heads) != 1 or not re.fullmatch("[0-9]{1,9}", heads[0]):
            raise text.error(number, "expected a vertex and the number of its neighbours")
        if len(below := list(islice(lines, int(heads[0])))) < int(heads[0]):
            raise text.error(
                text.last_line(), f"the file ends among the neighbours of {tail!r:.60}: it is cut off"
            )
        for its_number, its_line in below:
            (head,), values = _with_dict(text, its_number, its_line, 1)
            records.imply(its_number, [head])
            records.join(its_number, tail, head, values)
    return records.as_rows(_comments(text))


def read_dict_edges(file: File) -> EdgeList:
    """Read lines of `tail head {dict}`."""
    records = Records(file)
    for number, line in _filled(file.text):
        (tail, head), values = _with_dict(file.text, number, line, 2)
        records.imply(number, [tail, head])
        records.join(number, tail, head, values)
    return records.as_rows(_comments(file.text))


def _filled(text: Text) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither blank nor comments.

    `#tag` may be an id, but NetworkX starts with `#` and the command that wrote the file.
    """
    stamped = re.match(NETWORKX_STAMP, text.data)
    for number, _, line in islice(text.lines(), 2 if stamped else 0, None):
        if line.strip() and not _COMMENT.match(line):
            yield number, line


def _comments(text: Text) -> list[str]:
    return [line for *_, line in islice(text.lines(), 100) if _COMMENT.match(line)]


def _words(line: str, delimiter: str) -> list[str]:
    return [word.strip() for word in line.split(None if delimiter == " " else delimiter) if word.strip()]


def _with_dict(text: Text, number: int, line: str, count: int) -> tuple[list[str], dict[str, Any]]:
    found = _DICT.search(line)
    if not found or len(words := _words(line[: found.start()], found[0][0])) != count:
        raise text.error(number, f"expected {count} id(s) and a dict of attributes, not {line[:60]!r}")
    if (literal := found[1].rstrip()) == "{}":
        return words, {}
    # Only literals are evaluated, so NumPy's wrappers and infinity are rewritten as such.
    literal = re.sub(r"(?<=: )np\.\w+\(([^()]*)\)", r"\1", literal)
    try:
        with warnings.catch_warnings(action="ignore"):
            values = ast.literal_eval(re.sub(r"(?<=: )(-?inf|nan)(?=[,}])", r"'\1'", literal))
        return words, {str(name): value for name, value in values.items()}
    except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError, OverflowError):
        raise text.error(number, f"{literal[:60]!r} is not a dict of plain values") from None
