"""How well `auto` chooses."""

import itertools
import multiprocessing
import os
import signal
from contextlib import suppress
from functools import partial

from benchmarks import graphs
from benchmarks.measuring import Table, check, timed
from benchmarks.speed import KINDS
from hybir_rapids import Execution

FORCED = list(itertools.product(("replicated", "partitioned"), ("frontier", "sweep")))


def auto_beside_forced(names):
    """`auto`'s time over that of the best forced choice, with two workers."""
    for name, choice in itertools.product(("power", "rome99", "chesapeake"), FORCED):
        graphs.load(name).score(Execution(*choice, "cpu", 2))
    table = Table("graph", "k = 10", "k = 100", "k = 1,000", "exact")
    for name in names or KINDS:
        sample, cells, too_slow = graphs.load(name), [], set()
        for count in (10, 100, 1000, None):
            score = partial(sample.score, sources=count and sample.some_sources(count))
            auto, expected = time_within(None, partial(score, Execution(devices="cpu", workers=2)))
            times = {}
            for choice in (choice for choice in FORCED if choice not in too_slow):
                if run := time_within(1.2 * auto + 0.2, partial(score, Execution(*choice, "cpu", 2))):
                    times[choice], found = run
                    check(found, expected)
                elif choice[1] == "frontier" and count == 1000:
                    too_slow.add(choice)  # With no set-up to repay, more sources only widen the gap.
            cells.append(_cell(auto, times))
        table.add(name, *cells)


def _cell(auto, times):
    if not times:
        return "under 1"
    strategy, solver = best = min(times, key=times.get)
    return f"{auto / times[best]:.2f} ({solver}{', cut' * (strategy == 'partitioned')})"


def time_within(limit, work):
    """In a forked process, so that a choice that has already lost can be stopped."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def run():
        os.setsid()
        first = timed(work, 0)
        sender.send(None)
        sender.send(first if first[0] > 2 else timed(work, 0.6, 9))

    process = context.Process(target=run)
    process.start()
    sender.close()
    try:
        return (receiver.recv() or receiver.recv()) if receiver.poll(limit) else None
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.join()


def finishes_within(limit, work):
    """Whether one run does, in a forked process that is then stopped."""
    process = multiprocessing.get_context("fork").Process(target=lambda: os.setsid() or work())
    process.start()
    process.join(limit)
    if (status := process.exitcode) is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.join()
    return status == 0
