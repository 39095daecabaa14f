"""A graph that a file gives piece by piece: vertices with labels, and edges with attributes."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.files.file import File, located
from hybir_rapids.files.rows import WHOLE
from hybir_rapids.files.unpacking import check_room, check_unpacked, room_to_unpack
from hybir_rapids.inputs.collections import index_of
from hybir_rapids.inputs.direction import BOTH, FORWARD, Direction, by_evidence, by_rows
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.ids import number_columns
from hybir_rapids.numerics.arrays import Array


class Records:
    def __init__(self, file: File) -> None:
        self._file = file
        #: By the key that edges use for a vertex: its position.
        self.positions: dict[Hashable, int] = {}
        self._labels: list[Hashable] = []
        self._points: list[Any] = []
        self._ends: list[int] = []
        self._ways: list[int] = []
        self.attributes: list[dict[str, Any]] = []

    def declare(self, line: int | None, key: Hashable, label: Hashable = None, point: Any = None) -> None:
        if key is None or key in self.positions:
            problem = "a vertex has no id" if key is None else f"two vertices have the id {key!r:.60}"
            raise self._file.text.error(line, problem)
        self.positions[key] = len(self.positions)
        check_room(len(self._labels))
        self._labels.append(label)
        self._points.append(point)

    def imply(self, line: int | None, keys: Iterable[Hashable]) -> None:
        """Declare vertices that an edge mentions, in formats where a mention is enough."""
        for key in keys:
            if key not in self.positions:
                self.declare(line, key)

    def join(
        self,
        line: int | None,
        tail: Hashable,
        head: Hashable,
        attributes: dict[str, Any],
        one_way: bool = False,
    ) -> None:
        for end in (tail, head):
            if end not in self.positions:
                problem = (
                    "lacks an end" if end is None else f"ends at {end!r:.60}, which is not a listed vertex"
                )
                raise self._file.text.error(line, f"edge {len(self._ways) + 1:,} {problem}")
            self._ends.append(self.positions[end])
        check_room(len(self._ways))
        self._ways.append(FORWARD if one_way else BOTH)
        self.attributes.append(attributes)

    def default_weight(self) -> None:
        """Give the weight 1 to each edge that has none, as some formats do."""
        if any("weight" in attributes for attributes in self.attributes):
            for attributes in self.attributes:
                attributes.setdefault("weight", 1)

    def as_stated(self, directed: bool, why: str) -> EdgeList:
        """Make the edge list of a format that gives each edge's direction.

        `directed` stands if there are no edges.
        """
        ways = np.array(self._ways, np.int8)
        return self._edge_list(list(self.positions)).going(
            by_rows(ways, why) if len(ways) else Direction(directed, why)
        )

    def as_rows(self, comments: list[str], are_words: bool = True) -> EdgeList:
        """Make the edge list of a format that says as little as a plain table does."""
        options, keys = self._file.options, list[Any](self.positions)
        if are_words and not options.text_ids and all(re.match(WHOLE, key, re.ASCII) for key in keys):
            keys = [int(key) for key in keys]
        edges = self._edge_list(keys)
        with located(self._file.path):
            return edges.going(
                by_evidence(options.directed, list(edges.columns), edges.columns.__getitem__, comments)
            )

    def _edge_list(self, keys: list[Hashable]) -> EdgeList:
        notes, labels = [], set(self._labels)
        if None not in labels and len(labels) == len(keys):
            keys = self._labels
        elif labels - {None}:
            notes.append("some labels are missing or repeated, so vertices go by their ids")
        if self._file.text.foreign_line and not all(str(key).isascii() for key in keys):
            raise self._file.text.unknown_encoding()
        with located(self._file.path):
            ids, (numbers,), doubts = number_columns({"the vertices": index_of(keys)})
        ends = numbers[np.array(self._ends, np.int64)]
        names = dict.fromkeys(name for attributes in self.attributes for name in attributes)
        check_unpacked(self._file.path, 8 * len(names) * len(self.attributes), room_to_unpack())
        columns: dict[Hashable, Any] = {
            name: pd.Series([attributes.get(name) for attributes in self.attributes], dtype=object)
            for name in names
        }
        edges = EdgeList(
            ids, ends[::2].copy(), ends[1::2].copy(), columns, False, coordinates=self._coordinates(numbers)
        )
        return edges.understood(*notes, *doubts)

    def _coordinates(self, numbers: Array) -> Array | None:
        coordinates = np.empty((len(numbers), 2))
        try:
            coordinates[numbers] = [(float(x), float(y)) for x, y in self._points]
        except (TypeError, ValueError, OverflowError):
            return None
        return coordinates if coordinates.any() else None
