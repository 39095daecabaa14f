"""One report from those of several jobs: a call's measures, or the bundles of its groups."""

import re
from collections import defaultdict
from dataclasses import replace

from hybir_rapids.outputs.report import GroupCounts, Report, Understood

_EACH = "each group by itself, and one of them "


def of_measures(by_column: dict[str, Report]) -> Report:
    """Join the reports of one graph.

    A note that is not true of every column names those that it is true of.
    """
    reports = list(by_column.values())
    if len(reports) == 1:
        return reports[0]
    columns_of = defaultdict[str, list[str]](list)
    for column, report in by_column.items():
        for note in dict.fromkeys(report.notes):
            columns_of[note].append(column)
    notes = [
        note if len(columns) == len(reports) else f"{', '.join(columns)}: {note}"
        for note, columns in columns_of.items()
    ]
    for column, report in by_column.items():
        if (found := report.sampling) and found["method"] != "exact":
            bound = "" if found["bound"] is None else f", which bound its error by {found['bound']:.3g}"
            notes.append(f"{column}: estimated from {found['samples']:,} sampled {found['method']}{bound}")
    with_errors = next((column for column, report in by_column.items() if report.standard_error), None)
    if with_errors:
        notes.append(f"the standard error is that of {with_errors}")
    samples = [report.sampling for report in reports if report.sampling]
    return replace(
        _joined(reports, reports[0]),
        sources=max(report.sources for report in reports),
        notes=notes,
        input=max((report.input for report in reports), key=lambda read: len(read["notes"])),
        unrouted=next((report.unrouted for report in reports if report.unrouted is not None), None),
        sampling=max(samples, key=lambda one: (one["bound"] or 0, one["samples"]), default=None),
        standard_error=by_column[with_errors].standard_error if with_errors else None,
    )


def of_groups(reports: list[Report], whole: Understood, counts: GroupCounts) -> Report:
    """Join the reports of bundles of groups. The plan is the largest's, and the rounding is the coarsest's.

    `whole` has what is true of the whole table.
    """
    coarsest = max(reports, key=lambda report: (not report.exact_lengths, report.tick))
    rounding = coarsest.input["rounding"].removeprefix(_EACH)
    if len({report.tick for report in reports}) > 1 or (counts["count"] > 1 and not coarsest.exact_lengths):
        rounding = _EACH + rounding
    read = coarsest.input | Understood(
        rounding=rounding,
        rows=sum(report.input["rows"] for report in reports),
        merged=sum(report.input["merged"] for report in reports),
        self_loops=sum(report.input["self_loops"] for report in reports),
        closed=sum(report.input["closed"] for report in reports),
    )
    read |= whole
    return replace(
        _joined(reports, max(reports, key=lambda report: report.edges)),
        vertices=sum(report.vertices for report in reports),
        edges=sum(report.edges for report in reports),
        sources=sum(report.sources for report in reports),
        directed=any(report.directed for report in reports),
        notes=_in_brief([note for report in reports for note in report.notes]),
        tick=coarsest.tick,
        exact_lengths=coarsest.exact_lengths,
        teps=0.0,
        input=read,
        groups=counts,
    )


def _joined(reports: list[Report], main: Report) -> Report:
    """Add up the work of several jobs, and keep the least favourable of their checks."""
    checks = [report.verification for report in reports if report.verification]
    return replace(
        main,
        refinement_rounds=max(report.refinement_rounds for report in reports),
        exchanges=sum(report.exchanges for report in reports),
        bytes_exchanged=sum(report.bytes_exchanged for report in reports),
        teps=sum(report.teps for report in reports),
        verification=max(checks, key=lambda check: check["error"], default=None),
    )


def _in_brief(notes: list[str]) -> list[str]:
    """Keep one of the notes that differ only in their figures, and count the others."""
    alike = defaultdict[str, dict[str, None]](dict)
    for note in notes:
        alike[re.sub(r"(?<!gpu )(?<!\w)\d[\d,.e+-]*", "#", note)][note] = None
    return [
        next(iter(some))
        + (f" (and {len(some) - 1:,} more like this, for other groups)" if len(some) > 1 else "")
        for some in alike.values()
    ]
