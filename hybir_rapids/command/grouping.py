"""`hybir run --by` on a cluster: the workers read a folder of Parquet files, and write another."""

import json
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import distributed
from pyarrow import parquet

from hybir_rapids.advice import IN_COMMAND, advising
from hybir_rapids.command.reporting import ReportFile
from hybir_rapids.command.vertex_lists import parse_vertices
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.files.options import Options
from hybir_rapids.files.reading import graph_in
from hybir_rapids.inputs.question import Question
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.job.clock import Stopwatch
from hybir_rapids.job.lazy import LazyResult, Scoring, distinct_ids
from hybir_rapids.job.preparing import setting_up
from hybir_rapids.job.provenance import provenance
from hybir_rapids.outputs.atomic import replacing, replacing_folder
from hybir_rapids.outputs.joining import of_groups
from hybir_rapids.outputs.report import GroupCounts, Report, Understood
from hybir_rapids.outputs.tables import as_arrow
from hybir_rapids.runtime.progress import progress_bar

# A folder of ours has this file, which lists its other files. Readers of Parquet pass over its name.
_MARK = "_hybir_rapids.json"


def score_on_the_cluster(
    arguments: Namespace, question: Question, execution: Execution, clock: Stopwatch, file: ReportFile
) -> Report:
    output, name = _checked_output(arguments), str(arguments.file)
    question = replace(question, source=arguments.source, destination=arguments.destination)
    frame, client = dd.read_parquet(arguments.file.resolve()), execution.client
    try:
        with setting_up(execution, clock):
            if arguments.sources or arguments.targets:
                ids = distinct_ids(frame, question)
                sources = parse_vertices(arguments.sources, ids, "--sources")
                question = replace(
                    question, sources=sources, targets=parse_vertices(arguments.targets, ids, "--targets")
                )
            result = LazyResult(frame, arguments.directed, question, execution, arguments.verify)
        known = provenance(question, execution, clock)
        stamp = json.dumps({"status": "done", "input": {"name": name}, **known}, default=str)
        with replacing_folder(output) as draft:
            write = partial(
                _write_part, result._scoring("edges" if arguments.edges else "vertices"), draft, stamp
            )
            with clock.phase("batches"):
                reports = _write_parts(client, write, result._rows_by_group, execution.progress)
            groups = [report.groups for report in reports if report.groups]
            counts = GroupCounts(
                count=sum(one["count"] for one in groups),
                smaller_than_k=sum(one["smaller_than_k"] for one in groups),
            )
            whole = Understood(name=name, format="a folder of Parquet files, which the workers read")
            report = replace(of_groups(reports, whole, counts), **known, seconds=clock.seconds)
            marked = json.loads(file.completed(report).to_json()) | {"files": _files_in(draft)}
            (draft / _MARK).write_text(json.dumps(marked, indent=2))
            _checked_output(arguments)
    except InputError as error:
        raise _in_its_file(arguments, question, client) or error from None
    return report


def _checked_output(arguments: Namespace) -> Path:
    """Refuse an output that is no folder of Parquet files, or that holds anything that we did not write."""
    output: Path | None = arguments.output
    if (
        output is None
        or output.suffix.lower() not in ("", ".parquet", ".pq")
        or arguments.multigraph
        or arguments.bounds
    ):
        raise InputError(
            "with --by, a cluster writes a folder of Parquet files: give -o scores.parquet, "
            "and neither --multigraph nor --bounds"
        )
    if not output.exists():
        return output
    for other in (arguments.file, arguments.report):
        if other and output.resolve() in (other.resolve(), *other.resolve().parents):
            raise InputError(f"{other} is in the folder {output}, which would be replaced: name another")
    with suppress(OSError, ValueError, KeyError, TypeError):
        if set(_files_in(output)) <= set(json.loads((output / _MARK).read_text())["files"]):
            return output
    raise InputError(
        f"{output} exists, and is not just a folder of scores that this command wrote: remove it, or "
        "name another"
    )


def _files_in(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.iterdir() if path.name != _MARK)


def _write_parts(client: Any, write: Any, rows: Any, progress: bool | None) -> list[Report]:
    futures = client.compute([dask.delayed(write)(at, part) for at, part in enumerate(rows.to_delayed())])
    try:
        with progress_bar(progress, len(futures), 0, unit="partitions") as advance:
            for future in distributed.as_completed(futures, loop=client.loop):
                future.result()
                advance(1)
        return list(client.gather(futures))
    finally:
        client.cancel(futures)


def _write_part(scoring: Scoring, folder: Path, stamp: str, number: int, rows: Any) -> Report:
    """Score one partition, and write its file. Only the first may be empty, to give the columns."""
    scores, report = scoring.with_report(rows)
    if len(scores) or not number:
        table = as_arrow(scores, True, stamp)
        with replacing(folder / f"part.{number}.parquet") as file:
            parquet.write_table(table, file)
    return report


def _in_its_file(arguments: Namespace, question: Question, client: Any) -> InputError | None:
    """Find the first file that has a bad row, since the workers have mixed the rows by then."""
    keep = [] if question.lengths is None else [column_of(question.lengths)]
    files = sorted(arguments.file.resolve().rglob("*.parquet"))
    by = [key for key in question.by if key in parquet.read_schema(files[0]).names] or None
    options = Options(bool(arguments.directed), arguments.source, arguments.destination, keep=keep, by=by)
    errors = client.gather(client.map(partial(_error_in, options, question.lengths), files, pure=False))
    return next((InputError(text) for text in errors if "row " in text), None)


def _error_in(options: Options, weight: Any, path: Path) -> str:
    try:
        with advising(IN_COMMAND):
            edges = graph_in(path, "parquet", False, options)._edges
            if weight is not None:
                edges.values(edges.column_for(weight))
    except InputError as error:
        return str(error) if str(path) in str(error) else f"{path}: {error}"
    return ""
