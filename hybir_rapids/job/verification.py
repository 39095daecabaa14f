"""The sample of sources that `verify` runs through the job's own plan, and through a judge."""

import logging

import numpy as np
from dask.utils import format_time

from hybir_rapids.graph.demand import Demand, Pairs
from hybir_rapids.job.preparing import Job
from hybir_rapids.measures.interface import Run
from hybir_rapids.outputs.report import Verification

_MOST_SOURCES, _FEWEST_SOURCES = 32, 2
_REFERENCE_ARCS, _SECONDS_PER_ARC, _WORTH_A_NOTICE = 10_000_000, 4e-7, 10


def verify(job: Job, demand: Demand, run: Run) -> Verification:
    """Return the report's entry if the scores agree, and else raise."""
    candidates, arcs = np.flatnonzero(demand.sources), len(job.network.arcs.heads)
    size = min(len(candidates), max(min(_REFERENCE_ARCS // (arcs + 1), _MOST_SOURCES), _FEWEST_SOURCES))
    if (seconds := size * arcs * _SECONDS_PER_ARC) > _WORTH_A_NOTICE:
        notice = "hybir_rapids: verifying %d sources in plain Python, which takes about %s"
        logging.getLogger("hybir_rapids").warning(notice, size, format_time(seconds))
    chosen = np.random.default_rng(0).choice(candidates, size, replace=False)
    sources = demand.sources * np.isin(np.arange(len(demand.sources)), chosen)
    sample = demand._replace(sources=sources, with_squares=False)
    if pairs := demand.pairs:
        sample = sample.only(Pairs.of(pairs.sources, pairs.targets, pairs.weights * sources[pairs.sources]))
    return job.measure.verify(job.problem._replace(demand=sample), run)
