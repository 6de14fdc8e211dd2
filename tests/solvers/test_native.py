"""The native solvers, held to the cvxpy optimum on many small families."""

import numpy as np
import pytest

import lyapcvx as lc
from lyapcvx import gallery


@pytest.mark.parametrize("k", range(1, 7))
def test_a_stationary_point_on_a_face_is_left(k):
    model = lc.gamma_sdp(gallery.random_fibonacci(), k, V=np.eye(2))
    assert model.solve("native").value == pytest.approx(model.solve("CLARABEL").value, abs=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_native_is_no_looser_than_clarabel(seed):
    random = np.random.default_rng(seed)
    m, d, k = random.integers(1, 4), random.integers(2, 6), int(random.integers(1, 4))
    A = random.integers(1, 4, (m, d, d)) * (random.random((m, d, d)) < random.uniform(0.3, 1))
    family = lc.Family(A + np.roll(np.eye(d), 1, axis=0), random.dirichlet(np.ones(m)))
    signed = lc.Family(A * random.choice([-1, 1], A.shape) + np.eye(d) / 2, family.probabilities)
    for model in (
        lc.alpha(family, k),
        lc.alpha_tilde(family, k),
        lc.beta(family, k),
        lc.gamma(family, k, v=np.ones(d)),
        lc.gamma_sdp(signed, k, V=np.eye(d)),
    ):
        excess = model.solve("native").value - model.solve("CLARABEL").value
        assert (excess if model.side == "upper" else -excess) < 1e-6, model


def test_the_native_solver_stops_at_its_limits():
    model = lc.alpha(gallery.random_dense(10), 5)
    assert (model.solve("native", max_iter=7).iterations, model.solve("native").status) == (7, "optimal")
    assert model.solve("native", time_limit=1e-9).status == "user_limit"
