"""Extreme data gives right, narrow answers. Warnings are errors throughout the tests."""

import math

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from support import SWAP, agrees_with_simulation, verified

import lyapcvx as lc
from lyapcvx import gallery

PAIR, LAMBDA, LOG10 = gallery.pollicott().matrices, gallery.pollicott().exponent, math.log(10)
SIGMA3 = gallery.sigma(3)
UNITS = np.array([1e60, 1e-60, 1])
CASES = {
    "scales": (PAIR * [[[1e250]], [[1e-200]]], LAMBDA + 25 * LOG10),
    "all huge": (PAIR * 1e307, LAMBDA + 307 * LOG10),
    "subnormal": (PAIR * 2.0**-1070, LAMBDA - 1070 * math.log(2)),
    "units": (SIGMA3.matrices * UNITS[:, None] / UNITS, SIGMA3.exponent),
    "tiny corner": ([[[0, 1e-300], [1, 0]]], -150 * LOG10),
    "tiny diagonal": ([np.diag([1, 1e-300]), SWAP], -75 * LOG10),
    "tiny coupling": ([[[2, 1], [1e-300, 1]], [[3, 1], [1e-300, 1]]], math.log(6) / 2),
    "tiny for a zero": (SIGMA3.matrices + 1e-300, SIGMA3.exponent),
    "whole range": ([[[1e300, 1e-300], [1e-300, 1]]], 300 * LOG10),
    "every double": (
        [[[5e-324, 1e300], [1e-310, 1.7e308]], [[0, 1e-310], [1e-310, 1.7e308]]],
        math.log(1.7e308),
    ),
    "rare": (lc.Family([[[1e-250]], [[1]]], [1e-12, 1 - 1e-12]), -250e-12 * LOG10),
    "rare and huge": (
        lc.Family([np.ones((3, 3)) * 1e250, np.eye(3)], [1e-12, 1 - 1e-12]),
        1e-12 * math.log(3e250),
    ),
    "scalars": ([[[2]], [[-8]]], math.log(4)),
    "duplicates": ([*PAIR] * 3, LAMBDA),
    "identity": ([np.eye(3)], 0),
    "permutations": ([np.eye(4)[[1, 2, 3, 0]], np.eye(4)[[1, 0, 2, 3]]], 0),
    "beyond int64": (PAIR.astype(np.int64) * 2**61, LAMBDA + 61 * math.log(2)),
    "python integers": (PAIR.astype(int).astype(object) * 10**40, LAMBDA + 40 * LOG10),
    "signed scales": (np.array([[[0.6, -0.8], [0.8, 0.6]], [[0, 1], [-1, 0]]]) * [[[1e250]], [[1e-250]]], 0),
}


@pytest.mark.parametrize("name", CASES)
def test_known_answers(name, tmp_path):
    family, exponent = CASES[name]
    slack = 1e-15 * (1 + abs(exponent))  # of the reference value itself
    refined = lc.bounds(family, tol=1e-6, time_limit=120)
    assert refined.converged
    for result in (refined, lc.bounds(family, k=3), lc.bounds(family, k=2, solver="native")):
        assert result.lower - slack <= exponent <= result.upper + slack and math.isfinite(result.width)
        assert verified(result, tmp_path)


@pytest.mark.parametrize(
    "family",
    [
        [np.zeros((3, 3))],
        [np.zeros((2, 2)), np.ones((2, 2))],
        [np.eye(3, k=1)],
        [[[2, 4], [-1, -2]]],
        lc.Family([np.eye(5, k=1), np.ones((5, 5))], [1e-12, 1 - 1e-12]),
    ],
)
@pytest.mark.parametrize("k", [None, 2])
def test_minus_infinity_is_an_answer(family, k, tmp_path):
    result = lc.bounds(family, k=k)
    assert (result.lower, result.upper, result.width, result.radius) == (-math.inf, -math.inf, 0, (0, 0))
    assert result.converged and verified(result, tmp_path) and lc.simulate(family, 1000).mean == -math.inf


@pytest.mark.parametrize(
    "family", [gallery.random_dense(3, 200), gallery.random_signed(2, 200), gallery.random_dense(2, 200)]
)
def test_two_hundred_matrices(family):
    result = lc.bounds(family, tol=0.02, time_limit=120)
    assert result.converged and agrees_with_simulation(result)


@pytest.mark.parametrize("entry", ["1e-400", "7e-324", "1e400"])
def test_an_entry_that_doubles_cannot_hold_is_refused(entry):
    for value in (entry, mpmath.mpf(entry), mpmath.mpc(1, entry)):
        with pytest.raises(lc.InputError, match="range of doubles"):
            lc.bounds([[[0, 1], [value, 0]]])


def test_a_repeated_edge_of_a_boolean_matrix_counts_once():
    assert 0 in lc.bounds([sp.coo_array(([True, True], ([0, 0], [0, 0])), shape=(1, 1))])
