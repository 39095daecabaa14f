"""`hybir run --by`: a file of many graphs."""

import shutil
import uuid
from argparse import Namespace
from dataclasses import replace
from typing import Any

from hybir_rapids.command.arguments import READING
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.files.reading import read_groups
from hybir_rapids.inputs.question import Question
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.job.answering import answer
from hybir_rapids.job.groups import check_options, score_groups
from hybir_rapids.job.preparing import Stopwatch
from hybir_rapids.outputs.result import Result


def scored_groups(arguments: Namespace, question: Question, execution: Execution) -> Result | None:
    """None, if a cluster has written the scores itself."""
    check_options(question, execution)
    if arguments.command != "run" or arguments.plot:
        raise InputError("--by goes with `hybir run` only, and not with --plot")
    if execution.client and arguments.file.is_dir() and any(arguments.file.rglob("*.parquet")):
        _on_the_cluster(arguments, question, execution)
        return None
    with (clock := Stopwatch()).phase("graph"):
        keep = [] if question.lengths is None else [column_of(question.lengths)]
        reading = {name: getattr(arguments, name) for name in READING}
        edges = read_groups(arguments.file, question.by, **reading, keep=keep)
    return score_groups(edges, question, execution, arguments.verify, clock)


def _on_the_cluster(arguments: Namespace, question: Question, execution: Execution) -> None:
    """The workers read the folder, and write a folder. It gets its name once it is whole."""
    import dask.dataframe as dd

    output = arguments.output
    if (
        output is None
        or output.suffix.lower() not in ("", ".parquet", ".pq")
        or arguments.report
        or arguments.multigraph
    ):
        raise InputError(
            "with --by, a cluster writes a folder of Parquet files: give -o scores.parquet, "
            "and neither --report nor --multigraph"
        )
    if output.exists():
        raise InputError(f"{output} exists: the cluster writes a new folder, so remove it or name another")
    question = replace(question, source=arguments.source, destination=arguments.destination)
    frame, draft = (
        dd.read_parquet(arguments.file.resolve()),
        output.resolve().with_name(f".{uuid.uuid4().hex}.part"),
    )
    result: Any = answer(
        frame, arguments.directed, question, execution, arguments.verify, lambda result: result
    )
    try:
        scores = result.edges if arguments.edges else result.vertices
        scores.to_parquet(draft, write_index=False, compute_kwargs={"scheduler": execution.client})
        draft.rename(output)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
