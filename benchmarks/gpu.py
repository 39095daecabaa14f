"""On a real GPU only: we and cuGraph, from the same cuDF frame."""

import pandas as pd

from benchmarks.measuring import Table
from hybir_rapids import read_graph
from hybir_rapids.command.racing import generated_graphs, race
from hybir_rapids.devices import discovery


def beside_cugraph(paths):
    """Whole calls on the same sources, with nothing projected: on some files, or on generated graphs."""
    found, why_not = discovery.find_gpus()
    if not found:
        print(f"\nNot run: there is no GPU ({why_not}).")
        return
    table = Table("graph", "k", "cuGraph, s", "GPU, s", "GPU and CPUs, s", "times faster", "scores agree")
    for name, frame in map(_from_file, paths) if paths else generated_graphs():
        for count in (10, 100, 1000):
            theirs, *ours, agree = race(frame, min(count, frame["src"].nunique()))
            table.add(name, count, theirs, *ours, theirs / min(ours), "yes" if agree else "no")


def _from_file(path):
    edges = read_graph(path)._edges
    return path, pd.DataFrame({"src": edges.tails, "dst": edges.heads}, dtype="int64")
