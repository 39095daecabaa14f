"""A job does a shared cluster no harm, and obeys the user's settings for Dask."""

import asyncio
import gc
import multiprocessing
import os
import pickle
import random
import signal
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import pairwise
from types import SimpleNamespace

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow
import pytest
from distributed import Client, Event, SchedulerPlugin, get_task_stream

from hybir_rapids import (
    DeviceError,
    Execution,
    Graph,
    InputError,
    betweenness,
    hybrid_betweenness_centrality,
    hybrid_closeness_centrality,
)
from hybir_rapids.numerics.arrays import is_ones
from hybir_rapids.runtime.calls import opaque_task
from hybir_rapids.runtime.connection import has_ended
from tests.cluster.helpers import (
    FRAME,
    assert_undisturbed,
    start_cluster,
    tasks_run,
    undisturbed,
    wait_until,
)
from tests.job.test_groups import many_graphs
from tests.support.batches import in_mid_job
from tests.support.graphs import SCORE, assert_close, grid

pytestmark = pytest.mark.xdist_group("cluster")
IN_THREADS = {"processes": False, "protocol": "tcp://"}


def test_annotations_reach_every_task(client, small_batches):
    chosen = max(client.nthreads())
    with get_task_stream(client) as stream, dask.annotate(workers=[chosen]):
        assert_undisturbed(betweenness(FRAME, execution=Execution(client=client)))
    assert {task["worker"] for task in stream.data} == {chosen}


def test_ways_to_keep_a_job_off_the_current_client(cluster, client, choose):
    with Client(cluster):
        before = tasks_run(client)
        assert_undisturbed(betweenness(FRAME))  # It is brief.
        choose(direct=False, worth_a_cluster=0)
        assert_undisturbed(betweenness(FRAME, execution=Execution(client=False)))
        with dask.config.set(scheduler="threads"):
            assert_undisturbed(betweenness(FRAME))
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert_undisturbed(pool.apply_async(betweenness, [FRAME]).get(60))
        assert tasks_run(client) == before


def test_the_given_client_computes_a_dask_frame(client):
    persisted = client.persist(dd.from_pandas(FRAME.reset_index(drop=True), npartitions=4))
    assert_undisturbed(betweenness(persisted, execution=Execution(client=client)))
    client.cancel(persisted)


def test_a_long_wait_does_not_keep_the_callers_graph_alive(client):
    # Two timers race in a future's wait. Here the one on the event loop always wins.
    pending = SimpleNamespace(exception=partial(client.sync, asyncio.wait_for, asyncio.sleep(60)))

    def wait_while_holding_a_graph():
        graph = np.zeros(1)
        assert not has_ended(pending)
        return weakref.ref(graph)

    gc.disable()
    try:
        graph = wait_while_holding_a_graph()
        wait_until(lambda: graph() is None)
    finally:
        gc.enable()


def test_set_up_runs_on_a_worker_and_its_warnings_and_errors_come_back(client, tmp_path, monkeypatch):
    expected = hybrid_closeness_centrality(FRAME)
    dd.from_pandas(FRAME.assign(reverse_cost=-1.0), npartitions=3).to_parquet(tmp_path / "edges")
    monkeypatch.setattr("hybir_rapids.job.answering.read", None)
    lazy, execution = dd.read_parquet(tmp_path / "edges"), Execution(client=client, progress=True)
    with pytest.warns(UserWarning, match="reverse_cost"):
        pd.testing.assert_frame_equal(hybrid_closeness_centrality(lazy, execution=execution), expected)
    open_streets = dd.from_pandas(FRAME[["src"]].drop_duplicates(), npartitions=1)
    joined = lazy[["src", "dst"]].merge(open_streets)  # A small table from here changes nothing.
    pd.testing.assert_frame_equal(hybrid_closeness_centrality(joined, execution=execution), expected)
    with pytest.raises(InputError, match="not negative"):
        betweenness(lazy, weight="reverse_cost", execution=execution)


@pytest.mark.parametrize(
    "make", [np.random.default_rng, np.random.PCG64, np.random.RandomState, random.Random]
)
def test_set_up_on_a_worker_draws_from_the_callers_generator(client, tmp_path, make):
    FRAME.to_parquet(tmp_path / "edges")
    lazy, execution, there, here = (
        dd.read_parquet(tmp_path / "edges"),
        Execution(client=client),
        make(0),
        make(0),
    )
    for _ in range(2):
        found = betweenness(lazy, k=5, random_state=there, execution=execution)
        assert_close(found.rows, betweenness(FRAME, k=5, random_state=here).rows)


def test_set_up_on_a_worker_takes_ids_that_cannot_be_pickled(client, tmp_path):
    FRAME.to_parquet(tmp_path / "edges")
    lazy, execution, ids = dd.read_parquet(tmp_path / "edges"), Execution(client=client), FRAME["src"][:9]
    for name, given in (("sources", ids), ("targets", ids), ("k", set(ids)), ("pairs", list(pairwise(ids)))):
        found = betweenness(lazy, **{name: (one for one in given)}, execution=execution)
        assert_close(found.rows, betweenness(FRAME, **{name: list(given)}).rows)


def test_set_up_stays_here_for_a_table_that_cannot_be_pickled(client, tmp_path):
    FRAME.to_parquet(tmp_path / "edges")
    stream = pyarrow.Table.from_pandas(FRAME[:9], preserve_index=False).to_reader()
    with pytest.warns(UserWarning, match="set-up runs in this process"):
        found = betweenness(
            dd.read_parquet(tmp_path / "edges"), pairs=stream, execution=Execution(client=client)
        )
    assert_close(found.rows, betweenness(FRAME, pairs=FRAME[:9]).rows)


def test_a_busy_worker_does_not_hold_up_the_start(client):
    release = Event(client=client)
    busy = client.submit(lambda name: Event(name).wait(120), release.name, workers=[min(client.nthreads())])
    wait_until(lambda: any(client.processing().values()))
    result = betweenness(FRAME, execution=Execution(client=client))
    assert "too busy to answer" in str(result.report)
    assert_undisturbed(result)
    assert not busy.done()
    release.set()
    busy.result()


def test_the_scheduler_runs_none_of_our_code_and_holds_no_part(monkeypatch, small_batches):
    assert b"hybir_rapids" not in pickle.dumps(opaque_task("key", int))
    blocked = {"distributed.scheduler.blocked-handlers": ["run_function"]}
    with (
        dask.config.set(blocked),
        start_cluster(n_workers=1, **IN_THREADS) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        parts = []
        in_mid_job(
            monkeypatch,
            lambda: parts.extend(
                t.run_spec for k, t in list(cluster.scheduler.tasks.items()) if "part" in str(k)
            ),
            1,
        )
        assert_undisturbed(betweenness(FRAME, execution=Execution("replicated", client=client)))
    assert parts == [None]


def test_a_deadly_batch_keeps_to_allowed_failures():
    class Deadly(SchedulerPlugin):
        def start(self, scheduler):
            self.scheduler = scheduler

        def transition(self, key, start, finish, *_, **__):
            if finish == "processing" and (task := self.scheduler.tasks[key]).dependencies:
                self.scheduler.loop.add_callback(
                    self.scheduler.remove_worker, task.processing_on.address, stimulus_id="died"
                )

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        start_cluster(n_workers=5, **IN_THREADS) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.register_plugin(Deadly())
        with pytest.raises(DeviceError, match="allowed-failures"):
            betweenness(FRAME, k=4, execution=Execution(client=client))
        assert len(client.nthreads()) == 4


def test_threads_share_a_workers_memory():
    frame = pd.DataFrame(np.random.default_rng(0).integers(10_000, size=(200_000, 2)), columns=["src", "dst"])
    with (
        start_cluster(n_workers=1, threads_per_worker=256, **IN_THREADS) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert betweenness(frame, k=2, execution=Execution(client=client)).report.strategy == "replicated"


def test_a_job_that_waits_for_workers_blocks_no_other(choose):
    choose(direct=False)
    with (
        start_cluster(n_workers=0, **IN_THREADS) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor() as threads,
    ):
        waiting = threads.submit(betweenness, FRAME, execution=Execution(client=client))
        wait_until(lambda: cluster.scheduler.tasks)
        assert_undisturbed(betweenness(FRAME))
        cluster.scale(1)
        assert_undisturbed(waiting.result(60))
    with pytest.raises(DeviceError, match="client is closed"):
        betweenness(FRAME, execution=Execution(client=client))


@pytest.mark.slow
def test_a_worker_can_retire_in_lockstep(monkeypatch, choose):
    choose(batch_size=12)
    with start_cluster(n_workers=3, **IN_THREADS) as cluster, Client(cluster, set_as_default=False) as client:
        retired = []
        in_mid_job(
            monkeypatch, lambda: retired.extend(client.retire_workers([min(client.nthreads())])), after=1
        )
        result = betweenness(grid(6), execution=Execution("synchronous", parts=2, client=client))
    assert retired
    assert_close(result.rows, betweenness(grid(6)).rows)


def test_a_child_that_is_forked_in_mid_job_can_run(monkeypatch, choose):
    choose(direct=False, batch_size=50)
    results = []

    def fork():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            results.append(pool.apply_async(betweenness, [FRAME]).get(60))

    undisturbed()
    in_mid_job(monkeypatch, fork)
    betweenness(FRAME)
    assert_undisturbed(*results)


def test_ones_travel_without_being_written_out():
    arcs = pickle.loads(pickle.dumps(Graph.from_edgelist(FRAME)._edges.network(None).arcs))
    assert is_ones(arcs.lengths) and is_ones(arcs.counts) and len(arcs.lengths) == len(arcs.heads)


def test_lazy_arguments(tmp_path, choose):
    choose(direct=False)
    lazy = dd.from_pandas(FRAME, npartitions=4)
    hubs = lazy.repartition(npartitions=1).map_partitions(
        lambda rows: betweenness(rows).vertices.nlargest(5, SCORE)["vertex"], meta=("vertex", "i8")
    )
    assert_close(betweenness(FRAME, sources=hubs).rows, betweenness(FRAME, sources=hubs.compute()).rows)
    with pytest.raises(InputError, match="must name a column"):
        betweenness(lazy, weight=lazy.src / 2)
    for seed in range(2):  # Its rows come in a new order each time.
        shuffled = dd.from_pandas(
            FRAME.sample(frac=1, random_state=seed, ignore_index=True), npartitions=4
        ).shuffle("dst")
        result = betweenness(shuffled, execution=Execution(checkpoint=tmp_path / "sums"))
        assert_close(result.vertices[SCORE], undisturbed().vertices[SCORE])
    assert "resumed" in str(result.report)


@pytest.mark.slow
def test_a_killed_worker_changes_no_groups_scores(client, tmp_path):
    def killing_once(rows):
        with suppress(FileExistsError):
            (tmp_path / "killed").touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
        return rows

    lazy = hybrid_betweenness_centrality(dd.from_pandas(frame := many_graphs(), npartitions=4), by="day")
    found = client.compute(lazy.map_partitions(killing_once, meta=lazy._meta)).result()
    assert (tmp_path / "killed").exists()
    expected = hybrid_betweenness_centrality(frame, by="day")
    pd.testing.assert_frame_equal(found.sort_values(["day", "vertex"], ignore_index=True), expected)
