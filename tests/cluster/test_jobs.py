"""On a LocalCluster with worker processes."""

import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask.dataframe as dd
import pandas as pd
import pytest
from distributed import Client

from hybir_rapids import DeviceError, Execution, InputError, __version__, betweenness
from hybir_rapids.command.main import main
from hybir_rapids.overrides import overriding
from hybir_rapids.runtime.batches import Batches
from hybir_rapids.runtime.opening import open_runtime
from tests.cluster.helpers import (
    FRAME,
    assert_undisturbed,
    kill_a_worker,
    start_cluster,
    tasks_run,
    undisturbed,
    wait_until,
)
from tests.support.batches import in_mid_job
from tests.support.graphs import SCORE, assert_close, grid

pytestmark = [pytest.mark.xdist_group("cluster"), pytest.mark.slow]
PLANS = [("replicated", "sweep"), ("partitioned", "sweep"), ("partitioned", "frontier")]


@pytest.mark.parametrize(("strategy", "solver"), PLANS)
def test_a_worker_killed_in_mid_job(client, monkeypatch, small_batches, strategy, solver):
    undisturbed()
    before = set(client.nthreads())
    offer, offered = Batches.start, []

    def offering(self, span):
        offered.append(offer(self, span))
        if len(offered) == 4:
            kill_a_worker(client)
        return offered[-1]

    monkeypatch.setattr(Batches, "start", offering)
    assert_undisturbed(betweenness(FRAME, execution=Execution(strategy, solver, client=client)))
    wait_until(lambda: not before <= set(client.nthreads()))


def test_a_worker_killed_in_lockstep(client, monkeypatch, choose):
    frame = grid(6)
    expected = betweenness(frame).rows
    choose(batch_size=8)
    in_mid_job(monkeypatch, lambda: kill_a_worker(client), after=1)
    assert_close(betweenness(frame, execution=Execution("synchronous", client=client)).rows, expected, 1e-12)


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


@pytest.mark.parametrize(("asked", "slots"), [(True, 2), (None, 1), (False, 1)])
def test_calls_from_inside_tasks_that_fill_the_cluster(client, asked, slots):
    """A short job stays on its task's thread, unless it is given the client."""
    jobs = [
        client.submit(betweenness, FRAME, execution=Execution(client=asked and client), pure=False)
        for _ in range(3)
    ]
    for job in jobs:
        assert_undisturbed(result := job.result(timeout=120))
        assert result.report.parts[0]["devices"] == {"cpu": slots}


def test_the_current_client_and_dask_frames_from_parquet(cluster, client, tmp_path, choose):
    choose(direct=False, worth_a_cluster=0)
    dd.from_pandas(FRAME.reset_index(drop=True), npartitions=3).to_parquet(tmp_path / "edges")
    before = sum(tasks_run(client).values())
    with Client(cluster):
        assert_undisturbed(betweenness(FRAME))
        assert sum(tasks_run(client).values()) > before
        assert_undisturbed(betweenness(dd.read_parquet(tmp_path / "edges")))


def test_a_worker_gets_only_its_own_parts(client, monkeypatch, choose):
    frame, held = grid(10, 400), []
    expected = betweenness(frame, k=60, random_state=0).rows

    def residents(dask_worker):
        return {
            key
            for key, done in dask_worker.data.items()
            if type(getattr(done, "value", 0)).__name__ == "ResidentPart"
        }

    choose(batch_size=4)
    in_mid_job(monkeypatch, lambda: held.extend(client.run(residents).values()))
    result = betweenness(
        frame, k=60, random_state=0, execution=Execution(client=client, memory_limit="200kB")
    )
    assert_close(result.rows, expected, 1e-12)
    assert all(held) and not set.intersection(*held) and sum(map(len, held)) == len(result.report.parts) > 2


def test_sums_stay_on_the_workers_and_repeat_to_the_bit(client, monkeypatch, choose):
    fetched, gather = [], client.gather
    monkeypatch.setattr(
        client, "gather", lambda futures, **how: fetched.extend(futures) or gather(futures, **how)
    )
    choose(batch_size=4)
    first, second = (
        betweenness(FRAME, execution=Execution("replicated", "frontier", client=client)) for _ in range(2)
    )
    assert_undisturbed(first)
    assert len(fetched) <= 2 * 8 and first.rows.tobytes() == second.rows.tobytes()


def test_dask_knows_the_sizes_of_parts_and_sums(client, monkeypatch, small_batches):
    undisturbed()
    sizes = {}

    def nbytes(dask_scheduler):
        return {
            task.prefix.name: task.nbytes for task in dask_scheduler.tasks.values() if task.state == "memory"
        }

    in_mid_job(monkeypatch, lambda: sizes.update(client.run_on_scheduler(nbytes)), after=1)
    betweenness(FRAME, execution=Execution("replicated", client=client))
    sizes.pop("hybir_compile", None)
    assert "hybir_part" in sizes and min(sizes.values()) > 8 * len(FRAME)
    assert max(sizes.values()) < 10**6, "that is what Dask assumes if it cannot tell"
    with open_runtime(Execution(), client) as pool:
        assert 0.1 * 4e9 <= pool.sites[-1].memory < 0.6 * 4e9 - 50e6


def test_pairs_and_samples(client, small_batches, choose):
    choose(direct=False, sampling="pairs")
    pairs = FRAME.assign(dst=FRAME["dst"].to_numpy()[::-1])
    for question in ({"pairs": pairs, "directed": True}, {"epsilon": 0.05, "random_state": 0}):
        there, here = (
            betweenness(FRAME, execution=Execution(client=one), **question) for one in (client, None)
        )
        assert_close(there.rows, here.rows)
        assert there.report.unrouted == here.report.unrouted


def test_check(client, capsys):
    assert main(["check", "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out.count("hierarchy: passed") == 2


def pose_as(version):
    import hybir_rapids

    hybir_rapids.__version__ = version


def test_a_worker_of_another_version_is_left_out_and_named(client):
    execution, first = Execution(client=client), min(client.nthreads())
    try:
        client.run(pose_as, "0.0.9", workers=[first])
        with pytest.warns(RuntimeWarning, match=f"0.0.9 on worker {first}, which is left out"):
            assert_undisturbed(betweenness(FRAME, execution=execution))
        client.run(pose_as, "0.0.9")
        with pytest.raises(DeviceError, match=rf"is {__version__} .* but 0.0.9 on worker tcp://.*install"):
            betweenness(FRAME, execution=execution)
    finally:
        client.run(pose_as, __version__)


def test_an_asynchronous_client_is_refused(cluster):
    async def score():
        async with Client(cluster.scheduler_address, asynchronous=True, set_as_default=False) as client:
            betweenness(FRAME, execution=Execution(client=client))

    with pytest.raises(InputError, match="asynchronous"):
        asyncio.run(score())


def test_a_cluster_with_no_gpu_worker_says_so(client):
    with pytest.raises(DeviceError, match="the cluster has no GPU worker"):
        betweenness(FRAME, execution=Execution(devices="gpu", client=client))


def pose_as_dask_cuda(dask_worker):
    from hybir_rapids.devices import discovery
    from tests.support.host_device import HostDevice

    dask_worker.plugins["rmm"] = type("RMMSetup", (), {"__module__": "dask_cuda.plugins"})()
    discovery.find_gpus = lambda: ([HostDevice()], "")


@pytest.mark.usefixtures("add_host_device")
def test_untagged_device_workers_are_found(monkeypatch, gpus, choose):
    frame = grid(6, 40)
    expected = betweenness(frame).rows
    with start_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        first, second = sorted(client.nthreads())
        execution = Execution("partitioned", "sweep", client=client)
        dealt = Execution(solver="frontier", client=client)
        for address, devices in ((first, ["host 0", "cpu"]), (second, ["host 0", "host 1", "cpu"])):
            client.run(pose_as_dask_cuda, workers=[address])  # With both, their hosts' cores serve.
            result = betweenness(frame, execution=execution)
            assert [name for part in result.report.parts for name in part["devices"]] == devices
            assert_close(result.rows, expected, 1e-12)
            with overriding(gpu_lanes=32):
                assert_close(betweenness(frame, execution=dealt).rows, expected, 1e-12)

        choose(batch_size=8)
        run = Batches.run
        monkeypatch.setattr(Batches, "run", lambda *given: kill_a_worker(client) or run(*given))
        with pytest.warns(RuntimeWarning, match="its worker was lost"):
            result = betweenness(frame, execution=execution)
        assert_close(result.rows, expected, 1e-12)
        assert "its work moves" in str(result.report)
