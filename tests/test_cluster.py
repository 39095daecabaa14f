"""On a LocalCluster with worker processes."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from hybir_rapids import DeviceError, Execution, betweenness
from hybir_rapids.command.main import main
from hybir_rapids.planning.options import Option
from hybir_rapids.strategies.tally import Tally
from tests.support.graphs import SCORE, assert_close, grid

pytestmark = pytest.mark.xdist_group("cluster")
FRAME = grid(10, 60).sample(frac=0.85, random_state=0)
PLANS = [("replicated", "sweep"), ("partitioned", "sweep"), ("partitioned", "frontier")]


def start_cluster(**settings):
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        memory_limit="4GB",
        **settings,
    )


@pytest.fixture(scope="module")
def cluster():
    with start_cluster() as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        cluster.scale(2)
        wait_until(lambda: len(client.nthreads()) == 2)
        yield client
        assert dask.config.get("scheduler", None) is None
        wait_until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        wait_until(lambda: not any(client.run(lambda dask_worker: len(dask_worker.data)).values()))


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(Option, "batch_size", 12)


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


def in_mid_job(monkeypatch, event, after=3):
    add, added = Tally.add, []

    def adding(self, *given):
        add(self, *given)
        added.append(given)
        if len(added) == after:
            event()

    monkeypatch.setattr(Tally, "add", adding)


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def kill_a_worker(client):
    os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)


@pytest.mark.parametrize(("strategy", "solver"), PLANS)
def test_a_worker_killed_in_mid_job(client, monkeypatch, small_batches, strategy, solver):
    undisturbed()
    before = set(client.nthreads())
    in_mid_job(monkeypatch, lambda: kill_a_worker(client))
    assert_undisturbed(betweenness(FRAME, execution=Execution(strategy, solver, client=client)))
    assert not before <= set(client.nthreads())


def test_a_worker_killed_in_lockstep(client, monkeypatch):
    frame = grid(6)
    expected = betweenness(frame).rows
    monkeypatch.setattr(Option, "batch_size", 8)
    in_mid_job(monkeypatch, lambda: kill_a_worker(client), after=1)
    assert_close(betweenness(frame, execution=Execution("synchronous", client=client)).rows, expected, 1e-12)


@pytest.mark.parametrize("strategy", ["replicated", "partitioned"])
def test_a_worker_added_in_mid_job(cluster, client, monkeypatch, small_batches, strategy):
    undisturbed()
    before = set(client.nthreads())
    in_mid_job(monkeypatch, lambda: cluster.scale(3) or client.wait_for_workers(3))
    assert_undisturbed(betweenness(FRAME, execution=Execution(strategy, "frontier", client=client)))
    assert [count > 0 for address, count in tasks_run(client).items() if address not in before] == [True]


def test_the_client_killed_and_resumed(client, tmp_path):
    FRAME.to_csv(tmp_path / "edges.csv", index=False)
    words = [
        "run",
        str(tmp_path / "edges.csv"),
        "--checkpoint",
        str(tmp_path / "sums"),
        "-o",
        str(tmp_path / "scores.csv"),
    ]
    words += [
        "--scheduler",
        client.scheduler.address,
        "--strategy",
        "partitioned",
        "--solver",
        "sweep",
        "--report",
        str(tmp_path / "report"),
    ]
    with subprocess.Popen([sys.executable, "-m", "tests.support.slow_command", *words]) as job:
        wait_until((tmp_path / "sums").exists)
        job.kill()
    assert not (tmp_path / "scores.csv").exists()
    assert main([*words, "--workers", "1"]) == 0
    assert "resumed from the checkpoint" in (tmp_path / "report").read_text()
    assert_close(
        pd.read_csv(tmp_path / "scores.csv", engine="pyarrow")[SCORE],
        undisturbed().vertices[SCORE],
        1e-12,
    )


def test_two_jobs_do_not_disturb_each_other(client, small_batches):
    other, execution = grid(17), Execution("partitioned", client=client)
    with ThreadPoolExecutor() as threads:
        jobs = [threads.submit(betweenness, frame, execution=execution) for frame in (FRAME, other, FRAME)]
    assert_undisturbed(jobs[0].result())
    assert_undisturbed(jobs[2].result())
    assert_close(jobs[1].result().rows, betweenness(other).rows, 1e-12)


def test_calls_from_inside_tasks_that_fill_the_cluster(client):
    jobs = [client.submit(betweenness, FRAME, pure=False) for _ in range(3)]
    for job in jobs:
        assert_undisturbed(result := job.result(timeout=120))
        assert result.report.parts[0]["devices"] == {"cpu": 2}


def test_the_current_client_and_dask_frames_from_parquet(cluster, client, tmp_path):
    dd.from_pandas(FRAME.reset_index(drop=True), npartitions=3).to_parquet(tmp_path / "edges")
    before = sum(tasks_run(client).values())
    with Client(cluster):
        assert_undisturbed(betweenness(FRAME))
        assert sum(tasks_run(client).values()) > before
        assert_undisturbed(betweenness(dd.read_parquet(tmp_path / "edges")))


def test_a_worker_is_sent_only_its_own_parts_and_only_once(client, monkeypatch):
    frame, sent, scatter = grid(10, 400), [], client.scatter
    expected = betweenness(frame, k=60, random_state=0).rows

    def watched(values, workers, **settings):
        sent.extend(
            (id(done.value), tuple(workers)) for done in values if type(done.value).__name__ == "Resident"
        )
        return scatter(values, workers, **settings)

    monkeypatch.setattr(client, "scatter", watched)
    monkeypatch.setattr(Option, "batch_size", 4)
    result = betweenness(
        frame, k=60, random_state=0, execution=Execution(client=client, memory_limit="200kB")
    )
    assert_close(result.rows, expected, 1e-12)
    assert len(sent) == len(dict(sent)) == len(result.report.parts) > 2
    assert sorted({workers for _, workers in sent}) == [(address,) for address in sorted(client.nthreads())]


def test_a_cluster_with_no_gpu_worker_says_so(client):
    with pytest.raises(DeviceError, match="the cluster has no GPU worker"):
        betweenness(FRAME, execution=Execution(devices="gpu", client=client))


def pose_as_dask_cuda(dask_worker):
    from hybir_rapids.devices import discovery
    from tests.support.host_device import HostDevice

    dask_worker.plugins["rmm"] = type("RMMSetup", (), {"__module__": "dask_cuda.plugins"})()
    discovery.find_gpus = lambda: ([HostDevice()], "")


@pytest.mark.usefixtures("add_host_device")
def test_untagged_device_workers_are_found(monkeypatch, gpus):
    frame = grid(6, 40)
    expected = betweenness(frame).rows
    with start_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        first, second = sorted(client.nthreads())
        execution = Execution("partitioned", "sweep", client=client)
        for address, devices in ((first, ["host 0", "cpu"]), (second, ["host 0", "host 1", "cpu"])):
            client.run(pose_as_dask_cuda, workers=[address])  # With both, their hosts' cores serve.
            result = betweenness(frame, execution=execution)
            assert [name for part in result.report.parts for name in part["devices"]] == devices
            assert_close(result.rows, expected, 1e-12)

        monkeypatch.setattr(Option, "batch_size", 8)
        in_mid_job(monkeypatch, lambda: kill_a_worker(client))
        result = betweenness(frame, execution=execution)
        assert_close(result.rows, expected, 1e-12)
        assert "CPU workers took over" in str(result.report)
