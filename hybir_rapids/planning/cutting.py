"""Where to cut: each site's share of the graph, in parts that fit it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hybir_rapids.execution import Execution
from hybir_rapids.graph import metis
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.neighbours import neighbours_of
from hybir_rapids.graph.parts import Cut, cut_along
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.planning import balance
from hybir_rapids.planning.options import Sketch
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import CPU, Place, Site
from hybir_rapids.solvers.frontier.one_by_one import OneByOne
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


@dataclass(frozen=True)
class Cutter:
    core: Core
    #: The whole graph, with the solver that its parts are likely to get.
    likely: Sketch
    execution: Execution
    pool: Pool

    def cuts(self, sites: list[Site], strategy: str) -> Iterator[tuple[Cut, list[Site], list[str]]]:
        """Cuts into ever smaller parts, each with its parts' sites and the reasons for their shares."""
        sites = sites[: self.execution.parts]
        wanted, reasons = self._shares(sites, strategy)
        for shares, counts in self._divisions(sites, wanted, strategy):
            by_part = [site for site, count in zip(sites, counts, strict=True) for _ in range(count)]
            yield cut_in(self.core, np.repeat(shares / counts, counts)), by_part, reasons

    def _divisions(self, sites: list[Site], shares: Array, strategy: str) -> Iterator[tuple[Array, Array]]:
        """Each site's share, and its number of parts."""
        if self.execution.parts:
            yield shares, np.bincount(np.arange(self.execution.parts) % len(sites))
            return
        whole = OneByOne(self.likely.cut.parts[0])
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

    def _shares(self, sites: list[Site], strategy: str) -> tuple[Array, list[str]]:
        gpus, share = np.array([site.name != CPU for site in sites]), self.execution.gpu_share
        way, work = self.likely.way, self.likely.work
        if len(sites) == 1:
            return np.ones(1), []
        if share is not None and not gpus.all():
            return np.where(gpus, share / gpus.sum(), 1 - share), [
                f"GPUs take {share:.0%} of the graph, as asked"
            ]
        if self.likely.part_seconds < _WORTH_TIMING:
            speeds, how = balance.assumed_speeds(sites), "assumed, as the job is too short to time them"
        else:
            speeds, how = balance.timed_speeds(self.core, sites, way, work, self.pool), "timed"
            # A trial is too small a job for a GPU to show its speed.
            if strategy == "partitioned" and way is OneByOne and not work.has_cutoff and not work.on_gpus:
                speeds = self._after_trial(sites, speeds)
        ratio = " : ".join(f"{speed / speeds.min():.1f}" for speed in speeds)
        reasons = [f"the devices' speeds are {ratio} ({how})"]
        if strategy == "synchronous":
            return speeds / speeds.sum(), reasons
        at_home = way.at_home / (1 + (work.symmetric and way.halves_pairs))
        return balance.balanced_shares(speeds, at_home, work.symmetric), reasons

    def _after_trial(self, sites: list[Site], speeds: Array) -> Array:
        """The speeds on a real cut, where caches favour small parts and the CPUs have the overlay too.

        The sweep gets no trial, since it would have to order every part twice.
        """
        key = ("trial", *((site.name, site.slots) for site in sites))
        if key not in self.core.kept:
            shares = balance.balanced_shares(speeds, OneByOne.at_home, symmetric=False)
            cut = cut_in(self.core, shares)
            sketch = Sketch("partitioned", cut, [[site] for site in sites], OneByOne, self.likely.work)
            option = sketch.using(tuple(map(OneByOne, cut.parts)))
            sources = int(option.work.sources * min(_TRIAL_SHARE, _TRIAL_SECONDS / option.part_seconds))
            if (
                not option.refusal()
                and sources >= 8 * len(sites)
                and all(part.interior for part in cut.parts)
            ):
                places = tuple(Place((site.name,)) for site in sites)
                plan = Plan(
                    "partitioned", self.core, cut, option.recipes, places, option.batch_size, (), 0, 0
                )
                work = balance.part_work(shares, OneByOne.at_home, symmetric=False)
                speeds = work / balance.trial_seconds(plan, sources, self.pool)
            self.core.kept[key] = speeds
        return np.asarray(self.core.kept[key])
