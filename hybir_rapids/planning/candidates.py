"""Candidate plans: the time and memory of each, and the choice among them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from dask.utils import format_bytes

from hybir_rapids.algorithms.interface import Algorithm, Footprint
from hybir_rapids.algorithms.strategy import Strategy
from hybir_rapids.algorithms.workload import NANOSECOND, TASK_SECONDS, Estimate, Refusal, Workload
from hybir_rapids.cached import cached_property
from hybir_rapids.errors import NoRoomError
from hybir_rapids.graph.parts import Cut
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.threads import side_by_side
from hybir_rapids.overrides import chosen
from hybir_rapids.runtime.interface import Site

# Bytes for an entry of a border matrix: while the overlay is built, and once about half are pruned.
_MATRIX_ENTRY_BYTES, _OVERLAY_ENTRY_BYTES = 64, 12
# Bytes for one lane at one border vertex; the most for all of a batch's; and the most in lockstep.
_BORDER_LANE_BYTES, _BORDER_BYTES, _LOCKSTEP_BYTES = 96, 2**28, 2**31
BATCHES_PER_SLOT, _SHORTEST_BATCH, _TIMES_ON_A_CLUSTER = 8, 5 * TASK_SECONDS, 10
# A batch's own sums take so long for each element, and must stay this small a share of its time.
_SUM, _SHARE_OF_SUMS = 8 * NANOSECOND, 0.05
# What a GPU is taken to be worth, in cores, where it is not timed.
_CORES_PER_GPU = 8


def assumed_speeds(sites: list[Site]) -> Array:
    return np.array([site.slots * (_CORES_PER_GPU if site.device.runs_cuda else 1) for site in sites], float)


@dataclass(frozen=True)
class Candidate:
    """Its time is a guess at first, and an estimate once its algorithm is prepared."""

    strategy: type[Strategy]
    algorithm: type[Algorithm]
    cut: Cut
    #: By part: the sites that may run it, and the prepared algorithm.
    sites: list[list[Site]]
    work: Workload
    prepared: tuple[Algorithm, ...] = ()

    @cached_property
    def estimates(self) -> list[Estimate]:
        if self.prepared:
            return [algorithm.estimate(self.work) for algorithm in self.prepared]
        return [self.algorithm.guess(part, self.work) for part in self.cut.parts]

    @cached_property
    def all_sites(self) -> list[Site]:
        return list({site.name: site for sites in self.sites for site in sites}.values())

    @property
    def set_up(self) -> float:
        return sum(estimate.set_up for estimate in self.estimates)

    @cached_property
    def work_seconds(self) -> tuple[float, float]:
        """One core's work within the parts, and for the border."""
        work, per_source = self.work, np.array([estimate.per_source for estimate in self.estimates])
        size = self.batch_size if self.prepared and self.strategy.in_lockstep else max(work.sources, 1)
        again, border = self.strategy.extra_seconds(self.cut, self.algorithm, per_source, work, size)
        return float(work.sources * per_source.sum() + again), float(border)

    @property
    def seconds(self) -> float:
        return self.set_up + sum(self.work_seconds) / float(assumed_speeds(self.all_sites).sum())

    @property
    def promise(self) -> float:
        """The time that another candidate must exceed, for this one to be worth trying."""
        return self.seconds * (self.algorithm.gain_worth_trying if self.set_up and not self.prepared else 1)

    def prepare(self) -> "Candidate | Refusal":
        """Do the set-up that tells the true cost."""
        memories = [min(site.memory for site in sites) for sites in self.sites]
        found = self.algorithm.prepare(self.cut.parts, self.work, memories)
        return found if isinstance(found, Refusal) else replace(self, prepared=found)

    @cached_property
    def needs(self) -> list[tuple[Footprint, Site, int]]:
        """List each part's footprint on each of its sites, with the site and the bytes that it has."""
        needs = []
        side_by_side([partial(algorithm.footprint, False) for algorithm in self.prepared])
        matrices = self.strategy.matrix_sizes(self.cut)
        for algorithm, sites, entries in zip(self.prepared, self.sites, matrices, strict=True):
            for site in sites:
                footprint, memory = (
                    algorithm.footprint_for(self.work.demand, site.device.runs_cuda),
                    site.memory,
                )
                if self.strategy.in_lockstep:  # A slot holds all its parts at once.
                    memory //= -(-sum(site in others for others in self.sites) // site.slots)
                matrix = entries * (algorithm.part.arcs.lengths.itemsize + 8) * (not site.device.runs_cuda)
                needs.append((footprint._replace(fixed=footprint.fixed + matrix), site, memory))
        return needs

    def refusal(self) -> Refusal | None:
        """Why it does not fit, if it does not. To find out, it is laid out."""
        footprint, site, memory = max(self.needs, key=lambda need: need[0].least / max(need[2], 1))
        entries, parts = sum(self.strategy.matrix_sizes(self.cut)), len(self.cut.parts)
        of_part = f"{self.strategy.name} in {parts} part(s), it needs {{}} for a part on {site.name}, "
        of_part += "which has {} for it"
        of_matrices = "its border matrices need {}, and there is {} for them"
        for words, need, there in (
            (of_part, footprint.least, memory),
            (of_matrices, entries * _OVERLAY_ENTRY_BYTES, self.work.cpu_memory),
            (of_matrices, entries * _MATRIX_ENTRY_BYTES, self.work.host_memory // 2),
        ):
            if need > there:
                for algorithm in self.prepared:  # Or they would be held beside those of the plan that runs.
                    algorithm.layouts.clear()
                why = words.format(format_bytes(need), format_bytes(there))
                return Refusal(f"{self.algorithm.name} would not fit", f"the job does not fit: {why}")
        return None

    @cached_property
    def batch_size(self) -> int:
        return chosen("batch_size", 0) or self._best_batch_size()

    def _best_batch_size(self) -> int:
        work, (algorithm, *_) = self.work, self.prepared
        sources, slots = max(work.sources, 1), sum(site.slots for site in self.all_sites)
        if self.strategy.in_lockstep:
            return min(sources, *(f.lanes_in(min(memory, _LOCKSTEP_BYTES)) for f, _, memory in self.needs))
        seconds = max(self.work_seconds[0], NANOSECOND)
        size = algorithm.batch_size(self.cut.part_of.size, seconds / sources)
        # Where GPUs take sources from a queue, this is the size for CPUs alone.
        has_gpu = self.strategy.cuts and any(site.device.runs_cuda for site in self.all_sites)
        if algorithm.holds_batch and not has_gpu:  # Threads share the host's memory.
            for footprint, _, _ in self.needs:
                held = work.host_memory // 2 // (work.threads * footprint.per_lane)
                size = size if held >= footprint.most_lanes else min(size, held)
        if slots > 1:  # Enough batches to end together, while each is worth a task.
            shortest = _SHORTEST_BATCH * (_TIMES_ON_A_CLUSTER if work.remote else 1)
            size = min(size, math.ceil(sources / np.clip(seconds / shortest, 1, BATCHES_PER_SLOT * slots)))
        sums = sum(part.interior + len(part.arcs.heads) * work.demand.on_arcs for part in self.cut.parts)
        size = max(size, math.ceil(sources * min(_SUM * sums / _SHARE_OF_SUMS / seconds, 1 / slots)))
        if has_gpu:
            size = max(size, min(chosen("gpu_lanes", algorithm.gpu_lanes), sources // slots + 1))
        size = max(-(-size // algorithm.grain), 1) * algorithm.grain
        room = min(_BORDER_BYTES, work.cpu_memory)
        return (
            min(size, max(room // (len(self.cut.border) * _BORDER_LANE_BYTES), 1))
            if len(self.cut.border)
            else size
        )

    @property
    def memory(self) -> int:
        """The bytes of the largest task."""
        on_cpu = self.batch_size if self.algorithm.holds_batch or self.strategy.in_lockstep else 0
        on_gpu = self.batch_size if self.strategy.cuts else min(self.algorithm.gpu_lanes, self.work.sources)
        return max(
            f.fixed
            + f.per_lane
            * min(f.lanes_in(memory), max(on_gpu if site.device.runs_cuda else on_cpu, f.fewest_lanes))
            for f, site, memory in self.needs
        )


class Choice(NamedTuple):
    """The cheapest candidate that fits, if any; what refused those that promised more; and why it won."""

    best: Candidate | None
    refusals: tuple[Refusal, ...] = ()
    reasons: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        return self.best.seconds if self.best else math.inf

    def because(self, *reasons: str) -> "Choice":
        return self._replace(reasons=(*reasons, *self.reasons))


def cheapest(candidates: Iterable[Candidate]) -> Choice:
    """Set-up is done only for a candidate that may still win, and it then corrects the guess."""
    waiting, refusals = list(candidates), list[Refusal]()
    while waiting:
        first, *waiting = sorted(waiting, key=lambda candidate: candidate.promise)
        try:
            outcome = (first.refusal() or first) if first.prepared else first.prepare()
        except NoRoomError as error:
            outcome = Refusal(f"there is no room to set up {first.algorithm.name}", str(error))
        if isinstance(outcome, Refusal):
            refusals.append(outcome)
        elif outcome is first:
            return Choice(
                first, tuple(refusals), (f"{first.algorithm.name}: {_why(first, waiting, refusals)}",)
            )
        else:
            waiting.append(outcome)
    return Choice(None, tuple(refusals))


def _why(best: Candidate, others: list[Candidate], refusals: list[Refusal]) -> str:
    if refusals or not others:
        return refusals[0].brief if refusals else "no other algorithm suits what was asked"
    rival = others[0]
    if rival.set_up > best.seconds or rival.seconds < best.seconds:
        return f"setting up {rival.algorithm.name} would not pay"
    gain = rival.seconds / max(best.seconds, NANOSECOND)
    return f"estimated {gain:.1f} times as fast as {rival.algorithm.name}"
