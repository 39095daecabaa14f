"""From the command's flags to a question, and to the graph that it is about."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from hybir_rapids.command.arguments import PAIRS, READING
from hybir_rapids.command.streets import generate_streets
from hybir_rapids.command.vertex_lists import parse_vertices
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.question import DEFAULTS, Question
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.job.clock import Stopwatch
from hybir_rapids.job.preparing import Call, setting_up
from hybir_rapids.measures.registry import kinds_of, refuse_unused

_SAME = (
    "k",
    "weight",
    "strength",
    "endpoints",
    "sources",
    "targets",
    "pairs",
    "epsilon",
    "delta",
    "decay",
    "by",
)


def question_of(arguments: Namespace) -> Question:
    """Check the flags that say what to score. The sources, targets and pairs stay as they were typed."""
    given = vars(arguments)
    wants_edges = bool(given.get("edges") or given.get("plot"))
    if arguments.command == "demo":
        return Question(weight="seconds", edge_scores=wants_edges)
    cutoffs = list(dict.fromkeys(map(_cutoff, arguments.cutoff or ["none"])))
    question = Question(
        **{name: given.get(name, DEFAULTS[name]) for name in _SAME},
        measures=tuple(dict.fromkeys(given.get("measure") or DEFAULTS["measures"])),
        random_state=given.get("seed"),
        cutoff=None if cutoffs[1:] else cutoffs[0],
        cutoffs=tuple(cutoffs) if cutoffs[1:] else None,
        time_limit=given.get("time_limit"),
        edge_scores=wants_edges and arguments.command != "through",
    )
    refuse_unused(question)
    if arguments.command in ("through", "vitality") and cutoffs[1:]:
        raise InputError(f"`hybir {arguments.command}` takes one --cutoff")
    for name in (name for name in PAIRS if given[f"pairs_{name}"] is not None and not arguments.pairs):
        raise InputError(f"--pairs-{name} says how to read the file of --pairs, but there is none")
    if given.get("unnormalized", arguments.command == "through"):
        options = frozenset[str]().union(*(kind.options for kind in kinds_of(question.measures)))
        off: dict[str, Any] = dict.fromkeys(options & {"normalized", "wf_improved"}, False)
        return replace(question, **off)
    return question


def _cutoff(given: str) -> Any:
    if given.casefold() == "none":
        return None
    with suppress(ValueError):
        return int(given) if given.isdecimal() else float(given)
    try:
        return pd.Timedelta(given)
    except (ValueError, OverflowError):
        raise InputError(f"--cutoff must be a number, or a duration such as 5min, not {given!r}") from None


def call_of(arguments: Namespace, question: Question, execution: Execution, clock: Stopwatch) -> Call:
    """Read the graph, and the files and lists of vertices that the flags name."""
    verified = getattr(arguments, "verify", False)
    if arguments.command == "demo":
        return Call(generate_streets(arguments.size)._edges, question, execution, verified, clock)
    from hybir_rapids.command.pair_files import read_pairs
    from hybir_rapids.files.options import Options
    from hybir_rapids.files.reading import graph_in

    reading = {name: getattr(arguments, name) for name in READING}
    keep = [] if question.lengths is None else [column_of(question.lengths)]
    format, multigraph = reading.pop("format"), reading.pop("multigraph")
    with setting_up(execution, clock):
        edges = graph_in(
            arguments.file, format, multigraph, Options(**reading, keep=keep, by=question.by)
        )._edges
        ids = edges.ids.unique() if edges.groups else edges.ids
        of_pairs = {name: getattr(arguments, f"pairs_{name}") for name in PAIRS}
        question = replace(
            question,
            sources=parse_vertices(arguments.sources, ids, "--sources"),
            targets=parse_vertices(arguments.targets, ids, "--targets"),
            pairs=arguments.pairs and read_pairs(arguments.pairs, ids, **of_pairs),
        )
    return Call(edges, question, execution, verified, clock)
