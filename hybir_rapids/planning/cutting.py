"""Where to cut: each site's share of the graph, in parts that fit it."""

from collections.abc import Iterator

import numpy as np

from hybir_rapids.execution import Execution
from hybir_rapids.graph import metis
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.neighbours import neighbours_of
from hybir_rapids.graph.parts import Cut, cut_along
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.planning import balance, solvers
from hybir_rapids.planning.costs import Workload
from hybir_rapids.planning.options import AT_HOME, Option
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import CPU, Place, Site
from hybir_rapids.strategies.plan import Plan

_MOST_PARTS = 256
# A job shorter than this many seconds of one core does not time its devices.
_WORTH_TIMING = 3.0
# A trial takes this share of the sources, within these seconds of one core.
_TRIAL_SHARE, _TRIAL_SECONDS = 0.08, 2.0


def cut_in(core: Core, shares: Array) -> Cut:
    key = ("cut", *np.round(shares, 3))
    if key not in core.kept:
        part_of = np.zeros(core.arcs.vertex_count, np.int32)
        if len(shares) > 1:
            part_of = metis.partition(neighbours_of(core.arcs, core.directed), shares.tolist())
        core.kept[key] = cut_along(core, part_of, len(shares))
    cut: Cut = core.kept[key]
    return cut


class Cutter:
    def __init__(self, core: Core, work: Workload, execution: Execution, pool: Pool) -> None:
        self.core, self.work, self.execution, self.pool = core, work, execution, pool
        self.whole = cut_in(core, np.ones(1))
        #: Why the sites have their shares.
        self.reasons: list[str] = []

    def cuts(self, sites: list[Site], strategy: str, by_sweep: bool) -> Iterator[tuple[Cut, list[Site]]]:
        """Cuts into ever smaller parts, each with its parts' sites."""
        sites = sites[: self.execution.parts]
        for shares, counts in self._divisions(sites, self._shares(sites, strategy, by_sweep), strategy):
            by_part = [site for site, count in zip(sites, counts, strict=True) for _ in range(count)]
            yield cut_in(self.core, np.repeat(shares / counts, counts)), by_part

    def _divisions(self, sites: list[Site], shares: Array, strategy: str) -> Iterator[tuple[Array, Array]]:
        """Each site's share, and its number of parts."""
        if self.execution.parts:
            yield shares, np.bincount(np.arange(self.execution.parts) % len(sites))
            return
        (whole,) = solvers.frontier(self.whole.parts, self.work, lanes_allowed=False).recipes
        capacities = np.array(
            [0.9 * s.memory / max(whole.footprint(s.device.runs_cuda).least, 1) for s in sites]
        )
        in_lockstep = strategy == "synchronous"
        slots = np.array([site.slots if in_lockstep else 1 for site in sites])
        tried = None
        while capacities.min() > 0:
            fitted = (
                balance.capped(shares, capacities * slots) if self.execution.gpu_share is None else shares
            )
            counts = np.ceil(fitted / capacities - 1e-9).astype(int)
            # In lockstep all parts are held at once, so more parts than slots would not help.
            counts = np.maximum(
                np.minimum(counts, slots) if in_lockstep else counts, 2 if len(sites) == 1 else 1
            )
            if counts.sum() > _MOST_PARTS:
                return
            if tried != (division := [*fitted, *counts]):
                yield fitted, counts
            if in_lockstep and (counts >= slots).all() and capacities @ slots < 1:
                return
            tried, capacities = division, capacities / 1.6

    def _shares(self, sites: list[Site], strategy: str, by_sweep: bool) -> Array:
        gpus, share = np.array([site.name != CPU for site in sites]), self.execution.gpu_share
        if len(sites) == 1:
            return np.ones(1)
        if share is not None and not gpus.all():
            self.reasons = [f"GPUs take {share:.0%} of the graph, as asked"]
            return np.asarray(np.where(gpus, share / gpus.sum(), 1 - share))
        if solvers.likely_seconds(self.whole.parts, self.work, by_sweep) < _WORTH_TIMING:
            speeds, how = balance.assumed_speeds(sites), "assumed, as the job is too short to time them"
        else:
            speeds, how = balance.timed_speeds(self.core, sites, by_sweep, self.pool), "timed"
            if strategy == "partitioned" and not by_sweep and self.work.coverage == 1:
                speeds = self._after_trial(sites, speeds)
        ratio = " : ".join(f"{speed / speeds.min():.1f}" for speed in speeds)
        self.reasons = [f"the devices' speeds are {ratio} ({how})"]
        if strategy == "synchronous":
            return np.asarray(speeds / speeds.sum())
        at_home = AT_HOME["sweep"] / (1 + self.work.symmetric) if by_sweep else AT_HOME["frontier"]
        return balance.balanced_shares(speeds, at_home, self.work.symmetric)

    def _after_trial(self, sites: list[Site], speeds: Array) -> Array:
        """The speeds on a real cut, where caches favour small parts and the CPUs have the overlay too.

        The sweep gets no trial, since it would have to order every part twice.
        """
        key = ("trial", *((site.name, site.slots) for site in sites))
        if key not in self.core.kept:
            shares = balance.balanced_shares(speeds, AT_HOME["frontier"], symmetric=False)
            cut = cut_in(self.core, shares)
            choice = solvers.frontier(cut.parts, self.work, lanes_allowed=False)
            option = Option("partitioned", cut, choice, [[site] for site in sites], self.work)
            sources = int(self.work.sources * min(_TRIAL_SHARE, _TRIAL_SECONDS / option.part_seconds))
            if option.fits and sources >= 8 * len(sites) and all(part.interior for part in cut.parts):
                places = tuple(Place((site.name,)) for site in sites)
                plan = Plan(
                    "partitioned", self.core, cut, choice.recipes, places, option.batch_size, (), 0, 0
                )
                work = balance.part_work(shares, AT_HOME["frontier"], symmetric=False)
                speeds = work / balance.trial_seconds(plan, sources, self.pool)
            self.core.kept[key] = speeds
        return np.asarray(self.core.kept[key])
