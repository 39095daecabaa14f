"""Seeded generators of many kinds of graph. Each returns a `Sample` with about `n` vertices."""

import random

import igraph
import numpy as np
import pandas as pd
from scipy.spatial import Delaunay, cKDTree

from benchmarks.graphs import Sample


def sample_of(ends, lengths=None, directed=False):
    """Drop repeats and self-loops, and number the vertices from 0, so that every library sees one graph."""
    ends = np.asarray(ends) if directed else np.sort(ends)
    rows = np.unique(ends[:, 0] * (ends.max() + 1) + ends[:, 1], return_index=True)[1]
    rows = rows[ends[rows, 0] != ends[rows, 1]]
    frame = pd.DataFrame(np.unique(ends[rows], return_inverse=True)[1].reshape(-1, 2), columns=["src", "dst"])
    return Sample("", frame if lengths is None else frame.assign(length=lengths[rows]), directed)


def _rng():
    random.seed(0)  # igraph's generators draw from Python's.
    return np.random.default_rng(0)


def _grid_ends(*sides):
    return np.array(igraph.Graph.Lattice(sides, circular=False).get_edgelist())


def _social_ends(n, links=4):
    _rng()
    return np.array(igraph.Graph.Barabasi(n, links).get_edgelist())


def social(n):
    return sample_of(_social_ends(n))


def citations(n):
    return sample_of(_social_ends(n, 3), directed=True)


def teams(n, size=10):
    """Households or molecules: separate rings of `size` vertices, each with a few chords."""
    members = np.arange(n)
    first = members // size * size
    chords = np.c_[members, first + _rng().integers(size, size=n)]
    return sample_of(np.r_[np.c_[members, first + (members + 1) % size], chords[::2]])


def payments(n):
    """Customers pay shops, and shops pay a few suppliers."""
    rng, shops = _rng(), n // 20
    suppliers = min(100, shops // 2)
    buying = np.c_[rng.integers(shops, n, 3 * n), rng.integers(suppliers, shops, 3 * n)]
    supplying = np.c_[rng.integers(suppliers, shops, shops), rng.integers(suppliers, size=shops)]
    return sample_of(np.r_[buying, supplying], directed=True)


def sparse_directed(n, degree=0.9):
    return sample_of(_rng().integers(n, size=(int(degree * n), 2)), directed=True)


def commits(n):
    """A history of commits: each has the one before as a parent, and some have an earlier one too."""
    rng, later = _rng(), np.arange(1, n)
    merges = later[rng.random(n - 1) < 0.3]
    merged = np.maximum(merges - rng.integers(2, 30, len(merges)), 0)
    return sample_of(np.r_[np.c_[later, later - 1], np.c_[merges, merged]], directed=True)


def distances(n):
    """Every pair of points in a cube, with their distance."""
    points, ends = _rng().random((n, 3)), np.c_[np.triu_indices(n, 1)]
    return sample_of(ends, np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1))


def correlations(n):
    """Every pair of some time series, with 1 less their absolute correlation."""
    rng, ends = _rng(), np.c_[np.triu_indices(n, 1)]
    series = rng.normal(size=(n, 5)) @ rng.normal(size=(5, 200)) + rng.normal(size=(n, 200))
    return sample_of(ends, 1 - abs(np.corrcoef(series)[tuple(ends.T)]))


def dense(n, share=0.5):
    return sample_of(np.argwhere(np.triu(_rng().random((n, n)) < share, 1)))


def nearest_neighbours(n, dimensions=2, k=10):
    points = _rng().random((n, dimensions))
    lengths, near = cKDTree(points).query(points, k + 1)
    return sample_of(np.c_[np.repeat(np.arange(n), k), near[:, 1:].ravel()], lengths[:, 1:].ravel())


def grid(n, dimensions=2):
    return sample_of(_grid_ends(*[round(n ** (1 / dimensions))] * dimensions))


def triangulation(n):
    corners = Delaunay(_rng().random((n, 2))).simplices.astype(np.int64)
    return sample_of(np.r_[corners[:, :2], corners[:, 1:], corners[:, ::2]])


def social_with_a_loop(n):
    """Half of the vertices form a social graph, and half one long loop that hangs on it."""
    loop = np.r_[0, n // 2 + np.arange(n // 2), 1]
    return sample_of(np.r_[_social_ends(n // 2), np.c_[loop[:-1], loop[1:]]])


def random_graph(n, degree=6):
    return sample_of(_rng().integers(n, size=(int(n * degree / 2), 2)))


def ring_lattice(n, rewired=0.01):
    _rng()
    return sample_of(np.array(igraph.Graph.Watts_Strogatz(1, n, 3, rewired).get_edgelist()))


def ring(n):
    return sample_of(np.c_[np.arange(n), (np.arange(n) + 1) % n])


def tree(n, extra=0.0):
    """Each vertex hangs on an earlier one. Some `extra` edges may close cycles."""
    rng, later = _rng(), np.arange(1, n)
    return sample_of(np.r_[np.c_[later, rng.integers(later)], rng.integers(n, size=(int(extra * n), 2))])


def ownership(n):
    """Most owners hold one or two companies, and a few agents hold very many."""
    rng = _rng()
    owners = (n * rng.random(int(1.3 * n)) ** 3).astype(np.int64)
    return sample_of(np.c_[owners, rng.integers(n // 10, n, len(owners))], directed=True)


def purchases(n):
    """People and the products that they buy, of which a few are very popular."""
    rng, products = _rng(), n // 10
    return sample_of(np.c_[rng.integers(products, n, 3 * n), (products * rng.random(3 * n) ** 3).astype(int)])


def coauthors(n):
    """Papers of two to eight authors, all joined to each other."""
    rng = _rng()
    papers = [(n * rng.random(size) ** 1.5).astype(np.int64) for size in rng.integers(2, 9, n // 3)]
    return sample_of(np.concatenate([paper[np.c_[np.triu_indices(len(paper), 1)]] for paper in papers]))


def streets(n):
    """Blocks of 80 m, a little crooked, with over a quarter of the streets missing."""
    rng, side = _rng(), round(n**0.5)
    ends, corners = _grid_ends(side, side), np.arange(side * side)
    places = 80 * np.c_[corners % side, corners // side] + rng.uniform(-25, 25, (side * side, 2))
    ends = ends[rng.random(len(ends)) < 0.72]
    return sample_of(ends, np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1))


def side_by_side(*samples):
    """One graph with no edge between the given ones, and with no lengths."""
    firsts = np.cumsum([0, *(sample.size for sample in samples)])
    ends = [one.frame[["src", "dst"]].to_numpy() + first for one, first in zip(samples, firsts, strict=False)]
    return sample_of(np.concatenate(ends), directed=samples[0].directed)


def with_lengths(sample, kind="uniform"):
    """Lengths are uniform real numbers, whole numbers up to 99, or whole numbers up to 3, which often tie."""
    rng, size = _rng(), len(sample.frame)
    lengths = (
        rng.random(size) + 0.01 if kind == "uniform" else rng.integers(1, 100 if kind == "whole" else 4, size)
    )
    return Sample("", sample.frame.assign(length=lengths), sample.directed)


def one_way(sample, both_ways=0.5):
    """Each edge goes in a random direction, and a share of them go both ways."""
    rng, frame = _rng(), sample.frame
    ends = frame[["src", "dst"]].to_numpy()
    ends = np.where(rng.random((len(ends), 1)) < 0.5, ends, ends[:, ::-1])
    back = rng.random(len(ends)) < both_ways
    lengths = np.r_[frame["length"], frame["length"][back]] if sample.weight else None
    return sample_of(np.r_[ends, ends[back, ::-1]], lengths, directed=True)
