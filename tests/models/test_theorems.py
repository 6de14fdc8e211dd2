"""The paper's own statements, and the formulas at a point."""

import math

import numpy as np
import pytest
from support import holds, mean

import lyapcvx as lc
from lyapcvx import gallery

KNOWN = [gallery.pollicott(), gallery.shears(), gallery.de_rham(1 / 7), gallery.sigma(2), gallery.sigma(3)]
UNEVEN = lc.Family(gallery.random_dense(4, 3, seed=1).matrices * [[[1]], [[40]], [[0.01]]], [0.2, 0.3, 0.5])


@pytest.mark.parametrize("family", KNOWN)
@pytest.mark.parametrize("k", [1, 2, 5])
def test_every_bound_is_on_its_side(family, k):
    models = [build(family, k) for build in (lc.alpha, lc.beta, lc.beta_tilde, lc.gamma, lc.gamma_sdp)]
    baselines = [lc.euclidean(family, k), lc.key(family, k), lc.determinant(family)]
    assert all(holds(bound, family.exponent) for bound in [*(m.solve("native") for m in models), *baselines])


def test_the_formulas_at_a_point():
    k, y = 3, np.array([1, 0.2, 3, 0.7])
    v, V = y[::-1], np.eye(4) + np.outer(y, y)
    s = {"γ": lambda B: v @ B @ y, "Γ": lambda B: np.trace(V @ B @ np.diag(y) @ B.T)}
    pulled_back = mean(UNEVEN, k, lambda B: B.T @ V @ B / s["Γ"](B))
    expected = [
        (lc.alpha(UNEVEN, k).at(x=y), mean(UNEVEN, k, lambda B: np.log(B @ y / y).max())),
        (lc.alpha(UNEVEN, k).at(u=np.log(y)), mean(UNEVEN, k, lambda B: np.log(B @ y / y).max())),
        (lc.beta(UNEVEN, k).at(v=y), mean(UNEVEN, k, lambda B: np.log(y @ B / y)).min()),
        (
            lc.beta_tilde(UNEVEN, k).at(v=[1, 0, 3, 0]),
            mean(UNEVEN, k, lambda B: np.log(([1, 0, 3, 0] @ B)[::2] / [1, 3])).min(),
        ),
        (
            lc.gamma(UNEVEN, k, v=v).at(x=y),
            mean(UNEVEN, k, lambda B: np.log(s["γ"](B)))
            + np.log(mean(UNEVEN, k, lambda B: v @ B / s["γ"](B) / v).max()),
        ),
        (
            lc.gamma_sdp(UNEVEN, k, V=V).at(X=np.diag(y)),
            mean(UNEVEN, k, lambda B: np.log(s["Γ"](B))) / 2
            + np.log(np.linalg.eigvals(np.linalg.solve(V, pulled_back)).real.max()) / 2,
        ),
        (lc.euclidean(UNEVEN, k), mean(UNEVEN, k, lambda B: np.log(np.linalg.norm(B, 2)))),
        (lc.key(UNEVEN, k), max(mean(UNEVEN, k, lambda B, n=n: np.log(B.sum(n).min())) for n in (0, 1))),
        (lc.determinant(UNEVEN), mean(UNEVEN, k, lambda B: np.linalg.slogdet(B)[1] / 4)),
    ]
    for bound, value in expected:
        assert bound.value == pytest.approx(value / k, abs=1e-9), bound.name


@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 2), (2, 3)])
def test_subadditivity_for_a_fixed_functional(k, n):
    y = np.array([1, 2, 0.5, 1])
    for sign, value in (
        (1, lambda j: lc.alpha(UNEVEN, j).at(x=y).value),
        (-1, lambda j: lc.beta(UNEVEN, j).at(v=y).value),
        (1, lambda j: lc.gamma(UNEVEN, j, v=y).solve("native").value),
    ):
        assert sign * ((k + n) * value(k + n) - k * value(k) - n * value(n)) <= 1e-6


def test_theorem_10_closes_the_gap_as_one_over_k():
    scaled_gaps = [k * lc.bounds(gallery.random_dense(5), k=k).width for k in (2, 4, 8)]
    assert max(scaled_gaps) < 1.3 * min(scaled_gaps)


def test_theorem_20_where_plain_alpha_lags():
    family = gallery.random_permuting(6, blocks=3)
    exponent = lc.bounds(family, tol=1e-8).lower
    plain, largest, average = (
        model.solve("native").value - exponent
        for model in (
            lc.alpha(family, 8),
            lc.alpha_tilde(family, 8),
            lc.alpha_tilde(family, 8, combine="mean"),
        )
    )
    assert 0 < average <= largest + 1e-7 < plain / 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("k", [1, 3])
def test_the_chosen_V_beats_the_identity_which_beats_the_euclidean_bound(seed, k):
    family = gallery.random_signed(6, seed=seed)
    chosen, identity = (lc.gamma_sdp(family, k, V=V).solve("native").value for V in (None, np.eye(6)))
    assert lc.simulate(family, 10**5).mean < chosen < identity < lc.euclidean(family, k).value


def test_the_choice_keeps_the_papers_functional_where_that_is_better():
    for k in (1, 4):
        family = gallery.random_fibonacci()
        assert (
            lc.gamma_sdp(family, k).solve().value <= lc.gamma_sdp(family, k, V=np.eye(2)).solve().value + 1e-7
        )
        assert lc.gamma(UNEVEN, k).solve().value <= lc.gamma(UNEVEN, k, v=np.ones(4)).solve().value + 1e-7


def test_beta_needs_irreducibility_to_converge_and_so_does_the_mean_to_hold():
    family = [np.diag([1, 2])]
    assert lc.beta(family, 5).solve().value == pytest.approx(0, abs=1e-9)
    assert lc.beta_tilde(family).solve().value == pytest.approx(math.log(2))
    with pytest.raises(lc.InputError, match="irreducible"):
        lc.alpha_tilde(family, partition=[[0], [1]], combine="mean")


def test_beta_tilde_is_finite_where_beta_is_not():
    family = gallery.random_zero_columns(9, seed=1)
    plain, model = lc.beta(family, 3).solve(), lc.beta_tilde(family, 3)
    assert plain.value == -math.inf and "beta_tilde" in plain.reason
    assert model.support == tuple(np.flatnonzero(family.matrices.any(axis=1).all(axis=0)))
    assert -math.inf < model.solve().value <= lc.bounds(family).lower
    assert lc.beta_tilde(family, 3, support=range(9)).solve().value == -math.inf


@pytest.mark.parametrize("build", [lc.alpha, lc.gamma, lc.gamma_sdp])
def test_a_zero_product_is_reported_without_a_solver(build):
    bound = build([[[0, 1], [0, 0]], np.eye(2)], 2).solve()
    assert (bound.value, bound.solver) == (-math.inf, None) and "zero" in bound.reason
