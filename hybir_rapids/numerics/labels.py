"""Labels: a distance and the number of shortest paths of that distance.

An arc is a label too: an edge is (length, 1), and a shortcut stands for many paths. In a kernel,
a label's fields are scalars or vectors; in Python they are arrays of one shape.
"""

from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.numerics.arrays import DType
from hybir_rapids.numerics.counts import as_counts, as_float, plus, times
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.lanes import where


class Label(NamedTuple):
    distance: Any
    count: Any


def infinity(dtype: DType) -> int:
    """The distance of no path: beyond every true distance, yet two of them add without wrapping."""
    return int(np.iinfo(dtype).max) // 2


def no_cutoff(dtype: DType) -> int:
    """The cutoff that every path is within."""
    return infinity(dtype) - 1


def no_paths(shape: int | tuple[int, ...], distances: DType, counts: DType) -> Label:
    return Label(np.full(shape, infinity(distances), distances), np.zeros(shape, counts))


def constant_labels(distances: DType, counts: DType) -> Label:
    """Make the label of no path and that of the empty path, in a kernel's own types."""
    return Label(np.array([infinity(distances), 0], distances), as_counts(np.arange(2), counts))


def empty_paths(columns: Any, width: int, distances: DType, counts: DType) -> Label:
    """A row for each of `columns`, with the empty path there and no path elsewhere."""
    labels = no_paths((len(columns), width), distances, counts)
    for field, value in zip(labels, constant_labels(distances, counts), strict=True):
        field[np.arange(len(columns)), columns] = value[1]
    return labels


def pick(labels: Label, index: Any) -> Label:
    """The labels at a NumPy index, as contiguous arrays."""
    return Label(*(np.ascontiguousarray(field[index]) for field in labels))


@step
def then(a: Label, b: Label) -> Label:
    """The paths of a, each followed by each path of b."""
    return Label(a.distance + b.distance, times(a.count, b.count))


@step
def either(a: Label, b: Label) -> Label:
    """The shortest of two disjoint sets of paths."""
    keep_a, keep_b = a.distance <= b.distance, b.distance <= a.distance
    count = plus(where(keep_a, a.count, 0), where(keep_b, b.count, 0))
    return Label(where(keep_a, a.distance, b.distance), count)


@step
def dependency_over(paths: Label, distance: Any, per_path_share: Any) -> Any:
    """The dependency that `paths` carry to a vertex at `distance`: none, unless they are shortest."""
    return where(paths.distance == distance, as_float(times(paths.count, per_path_share)), 0.0)


@step
def label_at(labels: Label, index: int) -> Label:
    """An element of an array of labels, or a row of a matrix."""
    return Label(labels.distance[index], labels.count[index])


@step
def set_label(labels: Label, index: int, label: Label) -> None:
    labels.distance[index] = label.distance
    labels.count[index] = label.count
