"""The overlay: the border vertices, joined by the entries of the parts' border matrices."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arc_label, arcs_of, group_by
from hybir_rapids.graph.parts import Cut
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import CountOverflowError, per_path, plus, times, within_limit
from hybir_rapids.numerics.jit import builder, kernel
from hybir_rapids.numerics.labels import Label, dependency_over, infinity, label_at, no_paths, then
from hybir_rapids.numerics.lanes import where


class Overlay(NamedTuple):
    arcs: Arcs
    #: Each arc's position in the border matrices, laid end to end.
    entries: Array


class Settled(NamedTuple):
    """A batch's true labels on the whole border."""

    labels: Label
    by_distance: Array
    rounds: int


class Returned(NamedTuple):
    """A batch's dependencies on the overlay."""

    vertices: Array
    arcs: Array
    #: By lane and border vertex: the dependency on the paths that the initial search found.
    leaving: Array


def join(cut: Cut, matrices: list[Label]) -> Overlay:
    """Keeps only the entries that are true distances: no shortest path uses another."""
    size = len(cut.border)
    tails = np.concatenate([np.repeat(part.border, len(part.border)) for part in cut.parts])
    heads = np.concatenate([np.tile(part.border, len(part.border)) for part in cut.parts])
    lengths, counts = (np.concatenate([matrix[i].ravel() for matrix in matrices]) for i in range(2))
    far = infinity(lengths.dtype)

    def overlay_of(entries: Array) -> Overlay:
        offsets, order = group_by(tails[entries], size)
        entries = entries[order]
        return Overlay(
            Arcs(offsets, heads[entries].astype(INDEX), lengths[entries], counts[entries]), entries
        )

    full = overlay_of(np.flatnonzero((lengths < far) & (tails != heads)))
    return overlay_of(full.entries[_true_distances(full.arcs, far)])


def settle(arcs: Arcs, columns: Array, exits: Label, cutoff: int) -> Settled:
    """Extend some first labels to the whole border: distances by refinement, and then path counts."""
    labels = no_paths((len(exits.distance), arcs.vertex_count), exits.distance.dtype, exits.count.dtype)
    labels.distance[:, columns] = np.where(
        exits.distance <= cutoff, exits.distance, infinity(exits.distance.dtype)
    )
    rounds = _refine(arcs, labels.distance, cutoff, np.empty(arcs.vertex_count, bool))
    shortest = (labels.distance[:, columns] == exits.distance) & (exits.distance <= cutoff)
    labels.count[:, columns] = np.where(shortest, exits.count, 0)
    by_distance = np.argsort(labels.distance).astype(INDEX)
    _count(arcs, labels, by_distance, cutoff)
    if not within_limit(labels.count):
        raise CountOverflowError
    return Settled(labels, by_distance, rounds)


def accumulate(
    arcs: Arcs, settled: Settled, columns: Array, exits: Label, onward: Array, ending: Array, cutoff: int
) -> Returned:
    """Carry back the dependencies that go `onward` into parts, and those `ending` on the border."""
    returned = Returned(
        np.zeros(arcs.vertex_count), np.zeros(len(arcs.heads)), np.zeros(exits.distance.shape)
    )
    scratch = np.empty(arcs.vertex_count, exits.count.dtype)
    _accumulate(arcs, settled, columns, exits, onward, ending, cutoff, scratch, returned)
    return returned


@kernel
def _refine(arcs: Arcs, distances: Array, cutoff: int, changed: Array) -> int:
    """Relax the rows that changed until none does. Returns the most rounds that a lane took."""
    most = 0
    for lane in range(len(distances)):
        distance, rounds, again = distances[lane], 0, True
        for vertex in range(len(changed)):
            changed[vertex] = distance[vertex] <= cutoff
        while again:
            rounds, again = rounds + 1, False
            for vertex in range(len(changed)):
                if changed[vertex]:
                    changed[vertex] = False
                    for arc in arcs_of(arcs, vertex):
                        head, via = arcs.heads[arc], distance[vertex] + arcs.lengths[arc]
                        if via < distance[head] and via <= cutoff:
                            distance[head], changed[head] = via, True
                            again |= head < vertex
        most = max(most, rounds)
    return most


@builder
def _true_distances(arcs: Arcs, far: int) -> Array:
    size = len(arcs.offsets) - 1
    true, changed = np.empty(len(arcs.heads), np.bool_), np.empty(size, np.bool_)
    distances = np.empty((1, size), arcs.lengths.dtype)
    for tail in range(size):
        distances[0, :] = far
        distances[0, tail] = 0
        _refine(arcs, distances, far - 1, changed)
        for arc in arcs_of(arcs, tail):
            true[arc] = arcs.lengths[arc] == distances[0, arcs.heads[arc]]
    return true


@kernel
def _count(arcs: Arcs, all_labels: Label, by_distance: Array, cutoff: int) -> None:
    for lane in range(len(by_distance)):
        distances, counts = label_at(all_labels, lane)
        for vertex in by_distance[lane]:
            distance, count = distances[vertex], counts[vertex]
            if distance >= cutoff:
                break
            for arc in arcs_of(arcs, vertex):
                head = arcs.heads[arc]
                tight = distance + arcs.lengths[arc] == distances[head]
                counts[head] = plus(counts[head], where(tight, times(count, arcs.counts[arc]), 0))


@kernel
def _accumulate(
    arcs: Arcs,
    settled: Settled,
    columns: Array,
    exits: Label,
    onward: Array,
    ending: Array,
    cutoff: int,
    per_paths: Array,
    returned: Returned,
) -> None:
    for lane in range(len(onward)):
        labels = label_at(settled.labels, lane)
        for vertex in settled.by_distance[lane][::-1]:
            label, passing = label_at(labels, vertex), onward[lane, vertex]
            per_paths[vertex] = 0
            if label.distance > cutoff:
                continue
            for arc in arcs_of(arcs, vertex):
                head = arcs.heads[arc]
                dependency = dependency_over(
                    then(label, arc_label(arcs, arc)), labels.distance[head], per_paths[head]
                )
                returned.arcs[arc] += dependency
                passing += dependency
            if label.distance > 0:
                returned.vertices[vertex] += passing
                per_paths[vertex] = per_path(label.count, passing + ending[lane, vertex])
        for i, vertex in enumerate(columns):
            first = label_at(label_at(exits, lane), i)
            if first.distance <= cutoff:
                returned.leaving[lane, i] = dependency_over(first, labels.distance[vertex], per_paths[vertex])
