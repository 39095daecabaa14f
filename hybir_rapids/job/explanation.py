"""A plan in words, for `hybir explain`."""

from typing import Any

from dask.utils import format_bytes, format_time

from hybir_rapids.outputs import report
from hybir_rapids.outputs.understanding import input_rows
from hybir_rapids.pools.interface import Pool
from hybir_rapids.strategies.plan import Plan


def explanation(
    graph: str, understood: dict[str, Any], plan: Plan, pool: Pool, batches: int, set_up_seconds: float
) -> str:
    parts, notes = report.describe_parts(plan, pool.slots()), [*plan.reasons, *pool.notes]
    return report.as_text(
        [
            *input_rows(understood),
            ("graph", graph),
            *report.plan_rows(plan.strategy, plan.solver, parts, notes),
            ("batches", f"{batches:,}, of up to {plan.batch_size:,} sources"),
            ("time", f"about {format_time(plan.seconds)}, after {format_time(set_up_seconds)} of set-up"),
            ("memory", f"up to {format_bytes(plan.memory)} for each running task"),
        ]
    )
