"""What both second questions ask of their arguments."""

from typing import Any

from hybir_rapids.errors import InputError
from hybir_rapids.job import route
from hybir_rapids.job.preparing import Call
from hybir_rapids.numerics.arrays import is_on_device


def require_one_graph(call: Call, function: str, **alternatives: Any) -> None:
    """Require one graph and exactly one of two arguments, and bring the rows to the host."""
    if sum(value is not None for value in alternatives.values()) != 1:
        raise InputError(f"{function} takes either {' or '.join(alternatives)}: give exactly one of them")
    if call.edges.groups:
        raise InputError(f"{function} is about one graph, so pass one matrix of the stack")
    if call.execution.checkpoint is not None:
        raise InputError(f"{function} keeps no checkpoint, so leave that out")
    if is_on_device(call.edges.tails):
        call.edges = call.edges.on_host()
        call.notes.append(f"{route.LEFT_THE_GPU}{function} needs it")
