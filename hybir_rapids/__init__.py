"""Exact betweenness centrality on CPUs and GPUs at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hybir_rapids.errors import DeviceError, HybirError, InputError, VerificationError

if TYPE_CHECKING:
    from hybir_rapids.api import (
        betweenness,
        centrality,
        closeness,
        hybrid_betweenness_centrality,
        hybrid_closeness_centrality,
        hybrid_edge_betweenness_centrality,
        hybrid_harmonic_centrality,
        paths_through,
        vitality,
    )
    from hybir_rapids.compiling.warming import warm
    from hybir_rapids.execution import Execution
    from hybir_rapids.files.reading import read_graph
    from hybir_rapids.inputs.graph import Graph
    from hybir_rapids.outputs.report import Report
    from hybir_rapids.outputs.result import Result

__version__ = "0.3.0"
__all__ = [
    "DeviceError",
    "Execution",
    "Graph",
    "HybirError",
    "InputError",
    "Report",
    "Result",
    "VerificationError",
    "betweenness",
    "centrality",
    "closeness",
    "hybrid_betweenness_centrality",
    "hybrid_closeness_centrality",
    "hybrid_edge_betweenness_centrality",
    "hybrid_harmonic_centrality",
    "paths_through",
    "read_graph",
    "vitality",
    "warm",
]

# `import networkx` imports this package to list its backend, so the heavy modules load on first use.
_HOMES = {
    "Execution": "execution",
    "Graph": "inputs.graph",
    "Report": "outputs.report",
    "Result": "outputs.result",
    "read_graph": "files.reading",
    "warm": "compiling.warming",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
