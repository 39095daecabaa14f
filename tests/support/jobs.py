"""The steps of a call, one at a time."""

from contextlib import closing

from hybir_rapids.job.answering import read
from hybir_rapids.job.planned import Planned
from hybir_rapids.job.preparing import prepare


def job_of(graph, directed, question, execution):
    call = read(graph, directed, question, execution)
    return prepare(call, call.measures[0])


def planned(job):
    """A context with the job's planned route, on this process's threads."""
    return closing(Planned(job, None))
