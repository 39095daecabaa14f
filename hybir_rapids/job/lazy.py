"""A Dask frame of many graphs gives a Dask frame of scores.

Each group is scored on the worker that has it.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from hybir_rapids.advice import option, warn
from hybir_rapids.cached import cached_property
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.collections import library_of, to_host
from hybir_rapids.inputs.columns import find_column, squashed
from hybir_rapids.inputs.direction import by_evidence, direction_columns, warn_of_unused
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.ends import Ends
from hybir_rapids.inputs.frames import ends_of, from_frame
from hybir_rapids.inputs.groups import check_keys, group_columns, keys_in
from hybir_rapids.inputs.ids import ids_in
from hybir_rapids.inputs.question import Question, generator, weights_of
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.inputs.tables import table_of
from hybir_rapids.job.answering import score_all
from hybir_rapids.job.groups import check_options
from hybir_rapids.job.preparing import Call
from hybir_rapids.outputs.report import Report
from hybir_rapids.outputs.result import Result


@dataclass(frozen=True)
class Scoring:
    """Scores one partition, which holds whole groups."""

    #: "vertices" or "edges".
    kind: str
    question: Question
    dtype: Any
    directed: bool | None
    execution: Execution
    verified: bool

    def __call__(self, rows: Any) -> Any:
        return self.with_report(rows)[0]

    def with_report(self, rows: Any) -> tuple[Any, Report]:
        question = self.question
        keep = [] if question.lengths is None else [column_of(question.lengths)]
        ends = question.source, question.destination
        edges = replace(
            from_frame(rows, *ends, directed=self.directed, keep=keep, by=question.by), row_order="changing"
        )
        present: dict[str, Any] = {
            name: {vertex: weight for vertex, weight in given.items() if vertex in edges.ids}
            for name in ("sources", "targets")
            if (given := getattr(question, name)) is not None
        }
        result = score_all(Call(edges, replace(question, **present), self.execution, self.verified))
        result._dtype = self.dtype
        return getattr(result, self.kind), result.report


class LazyResult(Result):
    """Its frames are lazy, and each is computed apart. Nothing has run yet, so there is no report."""

    def __init__(
        self, frame: Any, directed: bool | None, question: Question, execution: Execution, verified: bool
    ) -> None:
        check_options(question, execution)
        frame, question = _with_keys_as_columns(frame, question)
        table = table_of(frame)
        keys, ends = group_columns(question.by, table.names), _ends(frame, question)
        lengths = (
            []
            if question.lengths is None
            else [find_column(column_of(question.lengths), table.names, "weight")]
        )
        wanted = list(dict.fromkeys([*keys, *ends.tails, *ends.heads, *lengths]))
        kinds = _columns_to_check(directed, [name for name in table.names if name not in wanted])
        rows = (frame.reset_index() if {*wanted, *kinds} - set(frame.columns) else frame)[wanted + kinds]
        rows = rows.map_partitions(_checked, keys, kinds, meta=rows._meta[wanted])
        self._rows_by_group = rows.shuffle(keys, ignore_index=True)
        settled: dict[str, Any] = {"by": keys, "source": ends.tails, "destination": ends.heads}
        if rng := question.callers_generator():  # Workers get copies, so the caller's must move on here.
            settled["random_state"] = generator(rng.integers(2**63))
        if lengths:  # A position would mean another column from here on.
            settled["weight" if question.strength is None else "strength"] = lengths[0]
        self._question = replace(question, **settled, **_weights_by_id(frame, question))
        self._settings = directed, replace(execution, client=False, workers=1, progress=False), verified
        self._dtype = "float64"

    @cached_property
    def vertices(self) -> Any:
        return self._lazily(self._scoring("vertices"))

    @cached_property
    def edges(self) -> Any:
        return self._lazily(self._scoring("edges"))

    def _scoring(self, kind: str) -> Scoring:
        return Scoring(
            kind, replace(self._question, edge_scores=kind == "edges"), self._dtype, *self._settings
        )

    def _lazily(self, scoring: Scoring) -> Any:
        return self._rows_by_group.map_partitions(scoring, meta=scoring(self._rows_by_group._meta))

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("report", "_edges", "_by_vertex", "_by_row", "_bounds"):
            raise InputError(
                "a Dask frame with by gives only `vertices` and `edges`: for more, compute it first"
            )
        raise AttributeError(name)

    def __repr__(self) -> str:
        return "<Result: lazy; see .vertices and .edges>"


def _with_keys_as_columns(frame: Any, question: Question) -> tuple[Any, Question]:
    """Add each Dask Series of `by` to the frame. Other keys that are no columns cannot be lazy."""
    keys = []
    for at, key in enumerate(keys_in(question.by, list(frame.columns))):
        if "dask" in library_of(key):
            name = key.name if isinstance(key.name, str) else f"group_{at}"
            frame = frame.assign(**{name: key})
            keys.append(name)
        elif isinstance(key, pd.Grouper | pd.Series | np.ndarray | pd.api.extensions.ExtensionArray):
            raise InputError(
                "with a Dask frame, by takes columns and Dask Series, such as "
                "frame['date'].dt.to_period('M'), "
                f"but not a {type(key).__name__}"
            )
        else:
            keys.append(key)
    return frame, replace(question, by=keys)


def _ends(frame: Any, question: Question) -> Ends:
    table = table_of(frame)
    others = table.without(group_columns(question.by, table.names)) if question.source is None else table
    return ends_of(frame, others, question.source, question.destination)


def distinct_ids(frame: Any, question: Question) -> pd.Index:
    """Find the ids that any group has, by one pass over the ends."""
    ends, rows = _ends(frame, question), frame
    if {*ends.tails, *ends.heads} - set(frame.columns):
        rows = frame.reset_index()
    tails, heads = (ids_in(to_host(rows[names].drop_duplicates()), names) for names in ends[:2])
    return tails.append(heads).unique()


def _weights_by_id(frame: Any, question: Question) -> dict[str, Any]:
    """Turn the sources and targets into mappings, and refuse an id that no group has."""
    given = {name: value for name in ("sources", "targets") if (value := getattr(question, name)) is not None}
    if not given:
        return {}
    ids, nothing = distinct_ids(frame, question), np.arange(0)
    weights = {
        name: weights_of(EdgeList(ids, nothing, nothing, {}, False), one, name) for name, one in given.items()
    }
    return {
        name: dict(zip(ids[one > 0], one[one > 0].tolist(), strict=True)) for name, one in weights.items()
    }


def _columns_to_check(directed: bool | None, unused: list[Hashable]) -> list[Hashable]:
    """Refuse or warn of columns that give directions, and return those whose values must tell."""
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
