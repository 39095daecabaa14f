"""Generated graphs of the five kinds in the HyBIR paper, at any size and in pieces.

Each generator takes about the number of vertices, and yields arrays of edges. Neighbours have close numbers,
and `write` shuffles those of the kinds that are made from random points.
"""

from itertools import pairwise

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy.spatial import Delaunay, cKDTree

_PIECE = 2**19


def roads(size):
    """A grid that keeps 68% of its streets, each with about 2.4 bends. Europe has as many edges a vertex."""
    random, side = np.random.default_rng(0), round((size / 4.26) ** 0.5)
    rows, above, first = max(_PIECE // side // 4, 1), np.empty((0, side), np.int64), 0
    for top in range(0, side, rows):
        height = min(rows, side - top)
        junctions = first + np.arange(height * side).reshape(height, side)
        stacked = np.r_[above, junctions]
        streets = np.r_[_pairs(junctions[:, :-1], junctions[:, 1:]), _pairs(stacked[:-1], stacked[1:])]
        streets = streets[random.random(len(streets)) < 0.68]
        bends = random.geometric(1 / 3.4, len(streets)) - 1
        street = np.repeat(np.arange(len(streets)), bends + 1)
        is_first, is_last = np.diff(street, prepend=-1) > 0, np.diff(street, append=len(streets)) > 0
        next_bend = first + junctions.size + np.arange(len(street)) - street
        tails = np.where(is_first, streets[street, 0], next_bend - 1)
        yield np.c_[tails, np.where(is_last, streets[street, 1], next_bend)]
        above, first = junctions[-1:], first + junctions.size + int(bends.sum())


def _pairs(tails, heads):
    return np.c_[tails.ravel(), heads.ravel()]


def _strips(size, edges_among):
    """Edges among random points in a square, found strip by strip with a margin of 12 mean spacings."""
    random = np.random.default_rng(0)
    points = np.c_[np.sort(random.random(size)), random.random(size)]
    margin = int(12 * size**0.5)
    for start, end in pairwise([*range(0, size, _PIECE), size]):
        first = max(start - margin, 0)
        edges = np.sort(edges_among(points[first : end + margin])).astype(np.int64) + first
        yield edges[(edges[:, 0] >= start) & (edges[:, 0] < end)]


def delaunay(size):
    def edges_among(points):
        offsets, heads = Delaunay(points).vertex_neighbor_vertices
        edges = np.c_[np.repeat(np.arange(len(points)), np.diff(offsets)), heads]
        return edges[edges[:, 0] < edges[:, 1]]

    return _strips(size, edges_among)


def geometric(size):
    """Points are joined within the radius of the DIMACS challenge's random geometric graphs."""
    radius = 0.55 * np.sqrt(np.log(size) / size)
    return _strips(size, lambda points: cKDTree(points).query_pairs(radius, output_type="ndarray"))


def stencil(size):
    """A cube in which a vertex has 26 neighbours, as many as in the paper's nlpkkt matrices."""
    side = round(size ** (1 / 3))
    return box(side, side, side)


def box(*sides):
    layer = np.arange(sides[1] * sides[2]).reshape(sides[1:])
    for height in range(sides[0]):
        pieces = []
        for up, *step in np.array(list(np.ndindex(3, 3, 3)))[14:] - 1:
            here, there = (
                tuple(slice(max(0, x), side + min(0, x)) for x, side in zip(way, sides[1:], strict=True))
                for way in (-np.array(step), step)
            )
            if height + up < sides[0]:
                pieces.append(_pairs(layer[here], layer[there] + up * layer.size))
        yield np.concatenate(pieces) + height * layer.size


def web(size):
    """Sites of long-tailed sizes, in the order of a crawl. Some pages form long chains, as archives do."""
    random = np.random.default_rng(0)
    homes = np.cumsum(np.minimum(20 * (1 + random.pareto(1.1, size // 20)), 20_000).astype(int))
    homes = np.r_[0, homes[homes < size]]
    for start in range(1, size, _PIECE):
        pages = np.arange(start, min(start + _PIECE, size))
        site = np.searchsorted(homes, pages, "right") - 1
        home, in_chain = homes[site], (pages // 100 % 20 == 0) & (pages > homes[site])
        others = np.repeat(np.flatnonzero(~in_chain & (pages > home)), 6)
        earlier = home[others] + ((pages - home)[others] * random.random(len(others)) ** 2).astype(int)
        outward = np.flatnonzero((pages == home) | (~in_chain & (random.random(len(pages)) < 0.05)))
        elsewhere = homes[(site[outward] * random.random(len(outward)) ** 2).astype(int)]
        links = np.r_[
            np.c_[pages[in_chain], pages[in_chain] - 1],
            np.c_[pages[others], earlier],
            np.c_[pages[outward], elsewhere],
        ]
        yield np.stack(np.divmod(np.unique(links[:, 0] << 32 | links[:, 1]), 2**32), axis=1)


#: Each kind's generator, the vertices of the paper's largest, and whether its ids are shuffled.
KINDS = {
    "roads": (roads, 51_000_000, False),
    "Delaunay": (delaunay, 2**25, True),
    "geometric": (geometric, 2**25, True),
    "stencil": (stencil, 28_000_000, False),
    "web": (web, 9_850_000, False),
}


def shuffle_of(kind, size):
    """The id of each generated vertex, or None if it keeps its number."""
    return np.random.default_rng(1).permutation(size).astype(np.int32) if KINDS[kind][2] else None


def write(kind, size, path):
    """Write a graph to Parquet, with the columns src and dst in 64 bits, a row group for each piece."""
    schema, ids = pa.schema({"src": pa.int64(), "dst": pa.int64()}), shuffle_of(kind, size)
    with parquet.ParquetWriter(path, schema, use_dictionary=False) as file:
        for edges in KINDS[kind][0](size):
            ends = (edges if ids is None else ids[edges]).astype(np.int64)
            file.write_table(pa.table([ends[:, 0], ends[:, 1]], schema=schema))
