"""Clusters with a GPU worker. Its GPU is real CuPy on the host, or the host device."""

import os
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client

from hybir_rapids import Execution, betweenness
from hybir_rapids.devices import discovery
from hybir_rapids.job import remote
from hybir_rapids.runtime.workers import workers_of
from tests.cluster.helpers import start_cluster
from tests.support import host_cupy
from tests.support.graphs import assert_close, grid
from tests.support.host_device import HostDevice

FRAME, ASKED = grid(5, 30), {"k": 12, "random_state": 0}


def expected():
    return betweenness(FRAME, execution=Execution(devices="cpu", client=False), **ASKED).rows


def add_plugin(dask_worker):
    dask_worker.plugins["rmm"] = type("RMMSetup", (), {"__module__": "dask_cuda.plugins"})()


@pytest.mark.dev
def test_a_dask_cuda_worker_on_real_cupy_beside_a_cpu_worker(real_cupy):
    if not os.environ.get("HYBIR_DEV_EXTRA") and not find_spec("dask_cuda"):
        pytest.skip("needs dask-cuda, which the dev extra has")
    paths = [str(Path(host_cupy.__file__).with_name("nvml")), *filter(None, [os.environ.get("PYTHONPATH")])]
    printed = subprocess.check_output(
        [sys.executable, "-m", "tests.cluster.dask_cuda_job"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        text=True,
        timeout=600,
    )
    assert printed.splitlines() == ["['gpu 0', 'cpu']", "['gpu 0']"]


def find_slowly(seconds, count):
    def find_gpus():
        time.sleep(seconds)
        return [HostDevice(seed) for seed in range(count)], ""

    discovery.find_gpus = find_gpus


def seeds_of_usable_gpus():
    return [gpu.seed for gpu in discovery.usable_gpus()[0]]


@pytest.mark.usefixtures("add_host_device")
def test_a_slow_gpu_worker_is_waited_for_and_a_task_takes_only_its_own_gpu():
    with start_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        first, second = sorted(client.nthreads())
        betweenness(FRAME, execution=Execution(devices="cpu", client=client), **ASKED)  # Both have started.
        client.run(add_plugin, workers=[first])
        client.run(find_slowly, 4, 1)
        found = betweenness(FRAME, execution=Execution("partitioned", "frontier", client=client), **ASKED)
        assert [name for part in found.report.parts for name in part["devices"]] == ["host 0", "cpu"]
        assert_close(found.rows, expected())
        client.run(find_slowly, 0, 4)
        usable = [client.submit(seeds_of_usable_gpus, workers=[at], pure=False) for at in (first, second)]
        assert client.gather(usable) == [[0], []]


def test_a_short_list_of_workers_is_asked_for_again():
    everyone = {f"worker {number}": {} for number in range(8)}
    answers = iter([{}, dict(list(everyone.items())[:5]), everyone])
    client = SimpleNamespace(scheduler_info=lambda n_workers: {"n_workers": 8, "workers": next(answers)})
    assert workers_of(client) == everyone


def test_jobs_on_one_client_each_hear_their_progress_and_then_unsubscribe():
    class Topics(dict):
        subscribe_topic, unsubscribe_topic, __hash__ = dict.__setitem__, dict.__delitem__, object.__hash__

    client, heard = Topics(), []
    with remote._listening(client, "first", lambda *counts: heard.append(("first", *counts))):
        with remote._listening(client, "second", lambda *counts: heard.append(("second", *counts))):
            for event in (("first", 9, 1), ("second", 5, 2), ("another client's", 7, 7)):
                client[remote._TOPIC]((0.0, event))
        client[remote._TOPIC]((0.0, ("first", 9, 3)))
    assert heard == [("first", 9, 1), ("second", 5, 2), ("first", 9, 3)] and not client
