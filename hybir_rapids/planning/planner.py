"""From a job and its devices to a plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from dask.utils import format_bytes

from hybir_rapids.devices.discovery import host_memory
from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution
from hybir_rapids.graph import metis
from hybir_rapids.graph.arcs import neighbours_of
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.parts import Cut, cut_along
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import infinity
from hybir_rapids.planning import balance, solvers
from hybir_rapids.planning.costs import Workload
from hybir_rapids.planning.options import AT_HOME, Option
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import CPU, Place, Site
from hybir_rapids.solvers.recipe import Recipe
from hybir_rapids.strategies.plan import Plan

_MOST_PARTS = 256
# A job shorter than this many seconds of one core does not time its devices.
_WORTH_TIMING = 3.0
# A cut is small if its border costs less than this share of the work within the parts.
_SMALL_BORDER = 0.5


class Planner:
    def __init__(self, core: Core, demand: Demand, execution: Execution, pool: Pool) -> None:
        self.core, self.execution, self.pool = core, execution, pool
        self.work = _workload(core, demand)
        self.reasons: list[str] = []
        gpus, cpus = pool.sites[:-1], pool.sites[-1:]
        no_cpus = gpus and (execution.devices == "gpu" or execution.gpu_share == 1)
        self.sites = (gpus if execution.gpu_share != 0 or no_cpus else []) + ([] if no_cpus else cpus)
        self.cores = float(balance.assumed_speeds(self.sites).sum())
        self.whole = self._cut(np.ones(1))
        self.by_sweep = execution.solver == "sweep" or (
            execution.solver == "auto"
            and execution.strategy != "synchronous"
            and solvers.sweep_is_promising(self.whole.parts, self.work, self.cores)
        )
        self._refused: Option | None = None

    def plan(self) -> Plan:
        strategy = self.execution.strategy
        if strategy != "auto":
            self.reasons.append(f"{strategy}, as asked")
            option = self._replicated() if strategy == "replicated" else self._divided(strategy)
        else:
            option = self._best()
        if option is None:
            raise self._refusal()
        return self._plan_of(option)

    def resume(self, strategy: str, cut: Cut, recipes: tuple[Recipe, ...] | None) -> Plan:
        """A checkpoint's sums hold for its own cut and order, on whatever devices there are now."""
        self.reasons.append("the strategy, cut and solver are the checkpoint's")
        choice = solvers.frontier(cut.parts, self.work, strategy == "replicated")
        if recipes:
            choice = solvers.resumed_sweep(recipes, self.work)
        count = len(cut.parts)
        sites = (
            [self.sites]
            if strategy == "replicated"
            else [[self.sites[i * len(self.sites) // count]] for i in range(count)]
        )
        option = self._fitting(Option(strategy, cut, choice, sites, self.work))
        if option is None and not recipes:
            option = self._fitting(
                Option(strategy, cut, solvers.frontier(cut.parts, self.work, False), sites, self.work)
            )
        if option is None:
            raise self._refusal()
        return self._plan_of(option)

    def _best(self) -> Option | None:
        if (self.execution.parts or 1) > 1:
            self.reasons.append(f"{self.execution.parts} parts, as asked")
            return self._cheapest_divided()
        if len(self.sites) > 1 and self.execution.parts is None:
            if self._cut_is_small() and (option := self._divided("partitioned")):
                self.reasons.append("partitioned: there are several devices, and the cut is small")
                return option
            why = "the cut is too large for border matrices to pay"
        else:
            why = "the devices are alike, and each holds the whole graph"
        option, short_of_memory = self._replicated(), self._refused is not None
        if option is None or (short_of_memory and self.by_sweep and option.solver != "sweep"):
            divided = self._cheapest_divided()
            if divided and (option is None or divided.seconds < option.seconds):
                self.reasons.append(f"{divided.strategy}: the whole graph does not fit one device")
                return divided
        self.reasons.append(f"replicated: {why}")
        return option

    def _cut_is_small(self) -> bool:
        if self.execution.gpu_share is not None:
            return True
        cut = self._cut(np.full(len(self.sites), 1 / len(self.sites)))
        sketch = Option("partitioned", cut, solvers.frontier(cut.parts, self.work, False), [], self.work)
        return len(cut.border) > 0 and sketch.border_seconds < _SMALL_BORDER * sketch.part_seconds

    def _cheapest_divided(self) -> Option | None:
        options = [self._divided("partitioned")]
        if self.execution.solver != "sweep" and (
            not options[0] or options[0].border_seconds > options[0].part_seconds
        ):
            options.append(self._divided("synchronous"))
        return min(filter(None, options), key=lambda option: option.seconds, default=None)

    def _replicated(self) -> Option | None:
        """On all sites; failing that, without the GPUs that are too small."""
        for memory in sorted({site.memory for site in self.sites}):
            sites = [site for site in self.sites if site.memory >= memory]
            if option := self._with_solver("replicated", self.whole, [sites], self.by_sweep):
                self.reasons += [
                    f"{site.name} is left out: the graph does not fit it"
                    for site in self.sites
                    if site not in sites
                ]
                return option
        return None

    def _divided(self, strategy: str) -> Option | None:
        """The fewest parts that fit; or a few more, if only then the sweep fits."""
        by_sweep = self.by_sweep and strategy == "partitioned"
        best, further = None, 3
        for shares, sites in self._divisions(strategy):
            self._refused = None if best else self._refused
            option = self._with_solver(strategy, self._cut(shares), [[site] for site in sites], by_sweep)
            if option and (best is None or option.seconds < best.seconds):
                best = option
            further -= best is not None
            if best and (best.solver == "sweep" or not by_sweep or not self._refused or not further):
                break
        return best

    def _divisions(self, strategy: str) -> Iterator[tuple[Array, list[Site]]]:
        """Each part's share of the graph and its site, with ever smaller parts."""
        execution, sites = self.execution, self.sites[: self.execution.parts]
        shares = self._site_shares(sites, strategy)
        if execution.parts:
            counts = np.bincount(np.arange(execution.parts) % len(sites))
            yield (
                np.repeat(shares / counts, counts),
                [s for s, count in zip(sites, counts, strict=True) for _ in range(count)],
            )
            return
        whole = solvers.frontier(self.whole.parts, self.work, False).recipes[0]
        capacities = np.array(
            [0.9 * site.memory / whole.footprint(site.device.runs_cuda).least for site in sites]
        )
        slots = np.array([site.slots if strategy == "synchronous" else 1 for site in sites])
        tried = None
        while capacities.min() * _MOST_PARTS > 0.1:
            fitted = shares if execution.gpu_share is not None else balance.capped(shares, capacities * slots)
            counts = np.maximum(np.ceil(fitted / capacities - 1e-9), 1 + (len(sites) == 1)).astype(int)
            if counts.sum() > _MOST_PARTS:
                return
            division = np.repeat(fitted / counts, counts)
            if tried is None or not np.array_equal(division, tried):
                yield division, [s for s, count in zip(sites, counts, strict=True) for _ in range(count)]
                if strategy == "synchronous" and (counts > slots).any() and tried is not None:
                    return  # Its parts are all held at once, so smaller ones would not help.
            tried, capacities = division, capacities / 1.6

    def _site_shares(self, sites: list[Site], strategy: str) -> Array:
        gpus, share = np.array([site.name != CPU for site in sites]), self.execution.gpu_share
        if len(sites) == 1:
            return np.ones(1)
        if share is not None and gpus.any() and not gpus.all():
            self.reasons.append(f"GPUs take {share:.0%} of the graph, as asked")
            return np.where(gpus, share / gpus.sum(), (1 - share) / (~gpus).sum())
        if solvers.likely_seconds(self.whole.parts, self.work, self.by_sweep) < _WORTH_TIMING:
            speeds, how = balance.assumed_speeds(sites), "assumed, as the job is too short to time them"
        else:
            speeds, how = balance.timed_speeds(self.core, sites, self.by_sweep, self.pool), "timed"
        reason = f"the devices' speeds are {' : '.join(f'{s / speeds.min():.1f}' for s in speeds)} ({how})"
        self.reasons += [] if reason in self.reasons else [reason]
        if strategy == "synchronous":
            return np.asarray(speeds / speeds.sum())
        at_home = AT_HOME["sweep"] / (1 + self.work.symmetric) if self.by_sweep else AT_HOME["frontier"]
        return balance.balanced_shares(speeds, at_home, self.work.symmetric)

    def _cut(self, shares: Array) -> Cut:
        core, key = self.core, ("cut", *np.round(shares, 3))
        if key not in core.kept:
            part_of = np.zeros(core.arcs.vertex_count, np.int32)
            if len(shares) > 1:
                part_of = metis.partition(neighbours_of(core.arcs, core.directed), shares.tolist())
            core.kept[key] = cut_along(core, part_of, len(shares))
        cut: Cut = core.kept[key]
        return cut

    def _with_solver(self, strategy: str, cut: Cut, sites: list[list[Site]], by_sweep: bool) -> Option | None:
        """The fastest allowed solver that fits."""
        choices = []
        if self.execution.solver != "sweep":
            choices = [
                solvers.frontier(cut.parts, self.work, lanes) for lanes in (strategy != "synchronous", False)
            ]
        options = [Option(strategy, cut, choice, sites, self.work) for choice in choices]
        if options and not self._fitting(options[-1]):
            return None
        if by_sweep:
            memories = [min(site.memory for site in its_sites) for its_sites in sites]
            if choice := solvers.sweep(cut.parts, self.work, memories):
                options.append(Option(strategy, cut, choice, sites, self.work))
            elif options:
                self._refused = options[-1]
        return next(filter(self._fitting, sorted(options, key=lambda option: option.seconds)), None)

    def _fitting(self, option: Option) -> Option | None:
        if option.matrix_bytes <= host_memory() // 2 and option.fits:
            return option
        self._refused = option
        return None

    def _refusal(self) -> DeviceError:
        hint = "Raise memory_limit, add devices, or leave strategy, solver and parts on auto."
        option = self._refused
        if option is None and self.execution.solver == "sweep":
            there = format_bytes(min(site.memory for site in self.sites))
            return DeviceError(f"the sweep's shortcuts need more than the {there} that a device has. {hint}")
        option = option or Option(
            "replicated",
            self.whole,
            solvers.frontier(self.whole.parts, self.work, False),
            [self.sites],
            self.work,
        )
        need, there, site = option.tightest
        if need <= there:
            sizes = f"{format_bytes(option.matrix_bytes)}, and this host can spare {format_bytes(host_memory() // 2)}"
            return DeviceError(f"the job does not fit: its border matrices need {sizes}. {hint}")
        return DeviceError(
            f"the job does not fit: {option.strategy} in {len(option.cut.parts)} part(s), it needs "
            f"{format_bytes(need)} for a part on {site.name}, which has {format_bytes(there)} for it. {hint}"
        )

    def _plan_of(self, option: Option) -> Plan:
        places = [Place(tuple(site.name for site in sites)) for sites in option.sites]
        for site in option.all_sites:
            served = [index for index, sites in enumerate(option.sites) if sites == [site]]
            held = sum(option.choice.recipes[index].footprint(False).fixed for index in served)
            if (
                option.strategy == "synchronous" or held > site.memory // 2
            ):  # Else any worker serves any part.
                for group, index in enumerate(served):
                    places[index] = replace(places[index], group=group, groups=len(served))
        reasons = (*self.reasons, self._solver_reason(option))
        recipes, size = option.choice.recipes, option.batch_size
        return Plan(
            option.strategy,
            self.core,
            option.cut,
            recipes,
            tuple(places),
            size,
            reasons,
            option.seconds,
            option.memory,
        )

    def _solver_reason(self, option: Option) -> str:
        name = "frontier, many sources at once" if option.choice.recipes[0].in_lanes else option.solver
        if self.execution.solver != "auto" or option.strategy == "synchronous":
            return f"{name}, as {'asked' if self.execution.solver != 'auto' else 'the strategy needs'}"
        if option.solver == "sweep":
            searches = replace(option, choice=solvers.frontier(option.cut.parts, self.work, True))
            return f"sweep: estimated {searches.seconds / max(option.seconds, 1e-9):.1f} times as fast as frontier"
        return f"{name}: " + (
            "the sweep would need too many shortcuts" if self.by_sweep else "the sweep's set-up would not pay"
        )


def _workload(core: Core, demand: Demand) -> Workload:
    vertices, sources = core.arcs.vertex_count, int(np.count_nonzero(demand.sources))
    levels, coverage = core.levels, 1.0
    if demand.cutoff < infinity(core.arcs.lengths.dtype) - 1 and len(core.arcs.heads):
        hops = demand.cutoff / float(core.arcs.lengths.mean())
        coverage = min((hops + 1) / levels * 1.4, 1) ** 2  # as on a map
    return Workload(sources, sources / max(vertices, 1), demand.symmetric, levels, coverage)
