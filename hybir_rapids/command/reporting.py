"""What a job leaves for someone who comes back later: a log, and a report of how it ended."""

import json
import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from hybir_rapids import __version__
from hybir_rapids.command.arguments import READING
from hybir_rapids.job.clock import Stopwatch
from hybir_rapids.job.provenance import plain, started
from hybir_rapids.outputs.atomic import is_stream, replacing
from hybir_rapids.outputs.report import Report

_UNFINISHED = "the job has not ended: it is still running, or it was killed"
_AS_TYPED = ("sources", "targets", "pairs")
_NO_OPTIONS = ("command", "file", "measure", "output", "report", "plot", "bounds", "quiet")


@contextmanager
def logging_phases(wanted: bool) -> Iterator[None]:
    """Write the log to standard error, unless that is a terminal, which shows a progress bar."""
    log, handler = logging.getLogger("hybir_rapids"), logging.StreamHandler()
    if not wanted or not sys.stderr or sys.stderr.isatty():
        yield
        return
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class ReportFile:
    """The file of --report. It says `done` only once every output of this very run is in place."""

    def __init__(self, arguments: Namespace, clock: Stopwatch) -> None:
        self._arguments, self._clock, self._path = arguments, clock, getattr(arguments, "report", None)

    @contextmanager
    def kept_true(self) -> Iterator[None]:
        """Replace the last run's report at once, and again if this run fails or is stopped."""
        if self._path and not is_stream(self._path):
            self.write_status("stopped", _UNFINISHED)
        try:
            yield
        except KeyboardInterrupt:
            with suppress(OSError):
                self.write_status("stopped", "the job was stopped by a signal")
            raise
        except Exception as error:
            with suppress(OSError):
                self.write_status("failed", str(error) or type(error).__name__)
            raise

    def completed(self, report: Report) -> Report:
        """Add to a report the options that only the command knows: how to read, and the lists as typed."""
        typed = self._options()
        return replace(
            report,
            options=report.options | {name: typed[name] for name in typed.keys() & {*READING, *_AS_TYPED}},
        )

    def write(self, text: str) -> None:
        if self._path:
            with replacing(self._path) as file:
                file.write(text.encode() + b"\n")

    def write_status(self, status: str, error: str | None, **more: Any) -> None:
        """Write the report of a job that has no scores."""
        given = vars(self._arguments)
        usual = "vitality" if given["command"] == "vitality" else "betweenness"
        fields = {
            "status": status,
            "error": error,
            "measures": given.get("measure") or [usual],
            "options": self._options(),
            "input": {"name": plain(given.get("file"))},
            "version": __version__,
            "started": started(self._clock),
        }
        self.write(json.dumps(fields | more, indent=2, default=str))

    def _options(self) -> dict[str, Any]:
        given, usual = vars(self._arguments), self._arguments.defaults
        return {
            name: plain(value)
            for name, value in given.items()
            if name not in (*_NO_OPTIONS, "defaults", "seen") and value != usual(name)
        }
