"""Rows of cells, parsed by pyarrow, that can always say which line they came from."""

import csv
import io
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.files.scanning import tidy
from hybir_rapids.files.text import Text
from hybir_rapids.inputs.edge_list import EdgeList, check_size
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.memory import host_memory

WHOLE = r"^(0|-?[1-9]\d{0,17})$"
_GROUPED = r"^[+-]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?$"


@dataclass(frozen=True)
class Rows:
    text: Text
    #: The lines from `first_line` on. Blank ones are no rows.
    body: bytes | memoryview
    first_line: int
    delimiter: str
    width: int

    @classmethod
    def after(cls, text: Text, line: int, end: int, comments: bytes, width: int | None = None) -> "Rows":
        """Parted by white space, and by default as wide as the first of them."""
        body = tidy(memoryview(text.data)[end:], " ", comments)
        first = re.search(rb"[^\n]+", body)
        return cls(text, body, line + 1, " ", width or (bytes(first[0]).count(b" ") + 1 if first else 0))

    def parse(self, types: dict[int, Any] | None = None) -> pa.Table:
        """Columns by position. Without `types`, all are text; with it, the others are inferred."""
        names = [str(i) for i in range(self.width)]
        given = (
            dict.fromkeys(names, pa.string())
            if types is None
            else {str(i): kind for i, kind in types.items()}
        )
        if not re.search(rb"[^\r\n]", self.body):
            return pa.schema([(name, given.get(name, pa.int64())) for name in names]).empty_table()
        return pyarrow.csv.read_csv(
            pa.BufferReader(self.body),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=types is None),
            pyarrow.csv.ConvertOptions(column_types=given, null_values=[""], true_values=[], false_values=[]),
        )

    def cells(self) -> list[Any]:
        """Parse each column as trimmed text."""
        try:
            return [pc.utf8_trim_whitespace(column) for column in self.parse().columns]
        except pa.ArrowInvalid as error:
            for line, cells in self._records():
                if len(cells) != self.width:
                    shown = self.delimiter.join(cells)[:80]
                    problem = f"{len(cells)} field(s) where {self.width} are expected: {shown!r}"
                    raise self.text.error(line, problem) from None
            raise self.text.error(
                self.first_line, f"the rows from here on cannot be read ({str(error)[:100]!r})"
            ) from None

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader((line.decode() for line in io.BytesIO(self.body)), delimiter=self.delimiter)
        line = self.first_line
        try:
            for cells in reader:
                if cells:
                    yield line, cells
                line = self.first_line + reader.line_num
        except csv.Error as error:
            raise self.text.error(line, f"a quote is not closed, or a field is too long ({error})") from None

    def error(self, row: int, problem: str) -> InputError:
        return self.text.error(next(islice(self._records(), row, None), (self.text.last_line(),))[0], problem)

    def require(self, holds: Any, cells: Any, problem: str) -> None:
        """Raise for the first row where it does not hold; `problem` follows that cell's value."""
        if not (holds := np.asarray(holds)).all():
            row = int(np.argmin(holds))
            raise self.error(row, f"{cells[row].as_py()!r:.60} {problem}")

    def expect(self, found: int, promised: int, what: str) -> None:
        if found < promised:
            raise self.text.error(
                self.text.last_line(),
                f"the file ends after {found:,} of its {promised:,} {what}: it is cut off",
            )
        if found > promised:
            raise self.error(promised, f"the header promises {promised:,} {what}, and this is one more")

    def integers(self, cells: Any) -> Array:
        self.require(pc.match_substring_regex(cells, r"^-?\d{1,18}$"), cells, "is not a whole number")
        return np.asarray(cells.cast(pa.int64()))

    def vertices(self, cells: Any, count: int) -> Array:
        """Ids from 1 to `count`, as numbers from 0."""
        ids = self.integers(cells)
        self.require(
            (ids >= 1) & (ids <= count), cells, f"is not a vertex: the header says they are 1 to {count}"
        )
        return (ids - 1).astype(INDEX)

    def edge_list(self, ends: list[Any], size: int, columns: dict[Hashable, Any], directed: bool) -> EdgeList:
        tails, heads = (self.vertices(cells, size) for cells in ends)
        return EdgeList(pd.RangeIndex(1, size + 1), tails, heads, columns, directed)

    def numbers(self, cells: Any, decimal: str | None = ".") -> Array:
        """Parse a column as numbers. With no `decimal` given, the column must show which mark it uses."""
        decimal = decimal or self._decimal_mark(cells)
        group, plain = "," if decimal == "." else ".", cells
        for mark in (group, " ", "\u00a0", "\u202f", "'"):
            if pc.any(pc.match_substring(plain, mark)).as_py():
                grouped = pc.match_substring_regex(plain, _GROUPED % (f"[{mark}]", f"[{decimal}]"))
                self.require(
                    pc.or_(grouped, pc.invert(pc.match_substring(plain, mark))),
                    cells,
                    f"is not a number with the decimal mark {decimal!r}",
                )
                plain = pc.replace_substring(plain, mark, "")
        plain = pc.utf8_ltrim(pc.replace_substring(plain, decimal, "."), "+")
        number = r"(?i)^-?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)$"
        self.require(pc.match_substring_regex(plain, number), cells, "is not a number")
        whole = pc.all(pc.match_substring_regex(plain, WHOLE)).as_py()
        return np.asarray(plain.cast(pa.int64() if whole else pa.float64()))

    def _decimal_mark(self, cells: Any) -> str:
        def proves(mark: str, other: str) -> bool:
            """Whether some cell has the mark where it cannot be grouping thousands."""
            grouping = pc.match_substring_regex(cells, _GROUPED % (f"[{mark}]", f"[{other}]"))
            return bool(pc.any(pc.and_not(pc.match_substring(cells, mark), grouping)).as_py())

        if proves(",", ".") or proves(".", ","):
            return "," if proves(",", ".") else "."
        for mark, other in (",.", ".,"):  # A number has only one decimal mark.
            if pc.any(pc.greater(pc.count_substring(cells, mark), 1)).as_py():
                return other
        # A dot is doubted only where semicolons hint at a country that groups thousands with it.
        doubtful = pc.match_substring_regex(cells, "[.,]" if self.delimiter == ";" else ",")
        self.require(
            pc.invert(doubtful),
            cells,
            f"may have a decimal mark or a thousands mark: say {option('decimal', ',')} or "
            f"{option('decimal', '.')}",
        )
        return "."


def check_claim(text: Text, line: int, vertices: int, edges: int, bytes_each: int = 100) -> None:
    """Refuse a header's sizes before anything is allocated for them."""
    check_size(vertices, edges, f"{text.path}, line {line}: the header claims")
    if vertices * bytes_each > host_memory():
        raise text.error(
            line,
            f"the header claims {vertices:,} vertices, "
            f"which need {bytes_each} bytes each; there are {host_memory():,}",
        )


def header_numbers(text: Text, line: int, words: list[str], counts: range, form: str) -> list[int]:
    if len(words) not in counts or not all(re.fullmatch(r"[0-9]{1,30}", word) for word in words):
        raise text.error(line, f"expected a header of the form {form!r}")
    return [int(word) for word in words]
