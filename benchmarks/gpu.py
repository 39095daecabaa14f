"""On a real GPU only: we and cuGraph, from the same cuDF frame."""

import pandas as pd

from benchmarks.measuring import Table
from hybir_rapids import read_graph
from hybir_rapids.command.racing import Contest, generated_contests, race
from hybir_rapids.devices import discovery


def beside_cugraph(paths):
    """Whole calls on the same sources, with nothing projected: on some files, or on generated graphs."""
    found, why_not = discovery.find_gpus()
    if not found:
        print(f"\nNot run: there is no GPU ({why_not}).")
        return
    table = Table("job", "cuGraph, s", "GPU, s", "GPU and CPUs, s", "times faster", "scores agree")
    from_files = (Contest(path, _from_file(path), k, pooled=True) for path in paths for k in (10, 100, 1000))
    for contest in from_files if paths else generated_contests():
        *timings, agree = race(contest)
        theirs, *ours = (timing.later for timing in timings)
        table.add(contest, theirs, *ours, theirs / min(ours), "yes" if agree else "no")


def _from_file(path):
    edges = read_graph(path)._edges
    return pd.DataFrame({"src": edges.tails, "dst": edges.heads}, dtype="int64")
