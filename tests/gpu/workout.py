"""python -m tests.gpu.workout SANITIZER FOLDER SOLVER...: every kernel, on small graphs, checked."""

import sys
from pathlib import Path

import numpy as np

from hybir_rapids import Execution, betweenness
from hybir_rapids.devices import discovery
from hybir_rapids.strategies import interface
from tests.support.graphs import assert_close, grid
from tests.support.host_device import HostDevice


def work_out(device, solver):
    discovery.find_gpus = lambda: ([device], "")
    frame = grid(12) if solver == "sweep" else grid(4)
    frame = frame.assign(w=np.random.default_rng(0).integers(1, 3, len(frame)))
    for counts, strategy, weight in (
        (interface.NARROW, "partitioned", None),
        (interface.WIDE, "replicated", "w"),
    ):
        question = {"weight": weight, "k": 70 if solver == "sweep" else 4, "random_state": 0}
        interface.NARROW = counts
        found = betweenness(frame, execution=Execution(strategy, solver, "gpu"), **question)
        interface.NARROW = np.dtype(float)
        assert_close(
            found.rows,
            betweenness(frame, execution=Execution(solver="frontier", devices="cpu"), **question).rows,
        )


if __name__ == "__main__":
    sanitizer, folder, *solvers = sys.argv[1:]
    for solver in solvers:
        work_out(
            HostDevice(sanitizer=None if sanitizer == "none" else sanitizer, folder=Path(folder)), solver
        )
