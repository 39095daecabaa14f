"""Where to cut: each site's share of the graph, in parts that fit it."""

from collections.abc import Iterator

import numpy as np

from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.execution import Execution
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.parts import Cut, cut_in
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.overrides import chosen
from hybir_rapids.planning import balance
from hybir_rapids.planning.candidates import Candidate, assumed_speeds
from hybir_rapids.runtime.interface import Runtime, Site

_MOST_PARTS = 256
# A job shorter than this many seconds of one core does not time its devices.
_WORTH_TIMING = 3.0


def cuts_for(
    whole: Candidate, core: Core, execution: Execution, runtime: Runtime
) -> Iterator[tuple[Cut, list[Site], list[str]]]:
    """Cuts into ever smaller parts, each with its parts' sites and the reasons for their shares.

    `whole` is the uncut graph, with the algorithm that its parts are likely to get.
    """
    sites = whole.all_sites[: execution.parts]
    wanted, reasons = _shares(whole, sites, core, execution.gpu_share, runtime)
    for shares, counts in _divisions(whole, sites, wanted, execution):
        by_part = [site for site, count in zip(sites, counts, strict=True) for _ in range(count)]
        yield cut_in(core, np.repeat(shares / counts, counts).tolist()), by_part, reasons


def _divisions(
    whole: Candidate, sites: list[Site], shares: Array, execution: Execution
) -> Iterator[tuple[Array, Array]]:
    """Each site's share, and its number of parts."""
    if execution.parts:
        yield shares, np.bincount(np.arange(execution.parts) % len(sites))
        return
    lean, in_lockstep, tried = Brandes(whole.cut.parts[0]), whole.strategy.in_lockstep, None
    capacities = np.array([0.9 * s.memory / max(lean.footprint(s.device.runs_cuda).least, 1) for s in sites])
    slots = np.array([site.slots if in_lockstep else 1 for site in sites])
    while capacities.min() > 0:
        fitted = balance.capped(shares, capacities * slots) if execution.gpu_share is None else shares
        counts = np.ceil(fitted / capacities - 1e-9).astype(int)
        # In lockstep all parts are held at once, so more parts than slots would not help.
        counts = np.maximum(np.minimum(counts, slots) if in_lockstep else counts, 2 if len(sites) == 1 else 1)
        if counts.sum() > _MOST_PARTS:
            return
        if tried != (division := [*fitted, *counts]):
            yield fitted, counts
        if in_lockstep and (counts >= slots).all() and capacities @ slots < 1:
            return
        tried, capacities = division, capacities / 1.6


def _shares(
    whole: Candidate, sites: list[Site], core: Core, gpu_share: float | None, runtime: Runtime
) -> tuple[Array, list[str]]:
    gpus, algorithm, symmetric = (
        np.array([s.name != CPU for s in sites]),
        whole.algorithm,
        whole.work.demand.symmetric,
    )
    if len(sites) == 1:
        return np.ones(1), []
    if gpu_share is not None and not gpus.all():
        shares = np.where(gpus, gpu_share / gpus.sum(), 1 - gpu_share)
        return shares, [f"GPUs take {gpu_share:.0%} of the graph, as asked"]
    if whole.work_seconds[0] < chosen("worth_timing", _WORTH_TIMING):
        speeds, how = assumed_speeds(sites), "assumed, as the job is too short to time them"
    else:
        speeds, how = balance.timed_speeds(core, sites, algorithm, whole.work, runtime), "timed"
    ratio = " : ".join(f"{speed / speeds.min():.1f}" for speed in speeds)
    reasons = [f"the devices' speeds are {ratio} ({how})"]
    if whole.strategy.in_lockstep:
        return speeds / speeds.sum(), reasons
    at_home = algorithm.at_home / (1 + (symmetric and algorithm.halves_pairs))
    return balance.balanced_shares(speeds, at_home, symmetric), reasons
