"""python -m tests.gpu.workout SANITIZER FOLDER WAY...: every kernel, on small graphs, checked."""

import sys
from pathlib import Path
from unittest import mock

import numpy as np

from hybir_rapids import Execution, betweenness
from hybir_rapids.devices import discovery
from hybir_rapids.planning import planner
from hybir_rapids.solvers.frontier.gpu import single
from hybir_rapids.solvers.gpu import Arena, Buffer
from hybir_rapids.strategies import interface
from tests.support.graphs import assert_close, grid
from tests.support.host_device import HostDevice


def work_out(device, way):
    discovery.find_gpus = lambda: ([device], "")
    frame = grid(12) if way.solver == "sweep" else grid(4)
    frame = frame.assign(w=np.random.default_rng(0).integers(1, 3, len(frame)))
    for counts, strategy, weight in (
        (interface.NARROW, "partitioned" if way.crosses_borders else "replicated", None),
        (interface.WIDE, "replicated", "w"),
    ):
        question = {"weight": weight, "k": 70 if way.solver == "sweep" else 5, "random_state": 0}
        with mock.patch.object(interface, "NARROW", counts), mock.patch.object(planner, "WAYS", (way,)):
            found = betweenness(frame, execution=Execution(strategy, devices="gpu"), **question)
        expected = betweenness(frame, execution=Execution(solver="frontier", devices="cpu"), **question)
        assert_close(found.rows, expected.rows)


def apart(arena, size, dtype, zeros=Arena.zeros):
    """Within one arena, the sanitizer could not see where a buffer ends."""
    return Buffer.allocate(zeros(arena, size, dtype).driver, size, dtype)


if __name__ == "__main__":
    sanitizer, folder, *names = sys.argv[1:]
    single._VERTICES_PER_LAUNCH = 9
    if sanitizer == "address":
        Arena.zeros = apart
    for way in [way for way in planner.WAYS if way.__name__ in names]:
        work_out(HostDevice(sanitizer=None if sanitizer == "none" else sanitizer, folder=Path(folder)), way)
