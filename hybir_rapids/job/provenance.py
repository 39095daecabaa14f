"""What a report says of the question that it answers."""

from collections.abc import Sized
from datetime import UTC, datetime
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np

from hybir_rapids import __version__
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.lengths import is_duration
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.clock import Stopwatch

_INTERNAL, _USUAL = ("edge_scores", "vertex_scores", "measures"), vars(Execution())
_LONGEST_LIST = 20


def provenance(question: Question, execution: Execution, clock: Stopwatch) -> dict[str, Any]:
    """Return the report's fields that say what was asked, of which version, and when."""
    given = {name: value for name, value in question.given().items() if name not in _INTERNAL}
    if "cutoffs" in given:
        given["cutoff"] = given.pop("cutoffs")
    given |= {name: value for name, value in vars(execution).items() if value != _USUAL[name]}
    return {
        "measures": list(question.measures),
        "options": {name: plain(value) for name, value in given.items()},
        "version": __version__,
        "started": started(clock),
    }


def started(clock: Stopwatch) -> str:
    return datetime.fromtimestamp(clock.started_at, UTC).isoformat(timespec="seconds")


def plain(value: Any) -> Any:
    """Turn an option into something small that JSON can hold. A large collection is only described."""
    if is_duration(value) or isinstance(value, PathLike):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Real):
        return float(value) if np.isfinite(float(value)) else str(value)
    if isinstance(value, list | tuple | range | dict) and len(value) <= _LONGEST_LIST:
        return [plain(one) for one in (value.items() if isinstance(value, dict) else value)]
    kind = type(value).__name__
    has_length = isinstance(value, Sized) and getattr(value, "ndim", None) != 0
    is_lazy = type(value).__module__.startswith(("dask", "duckdb", "_duckdb"))  # Its length is not free.
    return f"{kind} of length {len(value):,}" if has_length and not is_lazy else kind
