"""`time_limit` and `Result.bounds`, on a false clock."""

from contextlib import contextmanager

import numpy as np
import pytest

from hybir_rapids import Execution, InputError, betweenness, centrality, closeness
from hybir_rapids.job.bound import Bound
from hybir_rapids.job.planned import Planned, unwatched
from tests.graph.test_rounding import social
from tests.support.graphs import SCORE, assert_close, grid

ONE = Execution(workers=1)


@pytest.fixture
def clock(choose, monkeypatch):
    """Time passes only as sources or pairs are searched: `clock["cost"]()` seconds for each."""
    state, run = {"now": 0.0, "cost": lambda: 0.0}, Planned.run_plan
    choose(clock=lambda: state["now"], direct=False)

    def charged(route, plan, demand, watch=unwatched, **more):
        samples = demand.pairs.weights.sum() if demand.pairs else demand.sources.sum()

        start, seconds = state["now"], samples * state["cost"]()

        @contextmanager
        def charging(total, done):
            def advance(count):
                state["now"] += seconds * count / total
                tell(count)

            with watch(total, done) as tell:
                yield advance

        outcome = run(route, plan, demand, charging, **more)
        state["now"] = start + seconds  # A brief run is not watched.
        return outcome

    monkeypatch.setattr(Planned, "run_plan", charged)
    return state


def test_a_job_that_fits_is_exact_and_gives_its_scores_twice(clock):
    for result in (betweenness(grid(9), time_limit="10min"), closeness(grid(9), time_limit=60)):
        assert result.report.sampling["method"] == "exact" and "fitted the time limit" in str(result.report)
        assert list(result.bounds) == ["vertex", "lower", "upper"]
        assert_close(result.bounds.iloc[:, 1:].T, [result.vertices.iloc[:, 1]] * 2)
    assert_close(betweenness(grid(9), time_limit=5).rows, betweenness(grid(9)).rows)


@pytest.mark.filterwarnings("ignore:every normalized score")
@pytest.mark.parametrize("measure", ["betweenness", "harmonic"])
def test_a_machine_far_slower_than_planned_still_ends_in_time(clock, choose, measure):
    choose(batch_size=8)
    clock["cost"], frame = lambda: 0.01, social(3000, 0).assign(w=lambda rows: 1 + rows.index % 5)
    result = centrality(frame, measure, weight="w", time_limit=10, random_state=0, execution=ONE)
    assert 7 < clock["now"] < 11 and 400 < result.report.sampling["samples"] < 1000
    clock["cost"] = lambda: 0
    exact = centrality(frame, measure, weight="w").vertices.iloc[:, 1]
    assert np.corrcoef(result.vertices.iloc[:, 1], exact)[0, 1] > 0.95
    assert result.vertices.iloc[:, 1].sum() == pytest.approx(exact.sum(), rel=0.05)
    if measure == "harmonic":
        with pytest.raises(InputError, match="no bounds"):
            _ = result.bounds


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["pairs", "sources"])
def test_the_bounds_hold_under_stops_at_random_times(clock, choose, method):
    choose(sampling=method)
    frames, failed, runs = [social(60, 1), social(40, 2)[:60], grid(7)], 0, 100
    for seed in range(runs):
        rng, asked = np.random.default_rng(seed), {"directed": seed % 4 == 3, "endpoints": seed % 5 == 0}
        asked["normalized"], frame = seed % 7 > 0, frames[seed % 3]
        exact = betweenness(frame, **asked, execution=ONE).vertices[SCORE]
        clock["cost"] = lambda rng=rng: rng.lognormal(-7, 1)
        result = betweenness(frame, **asked, time_limit=rng.uniform(0.2, 3), random_state=seed, execution=ONE)
        lower, upper = result.bounds["lower"], result.bounds["upper"]
        assert result.report.sampling["method"] == method
        if asked["normalized"]:
            assert (upper - result.vertices[SCORE]).max() <= result.report.sampling["bound"] * (1 + 1e-6)
        failed += not ((lower <= exact + 1e-9) & (exact <= upper + 1e-9)).all()
    assert failed <= 0.1 * runs


def test_with_epsilon_too_whichever_comes_first_stops_it(clock, choose):
    choose(sampling="pairs")
    clock["cost"], frame = lambda: 1e-4, social(500, 0)
    assert betweenness(frame, epsilon=0.03, time_limit=100, random_state=0).report.sampling["bound"] <= 0.03
    assert clock["now"] < 3
    assert betweenness(frame, epsilon=0.001, time_limit=1, random_state=0).report.sampling["bound"] > 0.001


def test_small_scores_get_narrow_bounds(choose):
    choose(sampling="pairs", direct=False)
    result = betweenness(frame := social(2000, 0), epsilon=0.01, random_state=0)
    lower, upper, exact = result.bounds["lower"], result.bounds["upper"], betweenness(frame).vertices[SCORE]
    assert ((lower <= exact) & (exact <= upper)).all()
    assert (upper - lower).median() < 0.003 < (upper - lower).max() <= 0.02


def test_the_looks_share_no_more_than_delta():
    bound = Bound(np.array([0.1, 0.02]), 100, 0.1)
    bound.aim_at_samples(5000)
    looks = {bound.look_by_the_clock(most) for most in np.geomspace(1, 1e9, 3000)}
    assert 0.099 < sum(look.chance for look in looks) <= 0.1


def test_refusals():
    with pytest.raises(InputError, match=r"time_limit=0.001 is too short"):
        betweenness(grid(300), time_limit=0.001)
    for asked, message in (
        ({"time_limit": "soon"}, "must be positive seconds"),
        ({"time_limit": 0}, "must be positive seconds"),
        ({"time_limit": 5, "k": 3}, "give k or time_limit"),
        ({"time_limit": 5, "execution": Execution(checkpoint="sums")}, "time_limit or a checkpoint"),
    ):
        with pytest.raises(InputError, match=message):
            betweenness(grid(3), **asked)
    with pytest.raises(InputError, match="no bounds"):
        _ = betweenness(grid(5), k=3).bounds
