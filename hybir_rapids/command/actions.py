"""What each command does."""

import json
import sys
import time
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from hybir_rapids.command.arguments import EXECUTION, PAIRS, READING
from hybir_rapids.command.overwriting import check_outputs
from hybir_rapids.command.streets import generate_streets
from hybir_rapids.command.vertex_lists import parse_vertices
from hybir_rapids.errors import DeviceError, InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.question import Question
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.job.preparing import Job, prepare
from hybir_rapids.job.steps import explain, score, verify
from hybir_rapids.outputs.atomic import replacing
from hybir_rapids.outputs.result import SCORE, Result

_TOP, _SECONDS_FOR_A_SCHEDULER = 5, 30


def perform(arguments: Namespace) -> int:
    """Returns the exit status."""
    if arguments.command == "warm":
        from hybir_rapids.compiling.warming import warm

        Execution(workers=arguments.workers)
        count = warm(level=arguments.level, workers=arguments.workers, progress=arguments.progress)
        print(f"compiled {count} kernels" if count else "every kernel was compiled already")
        return 0
    if arguments.command == "check":
        from hybir_rapids.command.checking import check_devices

        Execution(devices=arguments.devices)
        with _connect(arguments) as client:
            return 0 if check_devices(arguments.devices, client) else 1
    settings = {name: getattr(arguments, name) for name in EXECUTION}
    if getattr(arguments, "quiet", False):
        settings["progress"] = False
    Execution(**settings)  # Every flag is checked before any work is done.
    check_outputs(arguments)
    with _connect(arguments) as client:
        execution = Execution(**settings, client=client)
        if getattr(arguments, "by", None):
            from hybir_rapids.command.grouping import scored_groups

            if result := scored_groups(arguments, _question(arguments), execution):
                _write(result, arguments)
            return 0
        job = _job(arguments, execution)
        if arguments.command == "explain":
            print(explain(job))
        elif arguments.command == "verify":
            print(
                "{judge} agrees on {sources} sources, to a relative {error:.1e} ({reason})".format(
                    **verify(job)
                )
            )
        else:
            from hybir_rapids.outputs.tables import check_fits

            check_fits(arguments.output, len(job.edges.tails if arguments.edges else job.edges.ids))
            if not (job.question.edge_scores or arguments.plot or arguments.verify):
                job = job.without_rows()
            _write(score(job, arguments.verify), arguments)
    return 0


def _connect(arguments: Namespace) -> AbstractContextManager[Any]:
    address, file = arguments.scheduler, arguments.scheduler_file
    if address is None and file is None:
        return nullcontext()
    from distributed import Client

    try:
        for _ in range(_SECONDS_FOR_A_SCHEDULER * 10 if file else 0):  # Dask would wait for it for ever.
            if not file.exists():
                time.sleep(0.1)
        address = address or json.loads(file.read_text())["address"]
        client: AbstractContextManager[Any] = Client(address, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise DeviceError(f"no Dask scheduler answers at {address or str(file)!r}: {error}") from None
    return client


def _job(arguments: Namespace, execution: Execution) -> Job:
    if arguments.command == "demo":
        question = Question(weight="seconds", edge_scores=bool(arguments.edges or arguments.plot))
        return prepare(generate_streets(arguments.size), None, question, execution)
    from hybir_rapids.command.pair_files import read_pairs
    from hybir_rapids.files.options import Options
    from hybir_rapids.files.reading import graph_in

    question = _question(arguments)
    reading = {name: getattr(arguments, name) for name in READING}
    keep = [] if question.lengths is None else [column_of(question.lengths)]
    graph = graph_in(
        arguments.file, reading.pop("format"), reading.pop("multigraph"), Options(**reading, keep=keep)
    )
    ids, of_pairs = graph._edges.ids, {name: getattr(arguments, f"pairs_{name}") for name in PAIRS}
    question = replace(
        question,
        sources=parse_vertices(arguments.sources, ids, "--sources"),
        targets=parse_vertices(arguments.targets, ids, "--targets"),
        pairs=arguments.pairs and read_pairs(arguments.pairs, ids, **of_pairs),
    )
    return prepare(graph, None, question, execution)


def _question(arguments: Namespace) -> Question:
    """Its sources, targets and pairs are still as they were typed."""
    is_betweenness = arguments.measure == "betweenness"
    for name in () if is_betweenness else ("edges", "endpoints", "targets", "pairs", "epsilon"):
        if getattr(arguments, name, None):
            raise InputError(
                f"--{name} is for betweenness, and does not go with --measure {arguments.measure}"
            )
    same = (
        "k",
        "weight",
        "strength",
        "endpoints",
        "sources",
        "targets",
        "pairs",
        "epsilon",
        "delta",
        "by",
        "measure",
    )
    return Question(
        **{name: getattr(arguments, name) for name in same},
        normalized=not arguments.unnormalized,
        wf_improved=not arguments.unnormalized,
        random_state=arguments.seed,
        cutoff=_cutoff(arguments.cutoff),
        edge_scores=is_betweenness
        and bool(getattr(arguments, "edges", False) or getattr(arguments, "plot", None)),
    )


def _cutoff(given: str | None) -> Any:
    if given is None:
        return None
    with suppress(ValueError):
        return int(given) if given.isdecimal() else float(given)
    try:
        return pd.Timedelta(given)
    except (ValueError, OverflowError):
        raise InputError(f"--cutoff must be a number, or a duration such as 5min, not {given!r}") from None


def _write(result: Result, arguments: Namespace) -> None:
    from hybir_rapids.outputs.tables import write_scores

    scores = result.edges if arguments.edges else result.vertices
    if arguments.command == "demo":
        print(scores.nlargest(_TOP, SCORE).to_string(index=False), end="\n\n", flush=True)
    if arguments.command == "run" or arguments.output:
        write_scores(scores, arguments.output)
    if arguments.report:
        with replacing(arguments.report) as file:
            file.write(result.report.to_json().encode() + b"\n")
    if arguments.plot:
        result.plot(arguments.plot)
    if not arguments.quiet:
        print(result.report, file=sys.stdout if arguments.command == "demo" else sys.stderr)
