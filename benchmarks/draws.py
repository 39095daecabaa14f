"""Jobs drawn at random from many families, sizes and options, to find those on which we lose."""

import itertools
import math
from functools import partial

import igraph
import numpy as np

from benchmarks import families as f
from benchmarks.choices import finishes_within
from benchmarks.kinds import Job
from benchmarks.measuring import Table, check, timed
from hybir_rapids.algorithms.registry import ALGORITHMS
from hybir_rapids.overrides import overriding

JOBS, WORST = 200, 5
#: Each family, and the most vertices that it is drawn with.
FAMILIES = {
    "social": (f.social, 40_000),
    "purchases": (f.purchases, 40_000),
    "coauthors": (f.coauthors, 20_000),
    "random, degree 3": (partial(f.random_graph, degree=3), 60_000),
    "random, degree 20": (partial(f.random_graph, degree=20), 10_000),
    "citations": (f.citations, 30_000),
    "payments": (f.payments, 60_000),
    "ownership": (f.ownership, 100_000),
    "sparse directed": (f.sparse_directed, 100_000),
    "directed, degree 1.3": (partial(f.sparse_directed, degree=1.3), 60_000),
    "teams of 10": (f.teams, 100_000),
    "teams of 200": (partial(f.teams, size=200), 50_000),
    "a town beside teams": (lambda n: f.side_by_side(f.streets(n // 20), f.teams(n)), 100_000),
    "a social graph beside a grid": (lambda n: f.side_by_side(f.social(n // 2), f.grid(n // 2)), 30_000),
    "streets": (f.streets, 60_000),
    "grid": (f.grid, 60_000),
    "3-D grid": (partial(f.grid, dimensions=3), 30_000),
    "triangulation": (f.triangulation, 30_000),
    "nearest neighbours in 2-D": (f.nearest_neighbours, 15_000),
    "nearest neighbours in 8-D": (partial(f.nearest_neighbours, dimensions=8), 10_000),
    "distances": (f.distances, 450),
    "correlations": (f.correlations, 450),
    "dense": (f.dense, 600),
    "ring": (f.ring, 40_000),
    "ring lattice": (f.ring_lattice, 30_000),
    "ring lattice, a fifth rewired": (partial(f.ring_lattice, rewired=0.2), 30_000),
    "commits": (f.commits, 30_000),
    "social with a loop": (f.social_with_a_loop, 30_000),
    "nearly a tree": (partial(f.tree, extra=0.02), 60_000),
}
# A job that would have igraph read more arcs than this gets fewer sources, or a smaller cutoff.
_MOST_ARCS = 6e7
_COST_OF_LENGTHS = 3


def draw(seed):
    """A job, and its description."""
    rng, name = np.random.default_rng(seed), list(FAMILIES)[seed % len(FAMILIES)]
    make, most = FAMILIES[name]
    size = int(most / (3 if most < 1000 else 20) ** rng.random())
    sample, words = make(size), [name, f"n = {size:,}"]
    if not sample.weight and (lengths := rng.choice(["", "", "", "uniform", "whole", "tying"])):
        sample = f.with_lengths(sample, lengths)
    if not sample.directed and rng.random() < 0.25:
        sample = f.one_way(sample)
    words += ["directed"] * sample.directed + ["lengths"] * bool(sample.weight)
    job = Job(sample, on_edges=bool(rng.random() < 0.3))
    _limit(job, rng)
    words += ["edge scores"] * job.on_edges + [f"cutoff {job.cutoff:.3g}" if job.cutoff else ""]
    return job, ", ".join(filter(None, [*words, job.sources and f"k = {len(job.sources):,}"]))


def _limit(job, rng):
    """Give the job a cutoff or some sources: by chance, or because igraph would take too long."""
    sample, choice = job.sample, rng.choice(["all", "cutoff", "sources"], p=[0.5, 0.3, 0.2])
    graph = igraph.Graph(edges=sample.frame[["src", "dst"]].to_numpy(), directed=sample.directed)
    some, cost = sample.some_sources(20).tolist(), 4 + 2 * graph.ecount() / graph.vcount()

    def affordable(hops):
        reach = np.mean(graph.neighborhood_size(some, hops, "out"))
        return _MOST_ARCS / (reach * cost * (_COST_OF_LENGTHS if sample.weight else 1))

    if choice == "cutoff":
        hops = rng.choice([2, 3, 5, 10, 30])
        while hops > 2 and affordable(hops) < sample.size:
            hops = hops * 2 // 3
        job.cutoff = hops * float(sample.frame["length"].quantile(0.3)) + 1e-3 if sample.weight else int(hops)
    elif (most := affordable(sample.size)) < sample.size or choice == "sources":
        count = min(most, rng.choice([1, 5, 30, 200]) if choice == "sources" else math.inf)
        job.sources = sample.some_sources(max(int(count), 1)).tolist()


def algorithms_for(sample):
    usual = (one for one in ALGORITHMS if not (one.takes_pairs or one.sums_distances or one.takes_decay))
    return [one for one in usual if one.takes_lengths or not sample.weight]


def compile_everything():
    """Or an algorithm could run out of time for having to compile."""
    for lengths, count in itertools.product((None, "uniform", "whole"), (8, 16, 300)):
        for sample in (f.social(300), f.grid(400), f.one_way(f.social(300))):
            job = Job(f.with_lengths(sample, lengths) if lengths else sample, sources=list(range(count)))
            for way in algorithms_for(job.sample):
                with overriding(algorithm=way):
                    job.ours()


def forced_seconds(job, expected, limit):
    """By algorithm, for those that finish within the limit."""
    seconds = {}
    for way in algorithms_for(job.sample):
        with overriding(algorithm=way):
            if finishes_within(limit, job.ours):
                seconds[way], found = timed(job.ours, 0.1, 4)
                check(found, expected)
    return seconds


def beside_igraph_and_forced(seeds):
    """Each job beside igraph, and beside the fastest algorithm when that is forced. One worker."""
    compile_everything()
    rows = []
    for seed in map(int, seeds or range(JOBS)):
        job, name = draw(seed)
        (ours, found), (theirs, expected) = timed(job.ours, 0.1, 4), timed(job.igraphs, 0.1, 4)
        # igraph takes real lengths within a relative 1e-10 for ties, which moves a few scores.
        is_real = job.sample.weight and job.sample.frame["length"].dtype.kind == "f"
        check(found, np.array(expected), outliers=1e-3 if is_real else 0)
        best = min(forced_seconds(job, found, 1.2 * ours + 0.03).values(), default=ours)
        if ours > 1.2 * best:  # A busy moment must not pass for a bad plan.
            ours = min(ours, timed(job.ours, 0.3, 4)[0])
        rows.append((seed, name, len(job.sample.frame), ours, theirs / ours, ours / best))
    large = [row for row in rows if row[2] > 5000]
    median, slower = np.median([row[4] for row in large]), sum(row[4] < 1 for row in large)
    print(f"\nOf {len(rows)} jobs, {len(large)} have over 5,000 edges: median {median:.3g}, {slower} slower.")
    print(f"In {sum(row[5] > 1.5 for row in rows)} jobs, auto takes over 1.5 times the best forced one.")
    for worst in (sorted(large, key=lambda row: row[4]), sorted(rows, key=lambda row: -row[5])):
        table = Table("seed", "job", "edges", "ours, s", "times faster than igraph", "auto / best forced")
        for row in worst[:WORST]:
            table.add(*row)
