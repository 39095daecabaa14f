"""What ran, and why."""

import html
import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypedDict

#: How a note starts that says why no GPU took part.
NO_GPU = "no GPU: "


class Understood(TypedDict, total=False):
    """How the input was read."""

    name: str | None
    format: str
    ends: str
    length: str | None
    rounding: str
    directed: bool
    why: str
    rows: int
    merged: int
    self_loops: int
    closed: int
    notes: list[str]


class PartSizes(TypedDict):
    vertices: int
    arcs: int
    border: int
    #: How many tasks each of its devices runs at once.
    devices: dict[str, int]


class Verification(TypedDict):
    judge: str
    reason: str
    sources: int
    error: float


class Sampling(TypedDict):
    method: str
    epsilon: float | None
    delta: float
    samples: int
    #: None for a measure whose error is not bounded.
    bound: float | None


class StandardError(TypedDict):
    vertices: list[Any]
    scores: list[float]
    estimates: list[float]


class GroupCounts(TypedDict):
    count: int
    smaller_than_k: int


@dataclass(frozen=True)
class Report:
    """What ran, and why. It prints as text, shows as a table in notebooks, and has `to_json`."""

    vertices: int
    #: Distinct, and without self-loops.
    edges: int
    sources: int
    directed: bool
    strategy: str
    solver: str
    parts: list[PartSizes]
    border: int
    #: The reasons for the plan, and every fallback.
    notes: list[str]
    #: The length of one tick, and whether every length is a whole number of them.
    tick: float
    exact_lengths: bool
    refinement_rounds: int
    exchanges: int
    bytes_exchanged: int
    #: By device: the share of the batches' time in which it worked.
    busy: dict[str, float]
    #: By phase.
    seconds: dict[str, float]
    #: Edges times the sources that this call ran, over the seconds of the whole call.
    teps: float
    #: With `verify=True`: the judge, why it judged, the sources sampled, and the largest relative error.
    verification: Verification | None
    #: What was understood: format, ends, length, direction, and the rows merged or dropped.
    input: Understood = field(default_factory=Understood)
    #: With `pairs`: the weight of those that found no path.
    unrouted: float | None = None
    #: With `epsilon` or `time_limit`: the method, the samples, the bound that was proved, and what was asked.
    sampling: Sampling | None = None
    #: With a number as `k`: the top vertices, their scores, and estimates of their standard errors.
    standard_error: StandardError | None = None
    #: With `by`: the count of groups, and of those that were scored exactly for being smaller than `k`.
    groups: GroupCounts | None = None
    #: A call that returns is done. The command also writes reports of jobs that are not, with the cause.
    status: Literal["done", "failed", "stopped"] = "done"
    error: str | None = None
    #: The question: the measures, and each option that was not left at its default.
    measures: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    #: This package's version, and when the call started, in ISO 8601.
    version: str = ""
    started: str = ""

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2, default=str)

    def __str__(self) -> str:
        from hybir_rapids.outputs.printing import as_text, rows_of

        return as_text(rows_of(self))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from hybir_rapids.outputs.printing import rows_of

        cells = (
            f'<tr><th>{html.escape(name)}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in rows_of(self)
        )
        return f"<table>{''.join(cells)}</table>"
