"""What each command does."""

import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import pandas as pd

from hybir_rapids.command.arguments import EXECUTION, PAIRS, READING
from hybir_rapids.command.overwriting import check_outputs
from hybir_rapids.command.streets import generate_streets
from hybir_rapids.command.vertex_lists import parse_vertices
from hybir_rapids.errors import DeviceError, InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.preparing import Job, prepare
from hybir_rapids.job.steps import explain, score, verify
from hybir_rapids.outputs.atomic import replacing
from hybir_rapids.outputs.result import SCORE

_TOP = 5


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
        with _connect(arguments.scheduler) as client:
            return 0 if check_devices(arguments.devices, client) else 1
    settings = {name: getattr(arguments, name) for name in EXECUTION}
    if getattr(arguments, "quiet", False):
        settings["progress"] = False
    Execution(**settings)  # Every flag is checked before any work is done.
    check_outputs(arguments)
    with _connect(arguments.scheduler) as client:
        job = _job(arguments, Execution(**settings, client=client))
        if arguments.command == "explain":
            print(explain(job))
        elif arguments.command == "verify":
            check = verify(job)
            print(
                f"{check['judge']} agrees on {check['sources']} sources, "
                f"to a relative {check['error']:.1e} ({check['reason']})"
            )
        else:
            _run(job, arguments)
    return 0


def _connect(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    from distributed import Client

    try:
        client: AbstractContextManager[Any] = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DeviceError(f"no Dask scheduler answers at {address!r}: {error}") from None
    return client


def _job(arguments: Namespace, execution: Execution) -> Job:
    edge_scores = bool(getattr(arguments, "edges", False) or getattr(arguments, "plot", None))
    if arguments.command == "demo":
        return prepare(
            generate_streets(arguments.size),
            None,
            Question(weight="seconds", edge_scores=edge_scores),
            execution,
        )
    from hybir_rapids.command.pair_files import read_pairs
    from hybir_rapids.files.reading import read_graph

    graph = read_graph(arguments.file, **{name: getattr(arguments, name) for name in READING})
    of_pairs = {name: getattr(arguments, f"pairs_{name}") for name in PAIRS}
    question = Question(
        k=arguments.k,
        normalized=not arguments.unnormalized,
        weight=arguments.weight,
        strength=arguments.strength,
        endpoints=arguments.endpoints,
        random_state=arguments.seed,
        sources=parse_vertices(arguments.sources, graph._edges.ids, "--sources"),
        targets=parse_vertices(arguments.targets, graph._edges.ids, "--targets"),
        cutoff=_cutoff(arguments.cutoff),
        edge_scores=edge_scores,
        pairs=arguments.pairs and read_pairs(arguments.pairs, graph._edges.ids, **of_pairs),
        epsilon=arguments.epsilon,
        delta=arguments.delta,
    )
    return prepare(graph, None, question, execution)


def _cutoff(given: str | None) -> Any:
    if given is None:
        return None
    with suppress(ValueError):
        return int(given) if given.isdecimal() else float(given)
    try:
        return pd.Timedelta(given)
    except (ValueError, OverflowError):
        raise InputError(f"--cutoff must be a number, or a duration such as 5min, not {given!r}") from None


def _run(job: Job, arguments: Namespace) -> None:
    from hybir_rapids.outputs.tables import check_fits, write_scores

    check_fits(arguments.output, len(job.edges.tails if arguments.edges else job.edges.ids))
    result = score(job, arguments.verify)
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
