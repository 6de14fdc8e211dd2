from fractions import Fraction

import numpy as np
import pytest
from support import agrees_with_simulation, holds, verified

import lyapcvx as lc

SQUARE = [[1, 1, -1, -1], [1, -1, 1, -1], [1, 1, 1, 1]]  # the cone |x|, |y| ≤ z
IN_SQUARE = lc.Family([[[1, -2, 1], [2, 1, 0], [0, 1, 5]], [[-2, 0, 1], [1, 1, -1], [1, 0, 4]]], [0.3, 0.7])


def test_a_simplicial_cone_undoes_a_similarity():
    H, inverse = np.array([[1, 2], [-1, -1]]), np.array([[-1, -2], [1, 1]])
    pollicott = lc.gallery.pollicott()
    family = lc.on_cone(H @ pollicott.matrices @ inverse, H)
    assert family == pollicott


def test_a_square_cone_gives_both_sides(tmp_path):
    family = lc.on_cone(IN_SQUARE, SQUARE)
    assert family.is_nonnegative
    assert np.allclose(IN_SQUARE.matrices @ SQUARE, SQUARE @ family.matrices)
    result, estimate = lc.bounds(family, tol=1e-7), lc.simulate(IN_SQUARE)
    assert result.converged and abs(result.lower - estimate.mean) < 5 * estimate.stderr
    assert holds(lc.alpha(family, 2).solve(), result.lower)
    assert verified(result, tmp_path)


def test_fractions_are_read_exactly(tmp_path):
    family = lc.on_cone([[[4, 0], [1, 1]], [[1, 0], [-1, 4]]], [[1, 0], [Fraction(1, 3), "1/7"]])
    assert family[0][1, 0] == 0  # the first generator is an eigenvector only if 1/3 is exact
    result = lc.bounds(family)
    assert agrees_with_simulation(result) and verified(result, tmp_path)


@pytest.mark.parametrize(
    ("generators", "cause"),
    [
        ([[1, 0], [0, 1], [1, 1]], "not solid"),
        ([[1, -1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], "not pointed"),
        (np.eye(3), "not invariant: matrix 0 sends generator 1"),
        (np.transpose(SQUARE), "each column"),
        ([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]], "generator 3 is zero"),
        (np.full((3, 3), np.nan), "finite"),
    ],
)
def test_bad_cones_are_refused(generators, cause):
    with pytest.raises(lc.InputError, match=cause):
        lc.on_cone(IN_SQUARE, generators)


def test_invariance_is_not_assumed_from_a_tolerance():
    with pytest.raises(lc.InputError, match="not invariant"):
        lc.on_cone([[[1, -1e-30], [0, 1]]], np.eye(2))


def test_a_matrix_of_probability_zero_is_left_out(tmp_path):
    family = lc.on_cone(lc.Family([-np.eye(3), *IN_SQUARE], [0, 0.3, 0.7]), SQUARE)
    assert family == lc.on_cone(IN_SQUARE, SQUARE) and verified(lc.bounds(family, k=2), tmp_path)


def test_rounded_signed_entries_are_still_reported():
    family = lc.on_cone([[["1/3", "-1/7"], ["-1/7", "1/3"]]], [[1, 0], [0, -1]])
    assert "rounded" in lc.bounds(family).explain()
