"""The planner's choices and refusals, in words."""

from dataclasses import replace

from dask.utils import format_bytes

from hybir_rapids.errors import DeviceError
from hybir_rapids.planning import solvers
from hybir_rapids.planning.options import Option, spare_host_memory

_HINT = "Raise memory_limit, add devices, or leave strategy, solver and parts on auto."


def why_this_solver(option: Option, asked: bool, sweep_was_tried: bool) -> str:
    name = "frontier, many sources at once" if option.choice.recipes[0].in_lanes else option.solver
    if asked or option.strategy == "synchronous":
        return f"{name}, as {'asked' if asked else 'the strategy needs'}"
    if option.solver == "sweep":
        searches = replace(option, choice=solvers.frontier(option.cut.parts, option.work, True))
        gain = searches.seconds / max(option.seconds, 1e-9)
        return f"sweep: estimated {gain:.1f} times as fast as frontier"
    if sweep_was_tried:
        return f"{name}: the sweep would need too many shortcuts"
    return f"{name}: the sweep's set-up would not pay"


def too_many_shortcuts(memory: int) -> DeviceError:
    there = format_bytes(min(memory, spare_host_memory()))
    return DeviceError(f"the sweep's shortcuts need more than the {there} that there is for them. {_HINT}")


def does_not_fit(option: Option) -> DeviceError:
    need, there, site = option.tightest
    if need <= there:
        need, there = option.matrices
        return DeviceError(
            f"the job does not fit: its border matrices need {format_bytes(need)}, "
            f"and there is {format_bytes(there)} for them. {_HINT}"
        )
    return DeviceError(
        f"the job does not fit: {option.strategy} in {len(option.cut.parts)} part(s), it needs "
        f"{format_bytes(need)} for a part on {site.name}, which has {format_bytes(there)} for it. {_HINT}"
    )
