"""Ways to watch or upset a job between its batches."""

from functools import partial

from hybir_rapids.runtime.accumulator import Accumulator
from hybir_rapids.runtime.batches import Batches


def around_batches(monkeypatch, wrapper):
    """`wrapper(result)` must return `result()`, which waits for some batches' sums."""
    start = Batches.start
    monkeypatch.setattr(Batches, "start", lambda *given: partial(wrapper, start(*given)))


def in_mid_job(monkeypatch, event, after=3):
    """Call `event` once so many sums have been added."""
    add, added = Accumulator.add, []

    def adding(*given):
        added.append(add(*given))
        if len(added) == after:
            event()

    monkeypatch.setattr(Accumulator, "add", adding)
