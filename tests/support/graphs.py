"""Graphs to test on."""

import random
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Graph, betweenness
from tests.support.oracle import by_listing

SHARED = Path(__file__).parents[3] / "shared"
SCORE = "betweenness_centrality"


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is other people's data, and ../shared does not have it")
    return SHARED / name


def assert_close(found, expected, rtol=1e-9):
    """Relative only, so that a score of zero must be exactly zero."""
    np.testing.assert_allclose(np.asarray(found, float), np.asarray(expected, float), rtol=rtol, atol=0)


def grid(width, height=None):
    at = np.arange(width * (height or width)).reshape(width, -1)
    tails, heads = np.r_[at[:-1].ravel(), at[:, :-1].ravel()], np.r_[at[1:].ravel(), at[:, 1:].ravel()]
    return pd.DataFrame({"src": tails, "dst": heads})


def layers(count, width):
    """Each vertex leads to all of the next layer; with its unnormalized scores."""
    rows = [
        (i * width + a, (i + 1) * width + b)
        for i in range(count - 1)
        for a in range(width)
        for b in range(width)
    ]
    layer = np.repeat(np.arange(count), width)
    return pd.DataFrame(rows, columns=["src", "dst"]), width * layer * (count - 1 - layer)


def kronecker(scale, edges_per_vertex=16):
    """With Graph500's probabilities."""
    quarters = np.random.default_rng(scale).choice(
        4, (scale, edges_per_vertex << scale), p=[0.57, 0.19, 0.19, 0.05]
    )
    bits = 1 << np.arange(scale)
    return pd.DataFrame({"src": bits @ (quarters >> 1), "dst": bits @ (quarters & 1)})


def karate():
    return nx.to_pandas_edgelist(nx.karate_club_graph())


@dataclass
class Case:
    size: int
    edges: list
    directed: bool
    multigraph: bool
    weighted: bool
    options: dict

    def graph(self):
        frame = pd.DataFrame([(u, v, float(w)) for u, v, w in self.edges], columns=["src", "dst", "w"])
        frame = frame.astype({"src": int, "dst": int, "w": float})
        return Graph.from_edgelist(
            frame, directed=self.directed, multigraph=self.multigraph, vertices=range(self.size)
        )

    def check(self, execution):
        weight = "w" if self.weighted else None
        result = betweenness(
            self.graph(), normalized=False, weight=weight, execution=execution, **self.options
        )
        by_vertex, by_row = by_listing(
            self.size, self.edges, directed=self.directed, multigraph=self.multigraph, **self.options
        )
        assert_close(result.vertices[SCORE], by_vertex)
        assert_close(result.rows, by_row)
        return result


LENGTHS = [
    [1],
    [1],
    [1, 2],
    [0, 1, 2],
    [Fraction(n, 10) for n in (1, 2, 3)],
    [Fraction(1, n) for n in (1, 2, 3, 6)],
    [2**40, 2**41, 2**40 + 1],  # needs 64-bit distances
]


def random_case(seed, largest=24):
    """Many ties; often directed, disconnected, tiny, or with trees, repeats and self-loops."""
    rng = random.Random(seed)
    size = rng.choice([0, 1, 2, 3]) if seed % 10 == 9 else rng.randint(4, largest)
    lengths, span = rng.choice(LENGTHS), rng.choice([3, size, size])
    tails = [rng.randrange(size) for _ in range(int(size * rng.choice([0.8, 1.3, 2, 3])))]
    edges = [(u, (u + rng.randint(0, span)) % size, rng.choice(lengths)) for u in tails]
    directed = rng.random() < 0.5
    if directed:
        edges += [(v, u, rng.choice(lengths)) for u, v, _ in edges if rng.random() < 0.7]

    def some_weights():
        return {v: rng.choice([1, 2, 0.5]) for v in range(size) if rng.random() < 0.7}

    options = {"endpoints": rng.random() < 0.3}
    if rng.random() < 0.2:
        options["sources"] = options["targets"] = some_weights()
    for name in ("sources", "targets"):
        if rng.random() < 0.15:
            options[name] = some_weights()
    if rng.random() < 0.25:
        options["cutoff"] = sum(rng.choices(lengths, k=rng.randint(0, 3)))
    return Case(size, edges, directed, rng.random() < 0.25, lengths != [1], options)
