"""The graphs that are timed, as plain edge frames that every library starts from."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from hybir_rapids import Execution, betweenness, hybrid_betweenness_centrality, read_graph
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.answering import read, score_all

FOLDER = Path(__file__).parents[2] / "shared" / "graphs"
SCORE = "betweenness_centrality"
ONE_WORKER = Execution(devices="cpu", workers=1, progress=False)
# Plain edge lists do not say that they are directed.
DIRECTED = {"email-Eu-core.csv": True, "cnr-2000.txt.xz": True}
LENGTHS = {
    "real": lambda random, count: random.lognormal(3, 0.8, count),
    "decimal": lambda random, count: np.maximum(random.lognormal(3, 0.8, count).round(1), 0.1),
    "1 to 5": lambda random, count: random.integers(1, 6, count),
}


@dataclass(frozen=True)
class Sample:
    """Vertices from 0, none isolated; no repeats, no self-loops, and no zero lengths."""

    name: str
    frame: pd.DataFrame
    directed: bool

    @property
    def size(self):
        return int(self.frame[["src", "dst"]].to_numpy().max()) + 1

    @property
    def weight(self):
        return "length" if "length" in self.frame else None

    def score(self, execution=None, **question):
        """The whole call, from the frame to a frame of unnormalized vertex scores."""
        given = {"normalized": False, "weight": self.weight, "directed": self.directed}
        return hybrid_betweenness_centrality(
            self.frame, **given, **question, execution=execution or ONE_WORKER
        )[SCORE].to_numpy()

    def run(self, execution, graph=None, **question):
        given = {"normalized": False, "weight": self.weight, "directed": self.directed}
        return betweenness(graph or self.frame, **given, **question, execution=execution)

    def vertices_only(self, execution, graph=None, **question):
        """As `score` runs it, but with the report."""
        asked = Question(weight=self.weight, edge_scores=False, **question)
        return score_all(read(graph or self.frame, self.directed, asked, execution))

    def with_lengths(self, kind):
        lengths = LENGTHS[kind](np.random.default_rng(0), len(self.frame))
        return replace(self, frame=self.frame.assign(length=lengths))

    def some_sources(self, count):
        return np.random.default_rng(count).choice(self.size, min(count, self.size), replace=False)


def names_over(vertices):
    index = pd.read_csv(FOLDER / "INDEX.tsv", sep="\t")
    return index["file"][index["vertices"] > vertices].tolist()


@cache
def load(name):
    """Road files with lengths are weighted, in whole numbers, with zero raised to 1 as the peers need."""
    if name.startswith("Kronecker"):
        return kronecker(int(name.split()[1]))
    pattern = name if "." in name else f"{name}.*"
    (path,) = [*FOLDER.glob(pattern), *FOLDER.with_name("large").glob(pattern)]
    edges = read_graph(path, directed=DIRECTED.get(path.name))._edges
    ends = np.stack([edges.tails, edges.heads], axis=1).astype(np.int64)
    frame = pd.DataFrame(ends if edges.directed else np.sort(ends), columns=["src", "dst"])
    if ".tntp" in path.name:
        frame["length"] = np.maximum(np.rint(100 * edges.columns["length"]), 1).astype(np.int64)
    elif ".gr" in path.suffixes and edges.columns:
        frame["length"] = np.maximum(edges.columns["weight"], 1)
    frame = frame[frame["src"] != frame["dst"]].groupby(["src", "dst"], as_index=False, sort=False).min()
    frame[["src", "dst"]] = np.unique(frame[["src", "dst"]], return_inverse=True)[1].reshape(-1, 2)
    return Sample(name if name.startswith("netscience") else name.partition(".")[0], frame, edges.directed)


def liege():
    """Read the streets of Liège, as a GeoDataFrame of lines in metres."""
    import geopandas

    return geopandas.read_parquet(FOLDER.with_name("streets") / "liege.parquet")


@cache
def liege_edges():
    """Return the same streets as a table with numbered ends, and no repeats or self-loops."""
    import shapely

    lines = liege().geometry.to_numpy()
    points = np.stack([shapely.get_coordinates(shapely.get_point(lines, end)) for end in (0, -1)], axis=1)
    ends = np.unique(points.reshape(-1, 2).round(3), axis=0, return_inverse=True)[1].reshape(-1, 2)
    frame = pd.DataFrame(np.sort(ends), columns=["src", "dst"]).assign(metres=shapely.length(lines))
    return frame[frame["src"] != frame["dst"]].groupby(["src", "dst"], as_index=False).min()


def kronecker(scale):
    """A generated graph, by Graph500's parameters: 16 edges drawn for each vertex; ids and rows shuffled."""
    random, count = np.random.default_rng(scale), 16 << scale
    ends = np.zeros((2, count), np.int32)
    for bit in range(scale):
        draw = random.random(count, np.float32)  # The quadrants take 57, 19, 19 and 5%.
        ends[0] |= (draw >= 0.76).astype(np.int32) << bit
        ends[1] |= ((draw >= 0.57) ^ (draw >= 0.76) ^ (draw >= 0.95)).astype(np.int32) << bit
    ends = ends[:, ends[0] != ends[1]]
    pairs = np.sort(ends.min(axis=0).astype(np.int64) << scale | ends.max(axis=0))
    ends = np.divmod(random.permutation(pairs[np.diff(pairs, prepend=-1) > 0]), 1 << scale)
    used = np.flatnonzero(sum(np.bincount(end, minlength=1 << scale) for end in ends))
    number = np.zeros(1 << scale, np.int64)
    number[used] = random.permutation(len(used))
    frame = pd.DataFrame({"src": number[ends[0]], "dst": number[ends[1]]})
    return Sample(f"Kronecker {scale}", frame, directed=False)


def joined_copies(name, copies, links=4):
    """A generated graph: copies of a real one on a square grid, with a few links between neighbours."""
    one, random = load(name), np.random.default_rng(0)
    columns, pieces = int(np.ceil(copies**0.5)), []
    for copy in range(copies):
        pieces.append(one.frame + copy * one.size)
        for other in (copy - 1 if copy % columns else -1, copy - columns):
            if other >= 0:
                ends = random.integers(one.size, size=(links, 2)) + np.array([other, copy]) * one.size
                pieces.append(pd.DataFrame(ends, columns=["src", "dst"]))
    return Sample(f"{copies} x {name}", pd.concat(pieces, ignore_index=True), directed=False)
