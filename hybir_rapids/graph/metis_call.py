"""The calls into pymetis. It also runs as a script, and so imports nothing of this package."""

import os
import pickle
import sys
from typing import Any

import numpy as np
import pymetis


def call(offsets: Any, heads: Any, shares: list[float] | None) -> Any:
    """A part for each vertex; or with no shares, a nested-dissection order."""
    adjacency = pymetis.CSRAdjacency(offsets.astype(np.int64), heads.astype(np.int64))
    options = pymetis.Options(seed=0)
    if shares is None:
        return np.asarray(pymetis.nested_dissection(adjacency, options=options)[0], np.int32)
    found = pymetis.part_graph(len(shares), adjacency, tpwgts=shares, options=options)
    return np.asarray(found.vertex_part, np.int32)


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # METIS prints its complaints.
        answer.write(call(*pickle.load(sys.stdin.buffer)).tobytes())
