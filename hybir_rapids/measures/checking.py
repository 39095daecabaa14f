"""What `verify` compares with: the lengths as they were given, read with no help from the ticks."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import pandas as pd

from hybir_rapids.algorithms.reference import Lengths
from hybir_rapids.errors import VerificationError
from hybir_rapids.inputs.question import Question
from hybir_rapids.inputs.strengths import Strength
from hybir_rapids.measures.interface import Problem
from hybir_rapids.numerics.arrays import Array

REFERENCE, TOLERANCE = "the built-in reference", 1e-9
_NAMED = 3
# In the reference's unit, these are powers of two: what ties, a zero length, and the shortest other length.
_TIE, _ZERO, _SHORTEST = 32, 64, 192
# A fraction is meant if fewer than this share of all floats lie so close to one that is as simple.
_CHANCE = 1 / 64


def as_given(problem: Problem, question: Question) -> Lengths:
    """Return the rows' lengths in a unit so fine that no tie is lost."""
    edges, network, demand = problem
    if question.lengths is None:
        return Lengths.of(network, demand)
    name = edges.column_for(question.lengths)
    given = edges.values(name)[network.rows]
    values, positions, slack = _fractions(given)
    if isinstance(name, Strength):
        keys = edges.edge_keys()
        if keys is not None:
            values, positions = _summed(values, positions, keys[network.rows], np.isinf(given))
        values = [1 / strength if strength else Fraction(0) for strength in values]
    shortest = min(filter(None, values), default=Fraction(1))
    per_unit = Fraction(2) ** (
        _SHORTEST + shortest.denominator.bit_length() - shortest.numerator.bit_length()
    )
    whole = [round(length * per_unit) or 1 << _ZERO for length in values]
    by_row, spare = [whole[at] for at in positions.tolist()], 1 << (_ZERO + _TIE)
    cutoff = sum(by_row) + spare
    if (limit := question.cutoff_as_length(network)) is not None:
        cutoff = int(limit * per_unit * (1 + slack + Fraction(1, 2**50))) + spare
    scale = Fraction(network.seconds_per_unit) / per_unit

    def true_distance(distance: int) -> float:
        return distance * scale.numerator / scale.denominator if distance > spare else 0.0

    return Lengths(by_row, cutoff, true_distance, 1 << _TIE)


def _fractions(given: Array) -> tuple[list[Fraction], Array, Fraction]:
    """Return the distinct values as fractions, each row's place among them, and their relative doubt.

    A float stands for a decimal or a simple fraction if all the others do too, or if that is beyond chance.
    """
    positions, distinct = pd.factorize(given.astype(np.int64) if given.dtype.kind == "m" else given)
    if given.dtype.kind != "f":
        return [Fraction(value) for value in distinct.tolist()], positions, Fraction(0)
    distinct, precision = distinct.astype(given.dtype), np.finfo(given.dtype)
    values, eps = np.where(np.isinf(distinct), 0, distinct).tolist(), float(precision.eps)
    unit = Fraction(10) ** math.floor(math.log10(max(values, default=0) or 1))
    found = [_simplest(value, eps, unit) for value in values]
    if all(chance < _CHANCE for _, chance in found):
        return [fraction for fraction, _ in found], positions, Fraction(0)
    if all(float(given.dtype.type(f"{value:.{precision.precision}g}")) == value for value in values):
        return [Fraction(f"{value:.{precision.precision}g}") for value in values], positions, Fraction(0)
    sure = 2 * (2 * eps) ** 0.5
    read = [
        one if chance < sure else Fraction(value) for value, (one, chance) in zip(values, found, strict=True)
    ]
    return read, positions, Fraction(eps)


def _simplest(value: float, eps: float, unit: Fraction) -> tuple[Fraction, float]:
    """Return the simplest fraction that rounds to about this value, and the chance of such a fit."""
    if value.is_integer() and value < 1 / eps:
        return Fraction(value), 0.0
    for digits in (4, 8, 13) if eps < 1e-10 else (2, 4):
        if abs(float(text := f"{value:.{digits}g}") - value) <= 3 * eps * value:
            return Fraction(text), 2 * eps * 10.0 ** (digits - 1)
    for scale in dict.fromkeys((Fraction(1), unit)):
        rest = number = float(Fraction(value) / scale) if scale != 1 else value
        previous, below = 0, 1
        while (chance := 2 * eps * number * below * below) < _CHANCE and below < 2**61:
            if abs(round(number * below) / below - number) <= 3 * eps * number:
                return Fraction(round(number * below), below) * scale, chance
            if (rest := rest % 1) < 2**-61:
                break
            rest = 1 / rest
            previous, below = below, int(rest) * below + previous
    return Fraction(value), 1.0


def _summed(
    strengths: list[Fraction], positions: Array, keys: Array, is_infinite: Array
) -> tuple[list[Fraction], Array]:
    """Add up the strengths of each edge's rows. An infinite sum is given as 0."""
    edge_of_row, distinct = pd.factorize(keys)
    sums = [Fraction(0)] * len(distinct)
    for edge, at in zip(edge_of_row.tolist(), positions.tolist(), strict=True):
        sums[edge] += strengths[at]
    for edge in edge_of_row[is_infinite].tolist():
        sums[edge] = Fraction(0)
    return sums, edge_of_row


def compare(ours: Array, theirs: Array, tolerance: float, judge: str, name: Callable[[int], str]) -> float:
    """Return the largest relative error, or raise if it passes the tolerance."""
    floor = 1e-12 * np.abs(theirs).max(initial=0) + 1e-300
    errors = np.nan_to_num(np.abs(ours - theirs) / np.maximum(np.abs(theirs), floor), nan=np.inf)
    if wrong := int((errors > tolerance).sum()):
        worst = np.argsort(-errors, kind="stable")[: min(wrong, _NAMED)]
        details = "; ".join(f"{name(i)} has {ours[i]:.12g}, not {theirs[i]:.12g}" for i in worst)
        raise VerificationError(
            f"{wrong} score(s) on the sampled sources differ from those of {judge}. The worst: {details}"
        )
    return float(errors.max(initial=0))
