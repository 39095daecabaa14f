"""Choosing the solver for the parts of a cut."""

from functools import partial
from typing import NamedTuple

from hybir_rapids.devices.discovery import host_memory
from hybir_rapids.graph.parts import Part
from hybir_rapids.planning import costs
from hybir_rapids.planning.costs import Workload
from hybir_rapids.pools.threads import side_by_side
from hybir_rapids.solvers.recipe import Recipe
from hybir_rapids.solvers.sweep.dissection import Fill, dissect

# While it is laid out on this host, and once it is on a device.
_HOST_BYTES_PER_SHORTCUT = 120
_DEVICE_BYTES_PER_SHORTCUT = 16
# An ordering that turns out useless is lost, so it is tried only if it promises this much.
_GAIN_WORTH_TRYING = 1.3


class Choice(NamedTuple):
    """A solver for every part, and one core's seconds: for set-up, and by part for each source."""

    recipes: tuple[Recipe, ...]
    set_up: float
    per_source: tuple[float, ...]

    def seconds(self, work: Workload, cores: float) -> float:
        return self.set_up + work.sources * sum(self.per_source) / cores


def frontier(parts: tuple[Part, ...], work: Workload, lanes_allowed: bool) -> Choice:
    recipes, per_source = [], []
    for part in parts:
        single, together = costs.single_search(part, work), costs.search_in_lanes(part, work)
        in_lanes = lanes_allowed and part.plain and not len(part.border) and together < single
        recipes.append(part.kept.setdefault(("frontier", in_lanes), Recipe(part, in_lanes=in_lanes)))
        per_source.append(together if in_lanes else single)
    return Choice(tuple(recipes), 0.0, tuple(per_source))


def sweep_is_promising(parts: tuple[Part, ...], work: Workload, cores: float) -> bool:
    hoped = 0.0
    for part in parts:
        if "sweep" not in part.kept:
            fill = costs.likely_fill(part)
            hoped += costs.ordering(part) + costs.elimination(part, fill)
            hoped += work.sources * costs.sweep(part, fill, work) / cores
    return hoped * _GAIN_WORTH_TRYING < frontier(parts, work, True).seconds(work, cores)


def likely_seconds(parts: tuple[Part, ...], work: Workload, by_sweep: bool) -> float:
    """One core's seconds for the batches, before any ordering."""
    if by_sweep:
        return work.sources * sum(costs.sweep(part, costs.likely_fill(part), work) for part in parts)
    return frontier(parts, work, False).seconds(work, 1)


def resumed_sweep(recipes: tuple[Recipe, ...], work: Workload) -> Choice:
    per_source = (costs.sweep(recipe.part, costs.likely_fill(recipe.part), work) for recipe in recipes)
    return Choice(recipes, 0.0, tuple(per_source))


def sweep(parts: tuple[Part, ...], work: Workload, memories: list[int]) -> Choice | None:
    """None if some part's shortcuts would not fit. They are counted before they are allocated."""
    threads, arcs = min(work.threads, len(parts)), sum(len(part.arcs.heads) + 1 for part in parts)

    def order(part: Part, memory: int) -> None:
        on_host = host_memory() * (len(part.arcs.heads) + 1) // arcs
        most = min(on_host // _HOST_BYTES_PER_SHORTCUT, memory // _DEVICE_BYTES_PER_SHORTCUT, 2**30)
        if "sweep" not in part.kept and (found := dissect(part, most, beside_others=threads > 1)):
            part.kept["sweep"] = Recipe(part, found[0]), found[1]

    side_by_side([partial(order, *given) for given in zip(parts, memories, strict=True)], threads)
    recipes, set_up, per_source = [], 0.0, []
    for part in parts:
        if "sweep" not in part.kept:
            return None
        recipe: Recipe = part.kept["sweep"][0]
        fill: Fill = part.kept["sweep"][1]
        recipes.append(recipe)
        set_up += 0 if recipe.laid_out else costs.elimination(part, fill)
        per_source.append(costs.sweep(part, fill, work))
    return Choice(tuple(recipes), set_up, tuple(per_source))
