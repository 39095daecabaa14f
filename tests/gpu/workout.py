"""python -m tests.gpu.workout SANITIZER FOLDER ALGORITHM...: every kernel, on small graphs, checked."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hybir_rapids import Execution, betweenness, closeness
from hybir_rapids.algorithms.distances.algorithm import DistanceRows
from hybir_rapids.algorithms.gpu_driver import Arena, Buffer
from hybir_rapids.algorithms.multi_source.gpu import GpuMultiSource
from hybir_rapids.algorithms.registry import ALGORITHMS
from hybir_rapids.devices import discovery, set_up_trial
from hybir_rapids.graph import device_building
from hybir_rapids.graph.device_building import DeviceRows
from hybir_rapids.numerics.counts import NARROW, WIDE
from hybir_rapids.overrides import overriding
from tests.support.graphs import assert_close, grid
from tests.support.host_device import HostDevice


def work_out(device, algorithm):
    discovery.find_gpus = lambda: ([device], "")
    frame = grid(12) if algorithm.solver == "sweep" else grid(4)
    frame = frame.assign(w=np.random.default_rng(0).integers(1, 3, len(frame)))
    if (
        algorithm.gpu_solver is GpuMultiSource or algorithm.sums_distances
    ):  # A hub's arcs are split among warps.
        frame = pd.concat([frame, pd.DataFrame({"src": 0, "dst": np.arange(1, 80), "w": 2})])
        frame = pd.concat([frame, pd.DataFrame({"src": np.arange(16, 79), "dst": np.arange(17, 80), "w": 1})])
    score = closeness if algorithm.sums_distances else betweenness
    first_weight = "w" if algorithm is DistanceRows else None  # It takes no graph without lengths.
    for counts, strategy, weight in (
        (NARROW, "partitioned" if algorithm.takes_borders else "replicated", first_weight),
        (WIDE, "replicated", "w"),
    ):
        question = {"weight": weight, "k": 70 if algorithm.solver == "sweep" else 5, "random_state": 0}
        with overriding(
            counts=counts, algorithm=algorithm, per_launch=9 if algorithm.runs_in_lockstep else 2**19
        ):
            found = score(frame, execution=Execution(strategy, devices="gpu"), **question)
        expected = score(frame, execution=Execution(solver="frontier", devices="cpu"), **question)
        assert_close(found.vertices.iloc[:, 1], expected.vertices.iloc[:, 1])
        assert algorithm.sums_distances or np.allclose(found.rows, expected.rows, 1e-9, 0)


def set_up(device):
    set_up_trial.numbering(device)
    for kind in ((False, False, False), (True, True, True), (True, False, False)):
        set_up_trial.building(device, set_up_trial.Kind(*kind))
    tails = np.arange(99, dtype=np.uint32)
    for heads, is_deep in ((tails + 1, True), (tails // 9, False)):
        rows = DeviceRows(Buffer.of(device, tails), Buffer.of(device, heads), None, 99, False)
        assert device_building.is_deep(device_building.build_arcs(rows, 100, None, False)) == is_deep


def apart(arena, size, dtype, zeros=Arena.zeros):
    """Within one arena, the sanitizer could not see where a buffer ends."""
    return Buffer.allocate(zeros(arena, size, dtype).driver, size, dtype)


if __name__ == "__main__":
    sanitizer, folder, *names = sys.argv[1:]
    if sanitizer == "address":
        Arena.zeros = apart
    new_device = partial(
        HostDevice, sanitizer=None if sanitizer == "none" else sanitizer, folder=Path(folder)
    )
    if "set-up" in names:
        set_up(new_device())
    for algorithm in [algorithm for algorithm in ALGORITHMS if algorithm.__name__ in names]:
        work_out(new_device(), algorithm)
