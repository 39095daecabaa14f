"""One way to run a job: first a sketch with a guessed time, then an option with its time and memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from dask.utils import format_bytes

from hybir_rapids.graph.parts import Cut
from hybir_rapids.numerics.threads import side_by_side
from hybir_rapids.planning.balance import assumed_speeds
from hybir_rapids.pools.steps import Site
from hybir_rapids.solvers.costs import NANOSECOND, TASK_SECONDS, Estimate, Refusal, Workload
from hybir_rapids.solvers.interface import Footprint
from hybir_rapids.solvers.recipe import Recipe

# For an entry of a border matrix while the overlay is built, and once about half are pruned.
_MATRIX_ENTRY_BYTES, _OVERLAY_ENTRY_BYTES = 64, 12
# For one lane's label and loads at one border vertex; and the most for all of a batch's.
_BORDER_LANE_BYTES, _BORDER_BYTES = 96, 2**28
# Nanoseconds for a source: on the overlay, by entry and by vertex; in lockstep, by border vertex and level.
_OVERLAY_ENTRY, _OVERLAY_VERTEX, _LOCKSTEP_VERTEX = 3, 60, 50
# With lengths, lockstep takes about this many levels for a hop.
_LEVELS_PER_HOP = 20

BATCHES_PER_SLOT, _SHORTEST_BATCH = 8, 5 * TASK_SECONDS
_TIMES_ON_A_CLUSTER = 10
_SUM, _SHARE_OF_SUMS = 3 * NANOSECOND, 0.05
_LOCKSTEP_BYTES = 2**31


@dataclass(frozen=True)
class Sketch:
    strategy: str
    cut: Cut
    #: By part: the sites that may run it.
    sites: list[list[Site]]
    way: type[Recipe]
    work: Workload

    @cached_property
    def estimates(self) -> Sequence[Estimate]:
        return [self.way.guess(part, self.work) for part in self.cut.parts]

    @cached_property
    def all_sites(self) -> list[Site]:
        return list({site.name: site for sites in self.sites for site in sites}.values())

    @property
    def batch_size(self) -> int:
        return max(self.work.sources, 1)

    @property
    def set_up(self) -> float:
        return sum(estimate.set_up for estimate in self.estimates)

    @property
    def overlay_seconds(self) -> float:
        border, entries = len(self.cut.border), sum(len(part.border) ** 2 for part in self.cut.parts)
        return (
            (self.work.sources + border) * (_OVERLAY_ENTRY * entries + _OVERLAY_VERTEX * border) * NANOSECOND
        )

    @cached_property
    def border_seconds(self) -> float:
        """One core's work that only the cut causes: border matrices and the overlay, or lockstep."""
        border, work = np.array([len(part.border) for part in self.cut.parts]), self.work
        if self.strategy == "synchronous":
            levels = work.shape.levels * (
                1 if all(part.plain for part in self.cut.parts) else _LEVELS_PER_HOP
            )
            per_source = TASK_SECONDS / self.batch_size + _LOCKSTEP_VERTEX * NANOSECOND * border.sum()
            return float(2 * levels * per_source * work.sources)
        matrices = self.way.per_border_vertex * border @ [estimate.per_source for estimate in self.estimates]
        return float(matrices + self.overlay_seconds)

    @cached_property
    def part_seconds(self) -> float:
        """One core's work within the parts."""
        sizes = np.array([part.interior for part in self.cut.parts])
        again = self.way.at_home - 1 if self.strategy == "partitioned" and len(self.cut.border) else 0
        per_source = [estimate.per_source for estimate in self.estimates]
        return float(self.work.sources * (1 + again * sizes / max(sizes.sum(), 1)) @ per_source)

    @property
    def seconds(self) -> float:
        cores = float(assumed_speeds(self.all_sites).sum())
        return self.set_up + (self.part_seconds + self.border_seconds) / cores

    def prepared(self) -> "Option | Refusal":
        """Do the set-up that tells the true cost."""
        memories = [min(site.memory for site in sites) for sites in self.sites]
        recipes = self.way.prepare(self.cut.parts, self.work, memories)
        return recipes if isinstance(recipes, Refusal) else self.using(recipes)

    def using(self, recipes: tuple[Recipe, ...]) -> "Option":
        return Option(self.strategy, self.cut, self.sites, self.way, self.work, recipes)


@dataclass(frozen=True)
class Option(Sketch):
    recipes: tuple[Recipe, ...]

    @cached_property
    def estimates(self) -> Sequence[Estimate]:
        return [recipe.estimate(self.work) for recipe in self.recipes]

    @cached_property
    def demands(self) -> list[tuple[Footprint, Site, int]]:
        """For each part on each of its sites: its footprint, the site, and its bytes there."""
        demands = []
        side_by_side([partial(recipe.footprint, False) for recipe in self.recipes])
        for recipe, sites in zip(self.recipes, self.sites, strict=True):
            for site in sites:
                footprint, memory = recipe.footprint(site.device.runs_cuda), site.memory
                if self.strategy == "synchronous":  # A slot holds all its parts at once.
                    memory //= -(-sum(site in others for others in self.sites) // site.slots)
                elif not site.device.runs_cuda:
                    matrix = len(recipe.part.border) ** 2 * (recipe.part.arcs.lengths.itemsize + 8)
                    footprint = footprint._replace(fixed=footprint.fixed + matrix)
                demands.append((footprint, site, memory))
        return demands

    def refusal(self) -> Refusal | None:
        """Why it does not fit, if it does not. To find out, it is laid out."""
        if refusal := self._misfit():
            for recipe in self.recipes:  # Or they would be held beside those of the plan that runs.
                recipe.drop_layouts()
        return refusal

    def _misfit(self) -> Refusal | None:
        brief = f"{self.way.way} would not fit"
        footprint, site, there = max(self.demands, key=lambda demand: demand[0].least / max(demand[2], 1))
        if footprint.least > there:
            return Refusal(
                brief,
                f"the job does not fit: {self.strategy} in {len(self.cut.parts)} part(s), it needs "
                f"{format_bytes(footprint.least)} for a part on {site.name}, "
                f"which has {format_bytes(there)} for it",
            )
        entries = sum(len(part.border) ** 2 for part in self.cut.parts) * (self.strategy == "partitioned")
        on_worker = entries * _OVERLAY_ENTRY_BYTES, self.work.cpu_memory
        for need, there in (on_worker, (entries * _MATRIX_ENTRY_BYTES, self.work.host_memory // 2)):
            if need > there:
                return Refusal(
                    brief,
                    f"the job does not fit: its border matrices need {format_bytes(need)}, "
                    f"and there is {format_bytes(there)} for them",
                )
        return None

    @cached_property
    def batch_size(self) -> int:
        sources, slots = max(self.work.sources, 1), sum(site.slots for site in self.all_sites)
        if self.strategy == "synchronous":
            return min(sources, *(f.lanes_in(min(memory, _LOCKSTEP_BYTES)) for f, _, memory in self.demands))
        seconds, recipe = max(self.part_seconds, NANOSECOND), self.recipes[0]
        size = recipe.batch_size(self.cut.part_of.size, seconds / sources)
        # Where sources are dealt, this is the size for CPUs alone.
        has_gpu = self.strategy != "replicated" and any(site.device.runs_cuda for site in self.all_sites)
        if self.way.holds_batch and not has_gpu:  # Threads share the host's memory.
            for footprint, _, _ in self.demands:
                held = self.work.host_memory // 2 // (self.work.threads * footprint.per_lane)
                size = size if held >= footprint.most_lanes else min(size, held)
        if slots > 1:  # Enough batches to end together, while each is worth a task.
            shortest = _SHORTEST_BATCH * (_TIMES_ON_A_CLUSTER if self.work.remote else 1)
            size = min(size, math.ceil(sources / np.clip(seconds / shortest, 1, BATCHES_PER_SLOT * slots)))
        # A batch's own sums have the size of the whole graph, which must stay a small share of its work.
        sums = sum(part.interior + len(part.arcs.heads) * self.work.demand.on_arcs for part in self.cut.parts)
        size = max(size, math.ceil(sources * min(_SUM * sums / _SHARE_OF_SUMS / seconds, 1 / slots)))
        if has_gpu:
            size = max(size, min(self.way.gpu_lanes, sources // slots + 1))
        size = max(-(-size // recipe.grain), 1) * recipe.grain
        if len(self.cut.border):
            room = min(_BORDER_BYTES, self.work.cpu_memory)
            size = min(size, max(room // (len(self.cut.border) * _BORDER_LANE_BYTES), 1))
        return size

    @property
    def memory(self) -> int:
        """The bytes of the largest task."""
        held = self.batch_size if self.way.holds_batch or self.strategy == "synchronous" else 0
        on_gpu = (
            min(self.way.gpu_lanes, self.work.sources) if self.strategy == "replicated" else self.batch_size
        )
        return max(
            f.fixed
            + f.per_lane
            * min(f.lanes_in(memory), max(on_gpu if site.device.runs_cuda else held, f.fewest_lanes))
            for f, site, memory in self.demands
        )
