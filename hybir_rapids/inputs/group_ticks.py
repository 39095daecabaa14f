"""The ticks of many graphs in one table. Each group's lengths are read as a call of its own would read them.

Rounding every small group alone would take longer than scoring it. So the groups whose values are all plain
decimals share one exact tick, and those that have no fraction at all are rounded together, each by its own
power of two. Only the rest are taken one by one.
"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hybir_rapids.errors import InputError
from hybir_rapids.graph.fractions import are_real, are_sure
from hybir_rapids.graph.ticks import COARSE, MOST_TICKS, RangeError, Tick
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.strengths import Strength, added_up
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of, ranges_of


class GroupRows(NamedTuple):
    """A table's rows, group by group, and where each group's start."""

    rows: Array
    starts: Array

    @classmethod
    def of(cls, edges: EdgeList) -> "GroupRows":
        assert edges.groups
        sizes = np.diff(edges.groups.offsets)
        group = np.repeat(np.arange(len(sizes), dtype=INDEX), sizes)[edges.tails]
        starts = offsets_of(np.bincount(group, minlength=len(sizes)), np.int64)
        return cls(np.argsort(group, kind="stable"), starts)

    def among(self, groups: Array) -> "GroupRows":
        starts = offsets_of(np.diff(self.starts)[groups], np.int64)
        return GroupRows(self.rows[ranges_of(self.starts, groups)], starts)


@dataclass
class GroupTicks:
    #: By row: the length or strength as it was given, the ticks, and whether the row is open.
    values: Array | None
    by_row: Array | None
    is_open: Array | None
    #: By group: a number that it shares with the groups that it can be scored with, and its place in `ticks`.
    kinds: Array
    places: Array
    ticks: list[Tick] = field(default_factory=list)

    def tick_of(self, groups: Array) -> Tick:
        """Describe the rounding of some groups of one kind by the worst of each."""
        ticks: list[Tick] = [self.ticks[at] for at in np.unique(self.places[groups]).tolist()] or [Tick()]
        return replace(
            max(ticks, key=lambda tick: (not tick.exact, tick.worst_rounding)),
            precision=max(tick.precision for tick in ticks),
            shortest=min(tick.shortest for tick in ticks),
            vertices=max(tick.vertices for tick in ticks),
            parts=min(tick.parts for tick in ticks),
        )


def ticks_by_group(edges: EdgeList, weight: Hashable, rows: GroupRows, needs_a_unit: bool) -> GroupTicks:
    """Round each group's lengths. With `needs_a_unit`, only groups with the same tick are of one kind."""
    count = len(rows.starts) - 1
    if weight is None:
        return GroupTicks(
            None, None, edges.open_rows(None), np.zeros(count, int), np.zeros(count, int), [Tick()]
        )
    rounding = _Rounding(edges, edges.column_for(weight), rows)
    left = rounding.as_reals(rounding.with_one_exact_tick(np.arange(count)))
    for group in left.tolist():
        rounding.alone(group)
    found, kinds = rounding.found, dict[Hashable, int]()
    of_ticks = [
        kinds.setdefault(_kind(tick, at, needs_a_unit), len(kinds)) for at, tick in enumerate(found.ticks)
    ]
    return replace(found, kinds=np.array(of_ticks, int)[found.places])


def _kind(tick: Tick, place: int, needs_a_unit: bool) -> Hashable:
    if tick.is_coarse or tick.tier:  # Naming its worst edge takes its own unit.
        return place
    return (tick.per_unit, tick.slots, tick.exact, tick.alike) if needs_a_unit else (tick.alike,)


class _Rounding:
    def __init__(self, edges: EdgeList, name: Hashable, rows: GroupRows) -> None:
        assert edges.groups
        self._edges, self._name, self._rows, self._sizes = edges, name, rows, np.diff(edges.groups.offsets)
        self._values, size = edges.values(name), len(edges.tails)
        is_open = edges.open_rows(self._values)
        self._is_open = np.ones(size, bool) if is_open is None else is_open
        self._by_row, nothing = np.ones(size, np.int64), np.zeros(len(self._sizes), int)
        self.found = GroupTicks(self._values, self._by_row, self._is_open, nothing, nothing.copy())

    def with_one_exact_tick(self, groups: Array) -> Array:
        """Round the groups that hold only plain values together, if that is exact.

        Return the other groups.
        """
        is_plain = np.ones(len(groups), bool)
        if self._values.dtype.kind == "f" and len(groups):
            is_plain = ~self._any(~are_sure(self._values))
        with suppress(RangeError):
            if is_plain.any() and self._round(groups[is_plain], only_if_exact=True):
                return groups[~is_plain]
        return groups

    def alone(self, group: int) -> None:
        try:
            self._round(np.array([group]), only_if_exact=False)
        except RangeError as error:
            assert self._edges.groups
            raise InputError(
                f"{self._edges.groups.name(group)}: one length is {error.longest}: {error}"
            ) from None

    def as_reals(self, groups: Array) -> Array:
        """Round the groups in which no value is a fraction, each by a power of two.

        Return the other groups.
        """
        values, edges = self._values, self._edges
        if values.dtype.kind != "f" or not len(groups):
            return groups
        is_fit = ~self._any(~(self._is_open & (values > 0) & np.isfinite(values)))[groups]
        chosen = groups[is_fit & (np.diff(self._rows.starts)[groups] > 0)]
        if isinstance(self._name, Strength) and len(chosen):
            rows, starts = self._rows.among(chosen)
            chosen = chosen[are_real(values[rows], starts[:-1])]
            with np.errstate(divide="ignore", over="ignore"):
                values = 1 / added_up(values.astype(np.float64), edges.edge_keys())
        is_proper = edges.tails != edges.heads
        chosen = chosen[self._any(is_proper)[chosen]]
        if not len(chosen):
            return groups
        rows, starts = self._rows.among(chosen)
        starts, rows = offsets_of(is_proper[rows], np.int64)[starts], rows[is_proper[rows]]
        is_done = self._by_powers_of_two(chosen, values[rows], GroupRows(rows, starts))
        return np.setdiff1d(groups, chosen[is_done])

    def _by_powers_of_two(self, groups: Array, lengths: Array, rows: GroupRows) -> Array:
        """Do for many groups at once what `to_ticks` does with real lengths, and mark those that it suits."""
        starts, counts, numbers = rows.starts[:-1], np.diff(rows.starts), lengths.astype(np.float64)
        longest, shortest = np.maximum.reduceat(numbers, starts), np.minimum.reduceat(numbers, starts)
        path = np.minimum(np.add.reduceat(numbers, starts), self._sizes[groups] * longest)
        with np.errstate(all="ignore"):
            powers = np.frexp(MOST_TICKS / path)[1] - 1
            suits = are_real(lengths, starts) & (powers >= 0) & (np.ldexp(shortest, powers) > 1 / COARSE**2)
        ticks = np.rint(np.ldexp(np.where(np.repeat(suits, counts), numbers, 0), np.repeat(powers, counts)))
        self._by_row[rows.rows] = np.maximum(ticks, 1)
        precision = float(np.finfo(lengths.dtype).eps)
        for power in np.unique(powers[suits]).tolist():
            alike = suits & (powers == power)
            least, vertices = float(shortest[alike].min()), int(self._sizes[groups[alike]].max())
            worst = max(0.5 / 2.0**power / least, precision / 2)
            self._add(
                groups[alike], Tick(Fraction(2**power), False, 1, None, precision, least, vertices, worst)
            )
        return np.asarray(suits)

    def _round(self, groups: Array, only_if_exact: bool) -> bool:
        """Give some groups one tick, and return whether that was done."""
        edges, rows = self._edges, self._rows.among(groups).rows
        lengths, rounding, is_open = edges.for_rounding(
            self._name, self._values[rows], self._is_open[rows], rows
        )
        assert lengths is not None and is_open is not None
        lengths = lengths.astype(np.int64) if lengths.dtype.kind == "m" else lengths
        is_open = is_open & np.isfinite(lengths)
        is_proper = is_open & (edges.tails[rows] != edges.heads[rows])
        ticks, tick = rounding(lengths[is_proper], int(self._sizes[groups].max()))
        if only_if_exact and (tick.tier or not tick.exact):
            return False
        self._by_row[rows[is_proper]], self._is_open[rows] = ticks, is_open
        self._add(groups, tick)
        return True

    def _add(self, groups: Array, tick: Tick) -> None:
        self.found.places[groups] = len(self.found.ticks)
        self.found.ticks.append(tick)

    def _any(self, by_row: Array) -> Array:
        """Say of each group whether any of its rows is marked."""
        return np.asarray(np.diff(offsets_of(by_row[self._rows.rows], np.int64)[self._rows.starts]) > 0)
