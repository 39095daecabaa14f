"""How far the means of many samples in [0, 1] can be from the truth. docs/sampling.md has the proof."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hybir_rapids.numerics.arrays import Array

# So many of the largest scores get a share of delta of their own.
_TOP = 1000
# Delta goes by need, by rank in case the pilot misjudged the need, and evenly to all scores.
_BY_NEED, _BY_RANK, _EVENLY = 0.75, 0.15, 0.1
# For epsilon, the first look gets this share of delta, and each later one half of what is left.
_FIRST_LOOK, _GROWTH = 0.85, 1.2
# By the clock, looks lie on both sides of the planned one, and each gets this share of its inner neighbour's.
_FALLING, _SPACING = 0.6, 1.25
_PLANNED_LOOK = (1 - _FALLING) / (1 + _FALLING)
# The pilot's means are taken this many standard errors higher, so that the first look mostly succeeds.
_CAUTION = 1.5


def pilot_size(epsilon: float) -> float:
    return max(8 / epsilon, 32)


def fewest_samples(scores: int, epsilon: float, delta: float) -> float:
    """Return the samples that it takes to prove even that scores of zero are zero."""
    return 2 * math.log(2 * max(scores, 1) / (_EVENLY * _FIRST_LOOK * delta)) / epsilon


class Look(NamedTuple):
    """A number of samples at which the bounds may be checked, and the chance that any of them fails there."""

    samples: int
    chance: float


class Bound:
    """Shares of delta and sizes of looks follow from the pilot alone, whose samples do not count."""

    def __init__(self, pilot: Array, samples: int, delta: float) -> None:
        self._delta, self._even, self._has_rest = delta, _EVENLY / len(pilot), len(pilot) > _TOP
        top = np.argpartition(-pilot, min(_TOP, len(pilot)) - 1)[:_TOP]
        self._top = top[np.argsort(-pilot[top], kind="stable")]
        means = np.clip(pilot[self._top], 0, 1)
        self._likely = np.minimum(
            means + _CAUTION * (np.sqrt(means * (1 - means) / samples) + 1 / samples), 0.5
        )
        self._shares, self._planned = np.zeros(len(top)), 0.0

    def aim_at(self, epsilon: float, by_the_clock: bool = False) -> float:
        """Share delta out for an error of epsilon, and return the samples that this is likely to take."""
        chance = self._delta * (_PLANNED_LOOK if by_the_clock else _FIRST_LOOK)
        each = 2 * _variance(self._likely, epsilon) / epsilon**2  # Samples for each factor e.
        low, high = 0.0, each.max() * math.log(2 * len(each) / (_BY_NEED * chance))
        while high - low > max(1, 1e-12 * high):
            middle = (low + high) / 2
            enough = 2 * np.exp(-middle / each).sum() <= _BY_NEED * chance
            low, high = (low, middle) if enough else (middle, high)
        need = np.exp(high / each.max() - high / each)
        by_rank = 6 / (math.pi * np.arange(1, len(each) + 1)) ** 2
        self._shares = _BY_NEED * need / need.sum() + _BY_RANK * by_rank + self._even
        for_the_rest = each[-1] * math.log(2 / (self._even * chance)) if self._has_rest else 0
        self._planned = float(max(high, for_the_rest))
        return self._planned

    def aim_at_samples(self, samples: float) -> None:
        """Share delta out for the least error that so many samples are likely to prove."""
        epsilon = 0.01
        for _ in range(4):
            epsilon = min(epsilon * math.sqrt(self.aim_at(epsilon, by_the_clock=True) / samples), 0.5)
        self._planned = samples

    def look(self, number: int) -> Look:
        """Return one of the looks for epsilon, which are numbered from 0."""
        share = (1 - _FIRST_LOOK) / 2**number if number else _FIRST_LOOK
        return Look(math.ceil(self._planned * _GROWTH**number) + number, self._delta * share)

    def look_by_the_clock(self, most: float) -> Look:
        """Return the largest of the looks for a time limit that has at most so many samples, or just one."""
        number = math.floor(math.log(max(most, 1) / self._planned, _SPACING) + 1e-9)
        samples = math.ceil(self._planned * _SPACING**number - 1e-6)
        return Look(samples, self._delta * _PLANNED_LOOK * _FALLING ** abs(number))

    def error(self, means: Array, look: Look) -> float:
        """Return the error that is proved of every mean."""
        rest = means.copy()
        rest[self._top] = 0
        means, shares = np.append(means[self._top], min(rest.max(), 0.5)), np.append(self._shares, self._even)
        spread, errors = 2 * np.log(2 / (shares * look.chance)) / look.samples, np.ones(len(means))
        for _ in range(24):  # An error that is proved narrows the variance, which proves a smaller one.
            errors = np.minimum(np.sqrt(spread * _variance(means, errors)), 1)
        return float(np.max(errors))

    def intervals(self, means: Array, look: Look) -> tuple[Array, Array]:
        """Return the lowest and the highest true value of each of the first means."""
        shares, own = np.full(len(means), self._even), self._top < len(means)
        shares[self._top[own]] = self._shares[own]
        most = np.log(2 / (shares * look.chance)) / look.samples
        # Most scores have the same mean and share, such as zero and the even one.
        distinct, inverse = np.unique(np.clip(means, 0, 1) + 1j * most, return_inverse=True)
        return _farthest(distinct.real, distinct.imag, 0)[inverse], _farthest(
            distinct.real, distinct.imag, 1
        )[inverse]


def _farthest(means: Array, most: Array, end: float) -> Array:
    """Find, by bisection towards 0 or 1, the true mean whose divergence from each mean is `most`."""
    from scipy.special import rel_entr

    inside, outside = means, np.full(len(means), float(end))
    for _ in range(36):
        middle = (inside + outside) / 2
        fits = rel_entr(means, middle) + rel_entr(1 - means, 1 - middle) <= most
        inside, outside = np.where(fits, middle, inside), np.where(fits, outside, middle)
    return outside


def _variance(means: Array, error: ArrayLike) -> Array:
    """Return the most variance that a variable in [0, 1] can have, if its true mean is within the error."""
    worst = np.clip(0.5, means - error, means + error)
    return np.asarray(worst * (1 - worst))
