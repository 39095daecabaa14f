"""A LocalCluster with worker processes, and things to do to it."""

import os
import signal
import time
from functools import cache

from distributed import LocalCluster, WorkerPlugin

from hybir_rapids import betweenness
from hybir_rapids.algorithms import strategy
from tests.support.graphs import SCORE, assert_close, grid

FRAME = grid(10, 60).sample(frac=0.85, random_state=0)


def start_cluster(**settings):
    usual = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "4GB"}
    return LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **usual | settings)


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@cache
def undisturbed():
    return betweenness(FRAME)


def assert_undisturbed(result):
    assert_close(result.vertices[SCORE], undisturbed().vertices[SCORE], 1e-12)
    assert_close(result.rows, undisturbed().rows, 1e-12)


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def kill_a_worker(client):
    os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)


def slowed(seconds):
    """For a worker to run: each of its batches then takes at least so long, and is counted."""
    solve = getattr(strategy, "at_full_speed", strategy.solve)
    strategy.solved = getattr(strategy, "solved", 0)

    def slowly(*given):
        time.sleep(seconds)
        strategy.solved += 1
        return solve(*given)

    strategy.solve, strategy.at_full_speed = slowly, solve


class Slow(WorkerPlugin):
    def __init__(self, seconds):
        self.seconds = seconds

    def setup(self, worker):
        slowed(self.seconds)


def batches_solved(client):
    return client.run(lambda: strategy.solved)
