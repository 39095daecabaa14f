"""Breadth-first search from many sources at once, for plain arcs and no border.

A bit mask says which lanes meet a vertex at a level. It pays where many lanes meet a vertex at the
same level: in small worlds, and wherever the sources lie close together.
"""

from typing import NamedTuple

from hybir_rapids.graph.arcs import arcs_of
from hybir_rapids.graph.loads import Loads
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.graph.traversal import BALL
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import as_float, per_path, plus, times, too_many
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.lanes import Vector, bits_of, filled, only, reader, total, write
from hybir_rapids.solvers.frontier.cpu.state import Terrain
from hybir_rapids.solvers.interface import Lanes

WIDTH = BALL
read = reader(WIDTH)


class Flock(NamedTuple):
    #: A row for each vertex. In a lane that has sent its load back, it holds the load per path.
    counts: Array
    #: By vertex, the lanes that have met it: ever, at the level in hand, and at the next.
    seen: Array
    current: Array
    following: Array
    #: Every meeting of a vertex and some lanes, by level; and where each level starts.
    vertices: Array
    masks: Array
    level_starts: Array
    #: Scratch: the arcs of one vertex that matter, and the lanes' weights.
    arcs: Array
    weights: Array


@step
def _arcs_to(graph: Neighbours, vertex: int, masks: Array, wanted: int, found: Array) -> int:
    """List the arcs whose heads have a wanted lane. Apart from their use, it takes no branch."""
    size = 0
    for arc in arcs_of(graph, vertex):
        found[unsigned(size)] = arc
        size += masks[graph.heads[arc]] & wanted != 0
    return size


@step
def _push_level(outward: Neighbours, flock: Flock, start: int, end: int) -> int:
    """From a small level: add its counts to its neighbours. Returns the next level's end."""
    size = end
    for meeting in range(start, end):
        vertex, lanes = flock.vertices[meeting], flock.masks[meeting]
        count = read(flock.counts, vertex)
        for arc in arcs_of(outward, vertex):
            head = outward.heads[arc]
            new = lanes & ~flock.seen[head]
            if new:
                flock.vertices[unsigned(size)] = head
                size += flock.following[head] == 0
                flock.following[head] |= new
                write(flock.counts, head, plus(read(flock.counts, head), only(new, count)))
    return size


@step
def _pull_level(inward: Neighbours, flock: Flock, end: int, every_lane: int) -> int:
    """From a large level: let each unfinished vertex sum its neighbours' counts."""
    size = end
    for vertex in range(len(flock.seen)):
        wanted = every_lane & ~flock.seen[vertex]
        arcs = _arcs_to(inward, vertex, flock.current, wanted, flock.arcs) if wanted else 0
        if arcs:
            count, new = read(flock.counts, vertex), 0
            for arc in flock.arcs[:arcs]:
                tail = inward.heads[arc]
                new |= flock.current[tail] & wanted
                count = plus(count, only(flock.current[tail] & wanted, read(flock.counts, tail)))
            write(flock.counts, vertex, count)
            flock.vertices[size], flock.following[vertex] = vertex, new
            size += 1
    return size


@step
def _degree(graph: Neighbours, vertex: int) -> int:
    return signed(graph.offsets[vertex + 1]) - signed(graph.offsets[vertex])


@step
def _forward(terrain: Terrain, outward: Neighbours, inward: Neighbours, flock: Flock, sources: Array) -> int:
    """Returns the number of levels."""
    every_lane, start, end = (1 << len(sources)) - 1, 0, 0
    for lane, source in enumerate(sources):
        flock.counts[source * WIDTH + lane] = terrain.constants.count[1]
        flock.vertices[end] = source
        end += flock.following[source] == 0
        flock.following[source] |= 1 << lane
    levels, unfinished_arcs = 0, len(inward.heads) + len(flock.seen)
    while end > start:
        level_arcs = 0
        for meeting in range(start, end):
            vertex = flock.vertices[meeting]
            flock.masks[meeting] = flock.current[vertex] = flock.following[vertex]
            flock.seen[vertex] |= flock.following[vertex]
            flock.following[vertex] = 0
            level_arcs += _degree(outward, vertex)
            unfinished_arcs -= _degree(inward, vertex) * (flock.seen[vertex] == every_lane)
        levels += 1
        flock.level_starts[levels] = following_end = end
        if 1 < levels <= terrain.cutoff and 4 * level_arcs > unfinished_arcs:
            following_end = _pull_level(inward, flock, end, every_lane)
        elif levels <= terrain.cutoff:
            following_end = _push_level(outward, flock, start, end)
        for vertex in flock.vertices[start:end]:
            flock.current[vertex] = 0
        start, end = end, following_end
    return levels


@step
def _pull_load(
    outward: Neighbours, flock: Flock, vertex: int, lanes: int, count: Vector, arc_loads: Array
) -> Vector:
    load_per_path = filled(count, 0)
    for arc in flock.arcs[: _arcs_to(outward, vertex, flock.following, lanes, flock.arcs)]:
        head = outward.heads[arc]
        onward = only(flock.following[head] & lanes, read(flock.counts, head))
        load_per_path = plus(load_per_path, onward)
        if len(arc_loads):
            arc_loads[arc] += total(as_float(times(count, onward)))
    return as_float(times(count, load_per_path))


@step
def _backward(terrain: Terrain, outward: Neighbours, flock: Flock, levels: int, loads: Loads) -> int:
    """Returns the bits of the lanes with too many paths."""
    starts, weights, overflowed = flock.level_starts, read(flock.weights, 0), 0
    starts[levels + 1] = starts[levels]
    for level in range(levels - 1, -1, -1):
        for meeting in range(starts[level + 1], starts[level + 2]):
            flock.following[flock.vertices[meeting]] = flock.masks[meeting]
        for meeting in range(starts[level], starts[level + 1]):
            vertex, lanes = flock.vertices[meeting], flock.masks[meeting]
            row = read(flock.counts, vertex)
            overflowed |= bits_of(too_many(row))
            passing = _pull_load(outward, flock, vertex, lanes, row, loads.arcs)
            loads.vertices[vertex] += total(passing) if level else 0.0
            load_per_path = per_path(row, passing + weights * terrain.targets[vertex])
            write(flock.counts, vertex, plus(only(~lanes, row), only(lanes, load_per_path)))
        for vertex in flock.vertices[starts[level + 1] : starts[level + 2]]:
            flock.following[vertex] = 0
    return overflowed


@kernel
def search_together(
    terrain: Terrain, inward: Neighbours, flock: Flock, lanes: Lanes, loads: Loads, halt: Array
) -> bool:
    """Returns whether the counts held."""
    outward = Neighbours(terrain.arcs.offsets, terrain.arcs.heads)
    for first in range(0, len(lanes.sources), WIDTH):
        if halt[0]:
            break
        for lane, weight in enumerate(lanes.weights[first : first + WIDTH]):
            flock.weights[lane] = weight
        levels = _forward(terrain, outward, inward, flock, lanes.sources[first : first + WIDTH])
        if _backward(terrain, outward, flock, levels, loads):
            return False
        for vertex in flock.vertices[: flock.level_starts[levels]]:
            if flock.seen[vertex]:
                flock.seen[vertex] = 0
                write(flock.counts, vertex, filled(read(flock.counts, vertex), 0))
    return True
