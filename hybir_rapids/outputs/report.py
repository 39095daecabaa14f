"""What ran, and why."""

import html
import json
from dataclasses import asdict, dataclass, field
from typing import Any

from dask.utils import format_bytes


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
    #: For each part: its vertices, arcs, border, and devices.
    parts: list[dict[str, Any]]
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
    verification: dict[str, Any] | None
    #: What was understood: format, ends, length, direction, and the rows merged or dropped.
    input: dict[str, Any] = field(default_factory=dict)
    #: With `pairs`: the weight of those that found no path.
    unrouted: float | None = None
    #: With `epsilon`: the method, the samples, the bound that was proved, and epsilon and delta.
    sampling: dict[str, Any] | None = None
    #: With a number as `k`: the top vertices, their scores, and estimates of their standard errors.
    standard_error: dict[str, Any] | None = None
    #: With `by`: the count of groups, and of those that were scored exactly for being smaller than `k`.
    groups: dict[str, int] | None = None

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2, default=str)

    def __str__(self) -> str:
        return as_text(self._rows())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        cells = (
            f'<tr><th>{html.escape(name)}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in self._rows()
        )
        return f"<table>{''.join(cells)}</table>"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            *input_rows(self.input),
            graph_row(self.vertices, self.edges, self.directed, self.sources),
        ]
        if self.groups:
            exact = "; {smaller_than_k:,} have fewer than k vertices, and are exact" * bool(
                self.groups["smaller_than_k"]
            )
            rows.append(("groups", ("{count:,}" + exact).format(**self.groups)))
        rows += plan_rows(self.strategy, self.solver, self.parts, self.notes)
        if self.exchanges:
            rounds = f"; up to {self.refinement_rounds} refinement rounds" if self.refinement_rounds else ""
            rows.append(
                (
                    "border",
                    f"{self.border:,} vertices; {self.exchanges:,} exchanges, "
                    f"{format_bytes(self.bytes_exchanged)}{rounds}",
                )
            )
        rows.append(("busy", ", ".join(f"{device} {share:.0%}" for device, share in self.busy.items())))
        phases = ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in self.seconds.items())
        speed = f"; {self.teps:.3g} TEPS" if self.teps else ""
        rows += [("time", f"{sum(self.seconds.values()):.2f} s ({phases}){speed}"), *self._accuracy_rows()]
        if check := self.verification:
            rows.append(
                (
                    "verified",
                    f"by {check['judge']} on {check['sources']} sources, "
                    f"to a relative {check['error']:.1e} ({check['reason']})",
                )
            )
        return rows

    def _accuracy_rows(self) -> list[tuple[str, str]]:
        if self.unrouted is not None:
            return [("no path", f"pairs of weight {self.unrouted:,.12g} found no path, and add nothing")]
        if (found := self.sampling) and found["method"] == "exact":
            return [
                ("error", f"none: the exact job was cheaper than sampling for epsilon {found['epsilon']:g}")
            ]
        if found:
            proved = (
                "{samples:,} sampled {method} bound every normalized score's error by {bound:.3g}".format(
                    **found
                )
            )
            return [("error", f"{proved}, with probability {1 - found['delta']:.10g} or more")]
        if top := self.standard_error:
            shares = [
                error / score
                for error, score in zip(top["estimates"], top["scores"], strict=True)
                if score > 0
            ]
            spread = f"{min(shares):.1%} to {max(shares):.1%} of the top {len(shares)} vertex scores"
            return [("error", f"the standard error is {spread} (an estimate, not a bound)")]
        return []


def input_rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    if not found:
        return []
    lengths = (
        "none: every edge counts 1" if found["length"] is None else "{length!r}, {rounding}".format(**found)
    )
    counts = (
        "{rows:,}: {merged:,} repeats merged, {self_loops:,} self-loops and {closed:,} closed edges dropped"
    )
    return [
        ("format", found["format"]),
        ("ends", found["ends"]),
        ("lengths", lengths),
        ("direction", f"{'' if found['directed'] else 'un'}directed ({found['why']})"),
        ("rows", counts.format(**found)),
        *(("", note) for note in found["notes"]),
    ]


def graph_row(vertices: int, edges: int, directed: bool, sources: int) -> tuple[str, str]:
    return (
        "graph",
        f"{vertices:,} vertices, {edges:,} {'' if directed else 'un'}directed edges, {sources:,} sources",
    )


def plan_rows(
    strategy: str, solver: str, parts: list[dict[str, Any]], notes: list[str]
) -> list[tuple[str, str]]:
    rows = [("plan", f"{strategy}, with the {solver} solver")]
    for number, part in enumerate(parts):
        devices = ", ".join(
            name if slots == 1 else f"{name} x {slots}" for name, slots in part["devices"].items()
        )
        if len(parts) == 1:
            rows.append(("core", f"{part['vertices']:,} vertices once trees are folded, on {devices}"))
        else:
            rows.append(
                (
                    f"part {number}",
                    f"{part['vertices']:,} vertices and {part['border']:,} on the border, on {devices}",
                )
            )
    return rows + [("" if i else "why", note) for i, note in enumerate(notes)]


def as_text(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<9} {text}" for name, text in rows)
