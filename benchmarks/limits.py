"""Jobs with a time limit, and what the bounds of a sample prove."""

import time

import numpy as np

from benchmarks import graphs
from benchmarks.measuring import Table, timed
from hybir_rapids import InputError

_ONE = graphs.ONE_WORKER
_LIMITS, _TOP = (1, 3, 10), 100


def _once(sample, **asked):
    """Return the seconds of one whole call, and the bound that it proved, which is 0 if it was exact."""
    start = time.perf_counter()
    result = sample.vertices_only(_ONE, random_state=0, **asked)
    assert len(result.vertices) == sample.size
    return time.perf_counter() - start, (result.report.sampling or {}).get("bound") or 0.0


def _best_bound(sample, seconds, near):
    """Search for the least bound that an `epsilon` job proves in so many seconds."""
    best, epsilon = np.inf, near
    for _ in range(3):
        spent, bound = _once(sample, epsilon=min(epsilon, 0.9))
        best = min(best, bound) if spent <= seconds else best
        epsilon *= (spent / (0.95 * seconds)) ** (0.5 if spent <= seconds else 0.8)
    return best


def within_time(names):
    """Whole calls for vertex scores with `time_limit`, beside the best `epsilon` job of that time."""
    table = Table("graph", "limit, s", "time over limit", "bound", "best epsilon job's bound", "ratio")
    for name in names or ("gowalla", "NYClimateMarch2014", "FLA"):
        sample = graphs.load(name)
        timed(lambda sample=sample: sample.vertices_only(_ONE, epsilon=0.1), 0)  # To load its kernels.
        for limit in _LIMITS:
            start = time.perf_counter()
            try:
                seconds, bound = _once(sample, time_limit=limit)
            except InputError:
                table.add(name, limit, (time.perf_counter() - start) / limit, "refused", "", "")
                continue
            best = _best_bound(sample, max(seconds, limit), bound) if bound else np.inf
            found = (best, bound / best) if 0 < best < np.inf else ("exact" if best == 0 else "none", "")
            table.add(name, limit, seconds / limit, bound or "exact", *found)


def _proved_in_the_top(lower, upper):
    """Find the vertices whose lower bound is above the upper bounds of all but the top hundred."""
    return np.flatnonzero(lower > np.sort(upper)[-_TOP - 1])


def proved_ranks(names):
    """How many of the top 100 are proved at `epsilon=0.005`: by `bounds`, and by the single bound."""
    table = Table("graph", "vertices", "method", "proved by bounds", "by the single bound")
    for name in names or ("astro-ph", "cond-mat-2005", "NYClimateMarch2014"):
        sample = graphs.load(name)
        exact = sample.vertices_only(_ONE).vertices[graphs.SCORE].to_numpy()
        result = sample.vertices_only(_ONE, epsilon=0.005, random_state=0)
        scores, said = result.vertices[graphs.SCORE].to_numpy(), result.report.sampling
        lower, upper = result.bounds[["lower", "upper"]].to_numpy().T
        assert ((lower <= exact + 1e-12) & (exact <= upper + 1e-12)).all()
        proved = _proved_in_the_top(lower, upper)
        by_one = _proved_in_the_top(scores - said["bound"], scores + said["bound"])
        assert set(proved) <= set(np.argsort(-exact)[:_TOP])
        table.add(name, sample.size, said["method"], len(proved), len(by_one))
