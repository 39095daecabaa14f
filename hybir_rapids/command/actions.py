"""What each command does."""

import json
import sys
import time
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from hybir_rapids.command.arguments import EXECUTION
from hybir_rapids.command.options import call_of, question_of
from hybir_rapids.command.overwriting import check_outputs, check_report
from hybir_rapids.command.reporting import ReportFile, logging_phases
from hybir_rapids.command.vertex_lists import parse_edge, parse_edges, parse_vertex, parse_vertices
from hybir_rapids.errors import DeviceError, InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.answering import explain_all, score_all, verify_all
from hybir_rapids.job.clock import Stopwatch
from hybir_rapids.job.preparing import Call
from hybir_rapids.outputs.report import Report
from hybir_rapids.outputs.result import Result

_TOP, _SECONDS_FOR_A_SCHEDULER = 5, 30


def perform(arguments: Namespace, before: float = 0.0) -> int:
    """Carry out a command, and return its exit status. The process has run for `before` seconds already."""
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
    check_report(arguments)
    with logging_phases(arguments.command != "verify" and not arguments.quiet):
        clock = Stopwatch(logs=True, before=before)
        with (file := ReportFile(arguments, clock)).kept_true():
            _perform_job(arguments, clock, file)
    return 0


def _perform_job(arguments: Namespace, clock: Stopwatch, file: ReportFile) -> None:
    settings = {name: value for name, value in vars(arguments).items() if name in EXECUTION}
    if getattr(arguments, "quiet", False):
        settings["progress"] = False
    Execution(**settings)  # Every flag is checked before any work is done.
    question = question_of(arguments)
    _check_flags(arguments, question, settings)
    with _connect(arguments) as client:
        execution = Execution(**settings, client=client)
        if _is_for_the_cluster(arguments, question, client):
            from hybir_rapids.command.grouping import score_on_the_cluster

            _conclude(score_on_the_cluster(arguments, question, execution, clock, file), arguments, file)
            return
        call = call_of(arguments, question, execution, clock)
        if arguments.command == "explain":
            print(_by_column(plans := explain_all(call)))
            file.write_status("done", None, plans=plans)
        elif arguments.command == "verify":
            agrees = "{judge} agrees on {sources} sources, to a relative {error:.1e} ({reason})"
            print(_by_column({column: agrees.format(**check) for column, check in verify_all(call).items()}))
        else:
            _conclude(_score_and_write(call, arguments, file), arguments, file)


def _check_flags(arguments: Namespace, question: Question, settings: dict[str, Any]) -> None:
    if question.by:
        from hybir_rapids.job.groups import check_options

        check_options(question, Execution(**settings))
        if arguments.command != "run" or arguments.plot:
            raise InputError("--by goes with `hybir run` only, and not with --plot")
    if getattr(arguments, "bounds", None) and question.k is not None:
        raise InputError("--bounds goes with an exact job, --epsilon or --time-limit, but not with -k")
    check_outputs(arguments)


def _is_for_the_cluster(arguments: Namespace, question: Question, client: Any) -> bool:
    """Return whether the workers themselves should read a folder of many graphs, and write the scores."""
    return bool(question.by and client and arguments.file.is_dir() and any(arguments.file.rglob("*.parquet")))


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


def _by_column(texts: dict[str, str]) -> str:
    if len(texts) == 1:
        return next(iter(texts.values()))
    return "\n\n".join(f"{column}:\n{text}" for column, text in texts.items())


def _score_and_write(call: Call, arguments: Namespace, file: ReportFile) -> Report:
    from hybir_rapids.outputs.tables import check_fits, check_shapes, write_scores

    edges, of_edges = call.edges, getattr(arguments, "edges", False)
    check_shapes(arguments.output, bool(edges.lines) and arguments.command != "vitality")
    if arguments.command == "vitality":
        from hybir_rapids.questions.vitality import vitality

        vertices = parse_vertices(arguments.closed_vertices, edges.ids, "--vertices")
        scores, report = vitality(
            call, vertices and list(vertices), parse_edges(arguments.closed_edges, edges.ids)
        )
        write_scores(scores, arguments.output, file.completed(report).to_json())
        return report
    check_fits(arguments.output, len(edges.tails if of_edges else edges.ids))
    if of_edges and not (edges.lines or any(measure.scores_edges for measure in call.measures)):
        raise InputError(
            f"--edges is for betweenness, and does not go with {' or '.join(call.question.measures)}"
        )
    del edges  # A large job frees its rows.
    result = _result(call, arguments)
    scores = result.vertices if not of_edges else result.table if call.edges.lines else result.edges
    text = file.completed(result.report).to_json()
    if arguments.command == "demo":
        print(scores.nlargest(_TOP, scores.columns[-1]).to_string(index=False), end="\n\n", flush=True)
    if arguments.command != "demo" or arguments.output:
        write_scores(scores, arguments.output, text)
    if getattr(arguments, "bounds", None):
        write_scores(result.bounds, arguments.bounds, text)
    if arguments.plot:
        result.plot(arguments.plot)
    return result.report


def _result(call: Call, arguments: Namespace) -> Result:
    if arguments.command != "through":
        call.frees_rows = not (call.question.edge_scores or call.verified)
        return score_all(call)
    from hybir_rapids.questions.through import paths_through

    ids = call.edges.ids
    vertex = None if arguments.vertex is None else parse_vertex(arguments.vertex, ids)
    edge = None if arguments.edge is None else parse_edge(arguments.edge, ids)
    return paths_through(call, vertex, edge)


def _conclude(report: Report, arguments: Namespace, file: ReportFile) -> None:
    file.write(file.completed(report).to_json())
    if not arguments.quiet:
        print(report, file=sys.stdout if arguments.command == "demo" else sys.stderr)
