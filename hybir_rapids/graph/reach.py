"""How much of a graph a job's searches reach, counted on a seeded sample of its sources."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arcs_of, degree
from hybir_rapids.graph.neighbours import Neighbours, successors
from hybir_rapids.numerics.arrays import INDEX, Array, is_ones
from hybir_rapids.numerics.interpreting import interpretable
from hybir_rapids.numerics.jit import kernel, signed, unsigned
from hybir_rapids.numerics.labels import no_cutoff

# Reach is often very uneven, so cheap searches are sampled by the hundred.
_FEWEST_SAMPLES, _MOST_SAMPLES, _SOURCES_PER_SAMPLE = 16, 1024, 32
# Sampling ends once it has cost this share of what all the searches would, at the mean so far.
_SHARE_OF_THE_JOB = 1 / 400
# In the order of their numbers: so many vertices share a cache line, and so many stay in a cache together.
_PER_LINE, _NEAR = 8, 2**14
_GOLDEN = (5**0.5 - 1) / 2


class Reach(NamedTuple):
    """The vertices that a search finds, and the arcs that it reads."""

    vertices: float
    arcs: float


def sample_of(weights: Array) -> Array:
    """Positions drawn in proportion to the weights. Any first few of them are spread evenly too."""
    count = min(max(len(weights) // _SOURCES_PER_SAMPLE, _FEWEST_SAMPLES), _MOST_SAMPLES, len(weights))
    turns = (0.5 + _GOLDEN * np.arange(count)) % 1
    if is_ones(weights):
        return np.asarray(turns * len(weights), np.int64)
    sums = np.cumsum(weights)
    return np.asarray(np.searchsorted(sums, turns * sums[-1]))


def count_reach(arcs: Arcs, sample: Array, cutoff: int, sources: int, budget: int) -> tuple[Array, bool]:
    """A row for each of the first few of a sample of so many `sources`.

    It counts the vertices, the arcs, and the cache lines that are far from the source and new to the sample.
    The flag says that the next search was given up, because it would read over `budget` arcs.
    """
    limited = cutoff < no_cutoff(arcs.lengths.dtype)
    lengths = arcs.lengths if limited and not is_ones(arcs.lengths) else np.empty(0, arcs.lengths.dtype)
    found, size = np.zeros((len(sample), 3), np.int64), arcs.vertex_count
    scratch = np.zeros(size, np.int64), np.empty(size, INDEX), np.zeros(size // _PER_LINE + 1, bool)
    done, gave_up = _count(
        successors(arcs), lengths, cutoff, sample.astype(INDEX), sources, budget, *scratch, found
    )
    return found[:done], gave_up


@interpretable
@kernel
def _count(
    graph: Neighbours,
    lengths: Array,
    cutoff: int,
    sample: Array,
    sources: int,
    budget: int,
    slack: Array,
    queue: Array,
    touched: Array,
    found: Array,
) -> tuple[int, bool]:
    """Count what a search from each sampled source reaches.

    Each vertex is expanded once, in breadth-first order, so with lengths a little is missed.
    """
    spent = 0
    for number, source in enumerate(sample):
        queue[0], slack[source], done, size, read = source, cutoff + 1, 0, 1, 0
        while done < size:
            vertex = queue[unsigned(done)]
            done += 1
            if slack[vertex] == 1:
                continue
            read += degree(graph, vertex)
            if read > budget:
                return number, True
            for arc in arcs_of(graph, vertex):
                head, left = graph.heads[arc], slack[vertex] - (lengths[arc] if len(lengths) else 1)
                if left > slack[head]:
                    if not slack[head]:
                        queue[unsigned(size)] = head
                        size += 1
                    slack[head] = left
        for vertex in queue[:size]:
            slack[vertex], line = 0, signed(vertex) // _PER_LINE
            found[number, 2] += abs(signed(vertex) - signed(source)) > _NEAR and not touched[line]
            touched[line] = True
        found[number, 0], found[number, 1], spent = size, read, spent + size + read
        if spent > max(budget // 4, _SHARE_OF_THE_JOB * spent / (number + 1) * sources):
            return number + 1, False
    return len(sample), False
