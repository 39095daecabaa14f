"""Lengths become ticks: ties are exact, and nothing overflows."""

import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from hybir_rapids import betweenness
from hybir_rapids.graph.ticks import to_ticks
from tests.support.graphs import SCORE, assert_close


def assert_proportional(fractions, dtype):
    ticks, tick = to_ticks(np.array([float(f) for f in fractions], dtype), 1000)
    assert [Fraction(int(count)) / tick.per_unit for count in ticks] == fractions
    assert tick.exact


@pytest.mark.parametrize(("dtype", "digits"), [(np.float32, 6), (np.float64, 13)])
def test_decimals_are_exact(dtype, digits):
    for seed in range(200):
        rng = random.Random(seed)
        used, places = rng.randint(1, digits), rng.randint(0, digits)
        assert_proportional([Fraction(rng.randint(1, 10**used), 10**places) for _ in range(20)], dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_simple_fractions_are_exact(dtype):
    for seed in range(200):
        rng = random.Random(seed)
        assert_proportional([Fraction(rng.randint(1, 9), rng.randint(1, 16)) for _ in range(8)], dtype)


def triangle(lengths):
    """The score of the vertex on the two-edge way round: 1/2 if the two ways tie."""
    frame = pd.DataFrame(
        {"src": [0, 1, 0, 7][: len(lengths)], "dst": [1, 2, 2, 8][: len(lengths)], "w": lengths}
    )
    result = betweenness(frame, weight="w", normalized=False)
    return result.vertices[SCORE][1], result.report


@pytest.mark.parametrize(
    "lengths",
    [
        [0.1, 0.2, 0.1 + 0.2],
        [0.1, 0.2, 0.3, np.pi],
        [1 / 3, 1 / 6, 1 / 2, np.e],
        np.array([0.1, 0.2, 0.3], np.float32),
        [1e-30, 2e-30, 3e-30],
        [1e300, 2e300, 3e300],
        [2**58 + 1, 2**58 + 2, 2**59 + 3],
        np.array([100, 155, 255], np.uint8),
        ["0.1", "0.2", "0.3"],
        [Decimal("0.1"), Decimal("0.2"), Decimal("0.3")],
        [Fraction(1, 7), Fraction(1, 42), Fraction(1, 6)],
        pd.array([1, 2, 3], "Int64"),
        pd.array([0.1, 0.2, 0.3], "float32[pyarrow]"),
        pd.to_timedelta([1, 2, 3], "s"),
    ],
    ids=str,
)
def test_ties(lengths):
    assert triangle(lengths)[0] == 0.5


@pytest.mark.parametrize(
    "lengths", [[2**58, 2**58, 2**59 + 1], [1, 1, 2 + 1e-13], [1e-9, 1, 1 + 2e-9], [0, 0, 1e-3]], ids=str
)
def test_near_ties_are_not_ties(lengths):
    assert triangle(lengths)[0] == 1


def test_rounding_is_reported():
    report = triangle([np.pi, np.e, 2**0.5])[1]
    assert not report.exact_lengths and 0 < report.tick < 1e-15
    assert "rounded to ticks" in str(report)


@pytest.mark.parametrize("length", [2**20, 2**29 - 1, 2**30, 2**62, 1e308, 5e-324])
@pytest.mark.parametrize("directed", [False, True])
def test_long_paths_do_not_overflow(length, directed):
    size = 3000
    frame = pd.DataFrame({"src": range(size), "dst": np.roll(range(size), -1), "w": length})
    frame.loc[0, "w"] -= 1 if isinstance(length, int) else 0
    result = betweenness(frame, weight="w", normalized=False, directed=directed, sources=[1])
    assert_close(result.rows.sum(), size * (size - 1) / 2 if directed else size**2 / 8)


def test_the_cutoff_ties_as_lengths_do():
    frame = pd.DataFrame({"src": [0, 1], "dst": [1, 2], "w": [0.1, 0.2]})
    middle = [
        betweenness(frame, weight="w", normalized=False, cutoff=cutoff).vertices[SCORE][1]
        for cutoff in (0.3, 0.2999, np.float32(0.3), np.inf)
    ]
    assert middle == [1, 0, 1, 1]
