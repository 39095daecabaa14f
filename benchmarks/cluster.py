"""On a LocalCluster: what reaches the client, what it and the scheduler spend, and how workers add up."""

import time
from contextlib import ExitStack
from unittest import mock

from distributed import Client, LocalCluster
from distributed.comm import tcp

from benchmarks import graphs
from benchmarks.measuring import Table, check
from hybir_rapids import Execution, Graph
from hybir_rapids.runtime.batches import Batches


def _cluster(workers, threads):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address=None,
        memory_limit="10GB",
    )


def traffic(names):
    """The client and the scheduler share this process."""
    _many_slots()
    table = Table("job, set-up aside", "one worker process, s", "two, s", "ratio")
    with ExitStack() as stack:
        clusters = [stack.enter_context(_cluster(workers, 1)) for workers in (1, 2)]
        clients = [stack.enter_context(Client(cluster, set_as_default=False)) for cluster in clusters]
        for name, count in (("FLA", None), ("gowalla", 6000)):
            sample, runs = graphs.load(name), {client: [] for client in clients}
            graph, sources = Graph.from_edgelist(sample.frame), count and sample.some_sources(count)
            for client in clients * 3:
                runs[client].append(sample.vertices_only(Execution(client=client), graph, sources=sources))
            check(*(found[0].vertices[graphs.SCORE] for found in runs.values()))
            one, two = (min(result.report.seconds["batches"] for result in found) for found in runs.values())
            table.add(f"{name}, {f'k = {count:,}' if count else 'exact'}", one, two, one / two)


def _many_slots():
    table = Table(
        "NY, exact", "MB to the client", "score vectors", "client and scheduler CPU over the workers'"
    )
    sample, received, spent, batches = graphs.load("NY"), [], [], Batches.run
    graph = Graph.from_edgelist(sample.frame)
    expected = sample.vertices_only(Execution(devices="cpu"), graph).vertices[graphs.SCORE]
    with _cluster(2, 32) as cluster, Client(cluster, set_as_default=False) as client:

        async def counted(frames, *given, read=tcp.from_frames, **named):
            if named.get("deserialize", True):  # The scheduler only relays.
                received.append(sum(map(len, frames)))
            return await read(frames, *given, **named)

        def watched(*given):
            received.clear()
            before = time.process_time(), sum(client.run(time.process_time).values())
            batches(*given)
            spent[:] = (
                time.process_time() - before[0],
                sum(client.run(time.process_time).values()) - before[1],
            )

        with mock.patch.object(tcp, "from_frames", counted), mock.patch.object(Batches, "run", watched):
            for _ in range(2):
                result = sample.vertices_only(Execution(client=client), graph)
    check(result.vertices[graphs.SCORE], expected)
    table.add(
        "2 workers of 32 threads", sum(received) / 1e6, sum(received) / (8 * sample.size), spent[0] / spent[1]
    )
