"""Many graphs in one call, and what a job costs a shared cluster."""

import gc
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import igraph
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

from benchmarks import graphs
from benchmarks.measuring import Table, check, timed
from hybir_rapids import Execution, hybrid_betweenness_centrality

_EDGES = 8_000_000


def many(count, vertices, rows):
    ends = np.random.default_rng(0).integers(vertices, size=(2, count * rows))
    return pd.DataFrame({"graph": np.repeat(np.arange(count), rows), "src": ends[0], "dst": ends[1]})


def _with_igraph(frame):
    scores = []
    for _, rows in frame.groupby("graph"):
        ids, ends = np.unique(rows[["src", "dst"]].to_numpy(), return_inverse=True)
        graph = igraph.Graph(len(ids), ends.reshape(-1, 2).tolist()).simplify()
        scores.append(graph.betweenness())
    return np.concatenate(scores)


def groups(_):
    """`by=` beside `groupby` with igraph, one worker."""
    table = Table("graphs", "vertices", "rows", "ours, s", "igraph, s", "times faster")
    for shape in ((5000, 30, 90), (300, 300, 900)):
        frame = many(*shape)
        ours, found = timed(
            partial(
                hybrid_betweenness_centrality,
                frame,
                by="graph",
                normalized=False,
                execution=graphs.ONE_WORKER,
            )
        )
        theirs, expected = timed(partial(_with_igraph, frame))
        check(found[graphs.SCORE], expected)
        table.add(*shape, ours, theirs, theirs / ours)


@contextmanager
def _cluster_of_processes(folder):
    """The client, and the processes of the scheduler and of two workers."""
    file = Path(folder, "scheduler.json")
    common = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        file,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    commands = [
        ["scheduler", "--port", "0"],
        *[["worker", "--nthreads", "1", "--no-nanny", "--memory-limit", "8GB"]] * 2,
    ]
    processes = [
        psutil.Popen([sys.executable, "-m", "dask", *words, *common], stderr=subprocess.DEVNULL)
        for words in commands
    ]
    try:
        with Client(scheduler_file=file) as client:
            client.wait_for_workers(2)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _growth(process, work):
    """The most by which the process's resident bytes grew."""
    gc.collect()
    sizes, over = [process.memory_info().rss], threading.Event()

    def watch():
        while not over.wait(0.01):
            sizes.append(process.memory_info().rss)

    (watcher := threading.Thread(target=watch)).start()
    try:
        return work(), max(sizes) - sizes[0]
    finally:
        over.set()
        watcher.join()


def shared_cluster(_):
    """The scheduler and two workers each have a process. The large graph is random, with k = 2."""
    table = Table("measure", "figure")
    with tempfile.TemporaryDirectory() as folder, _cluster_of_processes(folder) as (client, processes):
        small = [rows[["src", "dst"]] for _, rows in many(200, 60, 200).groupby("graph")]

        def cpu_seconds(**asked):
            before = time.process_time() + sum(sum(one.cpu_times()[:2]) for one in processes)
            client.gather(client.map(hybrid_betweenness_centrality, small, pure=False, **asked))
            return time.process_time() + sum(sum(one.cpu_times()[:2]) for one in processes) - before

        rounds = [(cpu_seconds(), cpu_seconds(execution=Execution(client=False))) for _ in range(3)]
        table.add(
            "`client.map` over 200 small graphs: CPU over that with `client=False`",
            np.divide(*np.min(rounds, axis=0)),
        )

        frame = pd.DataFrame(
            np.random.default_rng(0).integers(_EDGES // 16, size=(_EDGES, 2)), columns=["src", "dst"]
        )
        dd.from_pandas(frame, npartitions=8).to_parquet(
            Path(folder, "edges"), write_index=False, compute_kwargs={"scheduler": "threads"}
        )
        score, lazy = (
            partial(hybrid_betweenness_centrality, k=2, random_state=0, execution=Execution(client=client)),
            dd.read_parquet(Path(folder, "edges")),
        )
        score(lazy.partitions[0])
        found, grown = _growth(psutil.Process(), partial(score, lazy))
        table.add("growth of the client, from a Parquet folder: bytes an edge", grown / _EDGES)
        expected, grown = _growth(processes[0], partial(score, frame))
        table.add("growth of the scheduler, from a pandas frame: bytes an edge", grown / _EDGES)
        check(found[graphs.SCORE], expected[graphs.SCORE])


def _partition(number, partitions, count):
    """Half the rows of `count` graphs with 30 vertices and 90 rows. Another partition has the others."""
    first = number % (partitions // 2) * count
    ends = np.random.default_rng(number).integers(30, size=(2, count * 45))
    return pd.DataFrame({"graph": first + np.repeat(np.arange(count), 45), "src": ends[0], "dst": ends[1]})


def beyond_memory(_):
    """`by=` on a table of twice the workers' memory limits, from Parquet to Parquet. One worker is killed."""
    limit, partitions, count = 750_000_000, 240, 11_600
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit=limit, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        edges, scores = Path(folder, "edges"), Path(folder, "scores")
        table = dd.from_map(partial(_partition, partitions=partitions, count=count), range(partitions))
        table.to_parquet(edges, write_index=False)
        size = partitions * _partition(0, partitions, count).memory_usage(index=False).sum()
        victim = psutil.Process(min(client.run(os.getpid).values()))
        threading.Timer(10, victim.kill).start()
        lazy = hybrid_betweenness_centrality(dd.read_parquet(edges), by="graph")
        seconds, _ = timed(partial(lazy.to_parquet, scores, write_index=False), 0)
        assert not victim.is_running()
        assert pd.read_parquet(scores, columns=["graph"])["graph"].nunique() == partitions // 2 * count
        some = pd.concat([_partition(number, partitions, count) for number in (0, partitions // 2)])
        expected = hybrid_betweenness_centrality(some, by="graph", execution=Execution(client=False))
        found = pd.read_parquet(scores, filters=[("graph", "<", count)]).sort_values(["graph", "vertex"])
        check(found[graphs.SCORE].to_numpy(), expected[graphs.SCORE].to_numpy())
    Table("graphs", "table, GB", "workers' limits, GB", "s").add(
        partitions // 2 * count, size / 1e9, 2 * limit / 1e9, seconds
    )
