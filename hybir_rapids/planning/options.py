"""One way to run a job, with its time and memory."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hybir_rapids.devices.discovery import host_memory
from hybir_rapids.graph.parts import Cut
from hybir_rapids.graph.traversal import BALL
from hybir_rapids.planning import costs
from hybir_rapids.planning.balance import assumed_speeds
from hybir_rapids.planning.costs import Workload
from hybir_rapids.planning.solvers import Choice
from hybir_rapids.pools.steps import Site
from hybir_rapids.pools.threads import side_by_side
from hybir_rapids.solvers.interface import Footprint

#: How much more a source costs in its own part: it is searched from three times there.
AT_HOME = {"frontier": 2.5, "sweep": 1.3}
# For an entry of a border matrix while the overlay is built, and once about half are pruned.
_MATRIX_ENTRY_BYTES, _OVERLAY_ENTRY_BYTES = 64, 12
# For one lane's label and loads at one border vertex.
_BORDER_LANE_BYTES = 96

_BATCH_SECONDS = 0.25
_BATCHES_PER_SLOT = 6
_FEWEST_GPU_LANES = {"frontier": 512, "sweep": 8192}
_LOCKSTEP_BYTES = 2**31


def spare_host_memory() -> int:
    return host_memory() // 2


@dataclass(frozen=True)
class Option:
    strategy: str
    cut: Cut
    choice: Choice
    #: By part: the sites that may run it.
    sites: list[list[Site]]
    work: Workload

    @property
    def solver(self) -> str:
        return self.choice.recipes[0].solver

    @cached_property
    def all_sites(self) -> list[Site]:
        return list({site.name: site for sites in self.sites for site in sites}.values())

    @cached_property
    def demands(self) -> list[tuple[Footprint, Site, int]]:
        """For each part on each of its sites: its footprint, the site, and its bytes there."""
        demands = []
        side_by_side([partial(recipe.footprint, False) for recipe in self.choice.recipes], self.work.threads)
        for recipe, sites in zip(self.choice.recipes, self.sites, strict=True):
            for site in sites:
                footprint, memory = recipe.footprint(site.device.runs_cuda), site.memory
                if self.strategy == "synchronous":  # A slot holds all its parts at once.
                    memory //= -(-sum(site in others for others in self.sites) // site.slots)
                elif not site.device.runs_cuda:
                    matrix = len(recipe.part.border) ** 2 * (recipe.part.arcs.lengths.itemsize + 8)
                    footprint = footprint._replace(fixed=footprint.fixed + matrix)
                demands.append((footprint, site, memory))
        return demands

    @property
    def tightest(self) -> tuple[int, int, Site]:
        """Where memory is shortest: the bytes needed, the bytes there, and the site."""
        footprint, site, memory = max(self.demands, key=lambda demand: demand[0].least / max(demand[2], 1))
        return footprint.least, memory, site

    @property
    def fits(self) -> bool:
        return self.matrices[0] <= self.matrices[1] and self.tightest[0] <= self.tightest[1]

    @property
    def matrices(self) -> tuple[int, int]:
        """The bytes that the border matrices need, and those there are: on a worker, or on this host."""
        entries = sum(len(part.border) ** 2 for part in self.cut.parts) * (self.strategy == "partitioned")
        if not entries or entries * _OVERLAY_ENTRY_BYTES > self.work.cpu_memory:
            return entries * _OVERLAY_ENTRY_BYTES, self.work.cpu_memory
        return entries * _MATRIX_ENTRY_BYTES, spare_host_memory()

    @cached_property
    def border_seconds(self) -> float:
        """One core's work that only the cut causes: border matrices, the overlay, or lockstep."""
        border = np.array([len(part.border) for part in self.cut.parts])
        if self.strategy == "synchronous":
            levels = self.work.levels * (1 if all(part.plain for part in self.cut.parts) else 20)
            per_level = (
                costs.TASK_SECONDS * self.work.sources / self.batch_size
                + 5e-8 * self.work.sources * border.sum()
            )
            return float(2 * levels * per_level)
        matrices = 2 * border @ self.choice.per_source if self.solver == "frontier" else 0
        return float(matrices + (self.work.sources + len(self.cut.border)) * costs.overlay(self.cut))

    @cached_property
    def part_seconds(self) -> float:
        """One core's work within the parts."""
        sizes = np.array([part.interior for part in self.cut.parts])
        again = AT_HOME[self.solver] - 1 if self.strategy == "partitioned" and len(self.cut.border) else 0
        return float(self.work.sources * (1 + again * sizes / max(sizes.sum(), 1)) @ self.choice.per_source)

    @property
    def seconds(self) -> float:
        cores = float(assumed_speeds(self.all_sites).sum())
        return self.choice.set_up + (self.part_seconds + self.border_seconds) / cores

    @cached_property
    def batch_size(self) -> int:
        sources, slots = max(self.work.sources, 1), sum(site.slots for site in self.all_sites)
        if self.strategy == "synchronous":
            return min(sources, *(f.lanes_in(min(memory, _LOCKSTEP_BYTES)) for f, _, memory in self.demands))
        seconds = max(self.part_seconds, 1e-9)
        if self.solver == "sweep":  # More lanes merge better, but leave the cache.
            size = int(np.clip(self.cut.part_of.size // 48, 2048, 16384))
            lane_bytes = max(footprint.per_lane for footprint, _, _ in self.demands)
            if not any(site.device.runs_cuda for site in self.all_sites):  # Threads share the host's memory.
                size = min(size, spare_host_memory() // (self.work.threads * lane_bytes))
        else:
            size = int(sources * _BATCH_SECONDS / seconds)
        if slots > 1:  # Enough batches to end together, while each is worth a task.
            size = min(
                size,
                int(sources / np.clip(seconds / (5 * costs.TASK_SECONDS), 1, _BATCHES_PER_SLOT * slots)) + 1,
            )
        if any(site.device.runs_cuda for site in self.all_sites):
            size = max(size, min(_FEWEST_GPU_LANES[self.solver], sources // slots + 1))
        grain = BALL if self.solver == "sweep" or self.choice.recipes[0].in_lanes else 1
        size = max(-(-size // grain) * grain, grain)
        if len(self.cut.border):
            cpu_memory = min(2**28, self.work.cpu_memory)
            size = min(size, max(cpu_memory // (len(self.cut.border) * _BORDER_LANE_BYTES), 1))
        return size

    @property
    def memory(self) -> int:
        """The bytes of the largest task."""
        held = self.batch_size if self.solver == "sweep" or self.strategy == "synchronous" else 0
        return max(
            f.fixed
            + f.per_lane
            * min(f.lanes_in(memory), max(self.batch_size if site.device.runs_cuda else held, f.fewest_lanes))
            for f, site, memory in self.demands
        )
