"""A Dask frame of many graphs gives a Dask frame of scores.

Each group is scored on the worker that has it.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NoReturn

from hybir_rapids.advice import option, warn
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.collections import to_host
from hybir_rapids.inputs.columns import find_column, squashed
from hybir_rapids.inputs.direction import by_evidence, direction_columns, warn_of_unused
from hybir_rapids.inputs.frames import ends_of, from_frame
from hybir_rapids.inputs.groups import check_keys, group_columns
from hybir_rapids.inputs.question import Question, generator
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.inputs.tables import table_of
from hybir_rapids.job.groups import score_groups
from hybir_rapids.job.preparing import Stopwatch
from hybir_rapids.outputs.result import Result


class LazyResult(Result):
    """Its frames are lazy, and each is computed apart. Nothing has run yet, so there is no report."""

    def __init__(
        self, frame: Any, directed: bool | None, question: Question, execution: Execution, verified: bool
    ) -> None:
        table = table_of(frame)
        keys = group_columns(question.by, table.names)
        ends = ends_of(
            frame,
            table.without(keys) if question.source is None else table,
            question.source,
            question.destination,
        )
        lengths = (
            []
            if question.lengths is None
            else [find_column(column_of(question.lengths), table.names, "weight")]
        )
        wanted = list(dict.fromkeys([*keys, *ends.tails, *ends.heads, *lengths]))
        kinds = _columns_to_check(directed, [name for name in table.names if name not in wanted])
        rows = (frame.reset_index() if {*wanted, *kinds} - set(frame.columns) else frame)[wanted + kinds]
        self._rows_by_group = rows.map_partitions(_checked, keys, kinds, meta=rows._meta[wanted]).shuffle(
            keys, ignore_index=True
        )
        self._question = replace(question, by=keys, source=ends.tails, destination=ends.heads)
        if rng := question.callers_generator():  # Workers get copies, so the caller's must move on here.
            self._question = replace(self._question, random_state=generator(rng.integers(2**63)))
        if lengths:  # A position would mean another column from here on.
            named: Any = {"weight" if question.strength is None else "strength": lengths[0]}
            self._question = replace(self._question, **named)
        self._settings = directed, replace(execution, client=False, workers=1, progress=False), verified
        self._dtype = "float64"

    @cached_property
    def vertices(self) -> Any:
        return self._lazily("vertices", replace(self._question, edge_scores=False))

    @cached_property
    def edges(self) -> Any:
        return self._lazily("edges", self._question)

    def _lazily(self, kind: str, question: Question) -> Any:
        scoring = partial(_scored, kind, question, self._dtype, *self._settings)
        return self._rows_by_group.map_partitions(scoring, meta=scoring(self._rows_by_group._meta))

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("report", "_edges", "_by_vertex"):
            raise InputError(
                "a Dask frame with by gives only `vertices` and `edges`: for more, compute it first"
            )
        raise AttributeError(name)

    def __repr__(self) -> str:
        return "<Result: lazy; see .vertices and .edges>"


def _columns_to_check(directed: bool | None, unused: list[Hashable]) -> list[Hashable]:
    """Directions are not followed, so a column that may give them is refused, warned of, or returned."""
    telling = direction_columns(unused)
    warn_of_unused(directed, [name for name in unused if name not in telling])
    kinds = [name for name in telling if squashed(name).endswith("type")]  # Only their values can tell.
    for name in (name for name in telling if name not in kinds):
        if directed is None:
            raise _not_followed(name)
        if directed:
            warn(f"column {name!r} is not used, so each row goes from its source to its destination only")
    return kinds if directed is None else []


def _not_followed(column: Hashable) -> InputError:
    return InputError(
        f"column {column!r} may give directions, which a lazy table of many graphs cannot follow: "
        f"say {option('directed', False)}, or {option('directed', True)} with a row for each way of an edge"
    )


def _checked(
    rows: Any, keys: list[Hashable], kinds: list[Hashable], partition_info: dict[str, Any] | None = None
) -> Any:
    host = to_host(rows[keys + kinds])
    check_keys(host[keys], f" of partition {(partition_info or {}).get('number')}")
    for name in kinds:
        if by_evidence(None, [name], host.__getitem__).directed:
            raise _not_followed(name)
    return rows.drop(columns=kinds)


def _scored(
    kind: str,
    question: Question,
    dtype: Any,
    directed: bool | None,
    execution: Execution,
    verified: bool,
    rows: Any,
) -> Any:
    keep = [] if question.lengths is None else [column_of(question.lengths)]
    edges = from_frame(
        rows, question.source, question.destination, directed=directed, keep=keep, by=question.by
    )
    result = score_groups(replace(edges, row_order="changing"), question, execution, verified, Stopwatch())
    result._dtype = dtype
    return getattr(result, kind)
