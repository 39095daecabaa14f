"""A report in words, as rows of a name and a text."""

from importlib.util import find_spec

from dask.utils import format_bytes

from hybir_rapids.outputs.report import NO_GPU, PartSizes, Report, Understood

Rows = list[tuple[str, str]]


def as_text(rows: Rows) -> str:
    return "\n".join(f"{name:<9} {text}" for name, text in rows)


def rows_of(report: Report) -> Rows:
    rows = [("measure", ", ".join(report.measures))] if report.measures else []
    rows += [
        *input_rows(report.input),
        graph_row(report.vertices, report.edges, report.directed, report.sources),
    ]
    if groups := report.groups:
        smaller = groups["smaller_than_k"]
        exact = f"; {smaller:,} have fewer than k vertices, and are exact" if smaller else ""
        rows.append(("groups", f"{groups['count']:,}{exact}"))
    asks_for_a_gpu = report.options.get("devices") == "gpu" or bool(report.options.get("gpu_share"))
    notes, size = without_idle_gpus(report.notes, asks_for_a_gpu), 0 if groups else report.vertices
    rows += plan_rows(report.strategy, report.solver, report.parts, size, notes)
    if report.exchanges:
        rounds = f"; up to {report.refinement_rounds} refinement rounds" if report.refinement_rounds else ""
        traffic = f"{report.exchanges:,} exchanges, {format_bytes(report.bytes_exchanged)}"
        rows.append(("border", f"{report.border:,} vertices; {traffic}{rounds}"))
    rows.append(("busy", ", ".join(f"{device} {share:.0%}" for device, share in report.busy.items())))
    phases = ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in report.seconds.items())
    speed = f"; {report.teps:.3g} TEPS" if report.teps else ""
    rows += [("time", f"{sum(report.seconds.values()):.2f} s ({phases}){speed}"), *_accuracy_rows(report)]
    if check := report.verification:
        judge = f"by {check['judge']} on {check['sources']} sources"
        rows.append(("verified", f"{judge}, to a relative {check['error']:.1e} ({check['reason']})"))
    return rows


def without_idle_gpus(notes: list[str], asks_for_a_gpu: bool) -> list[str]:
    """Leave out why no GPU took part, unless RAPIDS is installed or a GPU was asked for."""
    if asks_for_a_gpu or any(map(_is_installed, ("cudf", "cupy", "rmm"))):
        return notes
    return [note for note in notes if NO_GPU not in note]


def _is_installed(name: str) -> bool:
    try:
        return find_spec(name) is not None
    except ValueError:  # It is imported, but from no file.
        return True


def _accuracy_rows(report: Report) -> Rows:
    if report.unrouted is not None:
        return [("no path", f"pairs of weight {report.unrouted:,.12g} found no path, and add nothing")]
    if (found := report.sampling) and found["method"] == "exact":
        if found["epsilon"] is None:
            return [("error", "none: the exact job fitted the time limit")]
        return [("error", f"none: the exact job was cheaper than sampling for epsilon {found['epsilon']:g}")]
    if found and found["bound"] is None:
        return [("error", f"not bounded: the scores are estimated from {found['samples']:,} sampled sources")]
    if found:
        proved = "{samples:,} sampled {method} bound every normalized score's error by {bound:.3g}"
        return [("error", f"{proved.format(**found)}, with probability {1 - found['delta']:.10g} or more")]
    if top := report.standard_error:
        shares = [
            error / score for error, score in zip(top["estimates"], top["scores"], strict=True) if score > 0
        ]
        spread = f"{min(shares):.1%} to {max(shares):.1%} of the top {len(shares)} vertex scores"
        return [("error", f"the standard error is {spread} (an estimate, not a bound)")]
    return []


def input_rows(found: Understood) -> Rows:
    if "rows" not in found:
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
    kind = "directed" if directed else "undirected"
    return "graph", f"{vertices:,} vertices, {edges:,} {kind} edges, {sources:,} sources"


def plan_rows(strategy: str, solver: str, parts: list[PartSizes], vertices: int, notes: list[str]) -> Rows:
    rows = [("plan", f"{strategy}, with the {solver} solver")]
    for number, part in enumerate(parts):
        devices = ", ".join(
            name if slots == 1 else f"{name} x {slots}" for name, slots in part["devices"].items()
        )
        if len(parts) > 1:
            sizes = f"{part['vertices']:,} vertices and {part['border']:,} on the border"
            rows.append((f"part {number}", f"{sizes}, on {devices}"))
        else:
            folded = " once trees and small components are set aside" if part["vertices"] < vertices else ""
            rows.append(("core", f"{part['vertices']:,} vertices{folded}, on {devices}"))
    return rows + [("" if i else "why", note) for i, note in enumerate(notes)]
