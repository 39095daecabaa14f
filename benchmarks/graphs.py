"""The graphs that are timed, as plain edge frames that every library starts from."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from hybir_rapids import Execution, betweenness, hybrid_betweenness_centrality, read_graph

FOLDER = Path(__file__).parents[2] / "shared" / "graphs"
SCORE = "betweenness_centrality"
# Plain edge lists do not say that they are directed.
DIRECTED = {"email-Eu-core.csv": True}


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
            self.frame, **given, **question, execution=execution or Execution(devices="cpu", workers=1)
        )[SCORE].to_numpy()

    def run(self, execution, graph=None, **question):
        given = {"normalized": False, "weight": self.weight, "directed": self.directed}
        return betweenness(graph or self.frame, **given, **question, execution=execution)

    def some_sources(self, count):
        return np.random.default_rng(count).choice(self.size, min(count, self.size), replace=False)


def names_over(vertices):
    index = pd.read_csv(FOLDER / "INDEX.tsv", sep="\t")
    return index["file"][index["vertices"] > vertices].tolist()


@cache
def load(name):
    """Road files with lengths are weighted, in whole numbers, with zero raised to 1 as the peers need."""
    (path,) = FOLDER.glob(name if "." in name else f"{name}.*")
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
