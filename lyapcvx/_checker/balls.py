"""Ball arithmetic with an exact −∞.

A comparison of balls is true only if it holds for all their points, and never for NaN. Sums and products of
nonnegative balls are exactly zero when the true value is, and positive otherwise.
"""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

from flint import arb, arb_mat, fmpq

Ball: TypeAlias = Any  # flint.arb
Rational: TypeAlias = Any  # flint.fmpq
Row: TypeAlias = list[Ball]

INFINITY = arb(math.inf)
MINUS_INFINITY = arb(-math.inf)


class Sides(NamedTuple):
    """Balls around the values of a lower and an upper formula."""

    lower: Ball = MINUS_INFINITY
    upper: Ball = INFINITY


def exact(x: float) -> Rational:
    return fmpq(*x.as_integer_ratio())


def log(x: Ball) -> Ball:
    """−∞ for an exact zero, and NaN for any other ball that is not positive."""
    return MINUS_INFINITY if x.is_zero() else x.log()


def least(balls: Iterable[Ball]) -> Ball:
    return reduce(arb.min, balls)


def largest(balls: Iterable[Ball]) -> Ball:
    return reduce(arb.max, balls)


def mean(weights: Iterable[Ball], values: Iterable[Ball]) -> Ball:
    """Σ weight · value for positive weights. It is −∞ if a value is, since none is ever +∞."""
    values = list(values)
    total = sum((p * x for p, x in zip(weights, values, strict=True)), arb(0))
    return MINUS_INFINITY if not total.is_finite() and MINUS_INFINITY in values else total


def total(values: Iterable[Ball], divisor: int = 1) -> Ball:
    """Σ value / divisor, which is −∞ if a value is."""
    values = list(values)
    return mean([arb(1) / divisor] * len(values), values)


def below(x: Ball) -> float:
    """A double that no point of the ball is under."""
    value = float(x.lower())
    for candidate in (value, math.nextafter(value, -math.inf)):
        if arb(candidate) <= x:
            return candidate
    return -math.inf


def above(x: Ball) -> float:
    """A double that no point of the ball is over."""
    return 0.0 - below(-x)


def frobenius(M: arb_mat) -> Ball:
    return sum((x * x for x in M.entries()), arb(0)).sqrt()


def matrix_power(M: arb_mat, n: int) -> arb_mat:
    """Mⁿ for n ≥ 1. Arb's own power takes only a machine word."""
    P = M
    for bit in f"{n:b}"[1:]:
        P = P * P * M if bit == "1" else P * P
    return P
