"""Clusters that grow, shrink and fail in mid-job. HYBIR_CHAOS_EVENTS=30 gives the long form."""

import os
import random
import signal
import threading
import time
from contextlib import suppress

import dask
import psutil
import pytest
from distributed import Client

from hybir_rapids import DeviceError, Execution, betweenness
from hybir_rapids.planning.planner import Planner
from tests.cluster.helpers import (
    FRAME,
    Slow,
    assert_undisturbed,
    batches_solved,
    slowed,
    start_cluster,
    undisturbed,
    wait_until,
)
from tests.support.batches import in_mid_job

pytestmark = [pytest.mark.xdist_group("elastic"), pytest.mark.slow]
EVENTS = int(os.environ.get("HYBIR_CHAOS_EVENTS", "4"))


def score(client, **settings):
    return betweenness(FRAME, execution=Execution("replicated", "frontier", client=client, **settings))


def parts_received(dask_worker):
    return sum(
        "hybir_part" in str(key) for entry in dask_worker.transfer_incoming_log for key in entry["keys"]
    )


def test_a_retirement_loses_nothing_and_a_part_goes_to_each_worker_once(monkeypatch, choose):
    undisturbed()
    choose(batch_size=3)
    eager_manager = {"distributed.scheduler.active-memory-manager.interval": "20ms"}
    with (
        dask.config.set(eager_manager),
        start_cluster(n_workers=3) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.register_plugin(Slow(0.1))
        before = set(client.nthreads())

        def replace_a_worker():
            client.run(slowed, 1.0)  # Or a busy machine could end the job before the newcomer has started.
            client.retire_workers([min(before)])
            cluster.scale(4)
            wait_until(lambda: any(count for at, count in batches_solved(client).items() if at not in before))
            client.run(slowed, 0.05)

        in_mid_job(monkeypatch, replace_a_worker, after=1)
        result = score(client)
        assert_undisturbed(result)
        assert "lost" not in str(result.report)
        solved = batches_solved(client)
        assert all(solved.values()) and set(solved) - before, "a newcomer takes its share"
        assert max(client.run(parts_received).values()) == 1


def test_an_adaptive_cluster_from_no_workers(monkeypatch, caplog, choose):
    undisturbed()
    choose(batch_size=4)
    plan, most = Planner.plan, []
    with start_cluster(n_workers=0) as cluster, Client(cluster, set_as_default=False) as client:
        client.register_plugin(Slow(0.1))
        cluster.adapt(minimum=0, maximum=2, interval="100ms", target_duration="1s")
        monkeypatch.setattr(
            Planner, "plan", lambda self: wait_until(lambda: not client.nthreads()) or plan(self)
        )
        in_mid_job(monkeypatch, lambda: most.append(len(client.nthreads())), after=5)
        assert_undisturbed(score(client))
    assert most == [2] and "waiting for a worker" in caplog.text


def test_a_lost_scheduler_is_named(monkeypatch, tmp_path, choose):
    choose(batch_size=4)
    with (
        start_cluster(n_workers=1) as cluster,
        Client(cluster.scheduler_address, set_as_default=False, timeout=2) as client,
    ):
        client.register_plugin(Slow(0.05))
        in_mid_job(monkeypatch, cluster.close, after=1)
        with pytest.raises(
            DeviceError, match=f"scheduler at {cluster.scheduler_address} was lost.*resumes from"
        ):
            score(client, checkpoint=tmp_path / "sums")
    assert "resumed" in str(betweenness(FRAME, execution=Execution(checkpoint=tmp_path / "sums")).report)


def test_chaos(monkeypatch, choose, recwarn):
    """Workers are killed, frozen, retired and added, and the bits are those of a quiet run."""
    undisturbed()
    rng, done, frozen = random.Random(EVENTS), [], []
    choose(batch_size=2, silence=3, fewest_spans=3 * EVENTS)
    with start_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        quiet = score(client)
        client.register_plugin(Slow(0.02 * EVENTS))

        def upset(kind):
            if kind == "kill":  # It could hit the frozen worker before the job has noticed its silence.
                wait_until(lambda: any("fell silent" in str(warning.message) for warning in recwarn))
            living = {
                n.worker_address: n
                for n in list(cluster.workers.values())
                if n.worker_address in client.nthreads()
            }
            if kind == "add" or not living:
                return cluster.scale(len(cluster.worker_spec) + 1)
            nanny = living[rng.choice(sorted(living))]
            if kind == "retire":
                return client.retire_workers([nanny.worker_address])
            frozen.extend([nanny.pid] * (kind == "freeze"))
            return os.kill(nanny.pid, signal.SIGSTOP if kind == "freeze" else signal.SIGKILL)

        def chaos():
            kinds = ["freeze", "add", "kill", "retire"]
            while len(done) < EVENTS:
                for kind in kinds[: EVENTS - len(done)]:
                    time.sleep(rng.uniform(0.5, 2))
                    upset(kind)
                    done.append(kind)
                rng.shuffle(kinds)
            upset("add")

        thread = threading.Thread(target=chaos)
        in_mid_job(monkeypatch, thread.start, after=1)
        try:
            result = score(client)
            assert len(done) == EVENTS, "the job ended before the chaos did"
        finally:
            thread.join()
            for process in frozen:
                with suppress(psutil.Error):
                    psutil.Process(process).kill()
    assert_undisturbed(result)
    assert result.rows.tobytes() == quiet.rows.tobytes() and "fell silent" in str(result.report)
