"""When the means of many samples in [0, 1] are all within epsilon. docs/sampling.md has the proof."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hybir_rapids.numerics.arrays import Array

# So many of the largest scores get a share of delta of their own.
_TOP = 1000
# Delta goes by need, by rank in case the pilot misjudged the need, and evenly to all scores.
_BY_NEED, _BY_RANK, _EVENLY = 0.75, 0.15, 0.1
# The first look gets this share of delta, and each later one half of what is left.
_FIRST_LOOK, _GROWTH = 0.85, 1.2
# The pilot's means are taken this many standard errors higher, so that the first look mostly succeeds.
_CAUTION = 1.5


def pilot_size(epsilon: float) -> float:
    return max(8 / epsilon, 32)


def fewest_samples(scores: int, epsilon: float, delta: float) -> float:
    """What it takes to prove even that scores of zero are zero."""
    return 2 * math.log(2 * max(scores, 1) / (_EVENLY * _FIRST_LOOK * delta)) / epsilon


class Bound:
    """Shares of delta and sizes of looks follow from the pilot alone, whose samples do not count."""

    def __init__(self, pilot: Array, samples: int, epsilon: float, delta: float) -> None:
        self.epsilon, self._delta, self._even = epsilon, delta, _EVENLY / len(pilot)
        top = np.argpartition(-pilot, min(_TOP, len(pilot)) - 1)[:_TOP]
        self._top = top[np.argsort(-pilot[top], kind="stable")]
        means = np.clip(pilot[self._top], 0, 1)
        likely = means + _CAUTION * (np.sqrt(means * (1 - means) / samples) + 1 / samples)
        each = 2 * _variance(np.minimum(likely, 0.5), epsilon) / epsilon**2  # Samples for each factor e.

        low, high = 0.0, each.max() * math.log(2 * len(top) / (_BY_NEED * _FIRST_LOOK * delta))
        while high - low > 1:
            middle = (low + high) / 2
            enough = 2 * np.exp(-middle / each).sum() <= _BY_NEED * _FIRST_LOOK * delta
            low, high = (low, middle) if enough else (middle, high)
        need = np.exp(high / each.max() - high / each)
        by_rank = 6 / (math.pi * np.arange(1, len(top) + 1)) ** 2
        self._shares = _BY_NEED * need / need.sum() + _BY_RANK * by_rank + self._even
        for_the_rest = each[-1] * math.log(2 / (self._even * _FIRST_LOOK * delta)) * (len(pilot) > len(top))
        self._first = float(max(high, for_the_rest))

    def samples_at(self, look: int) -> int:
        return math.ceil(self._first * _GROWTH**look) + look

    def reached(self, means: Array, look: int) -> float:
        """The error that is proved; or if that is not within epsilon, more than epsilon."""
        rest = means.copy()
        rest[self._top] = 0
        means, shares = np.append(means[self._top], min(rest.max(), 0.5)), np.append(self._shares, self._even)
        delta = self._delta * ((1 - _FIRST_LOOK) / 2**look if look else _FIRST_LOOK)
        spread, errors = 2 * np.log(2 / (shares * delta)) / self.samples_at(look), self.epsilon
        for _ in range(8):  # An error that is proved narrows the variance, which proves a smaller one.
            errors = np.sqrt(spread * _variance(means, errors))
            if np.max(errors) > self.epsilon:
                break
        return float(np.max(errors))


def _variance(means: Array, error: ArrayLike) -> Array:
    """The most that a variable in [0, 1] can have, if its true mean is within the error."""
    worst = np.clip(0.5, means - error, means + error)
    return np.asarray(worst * (1 - worst))
