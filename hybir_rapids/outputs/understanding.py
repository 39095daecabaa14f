"""What was understood of the input, for the report and for `hybir explain`."""

from collections.abc import Hashable
from typing import Any

from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.edge_list import EdgeList


def understood(edges: EdgeList, network: Network, weight: Hashable) -> dict[str, Any]:
    reading, proper = edges.reading, len(network.row_lengths)
    return {
        "format": reading.format,
        "ends": reading.ends or "as the format has them",
        "length": None if weight is None else str(edges.column_for(weight)),
        "rounding": "" if weight is None else _rounding(network),
        "directed": edges.directed,
        "why": reading.why_direction,
        "rows": edges.given_rows,
        "merged": 0 if edges.multigraph else proper - network.edge_count,
        "self_loops": len(edges.tails) - proper - network.closed,
        "closed": network.closed,
        "notes": list(reading.notes),
    }


def _rounding(network: Network) -> str:
    tick = network.tick
    size = f"{float(1 / tick.per_unit) if tick.per_unit else 0:.6g} {network.time_unit}".strip()
    if tick.exact:
        return f"exact in ticks of {size}"
    worst = max(tick.worst_rounding, tick.precision)
    return f"rounded to ticks of {size}, each by up to {worst:.1g} of itself: paths so close may tie or swap"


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
