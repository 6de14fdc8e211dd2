import math

import cvxpy as cp
import numpy as np
import pytest

import lyapcvx as lc
from lyapcvx import gallery

SOLVERS = ["CLARABEL", "scs", ("SCS", {"max_iters": 20}), "native"]


class Panic(BaseException):
    """What a Rust solver raises."""


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (lc.alpha(gallery.sigma6(), 4), 0.763172),
        (lc.beta(gallery.sigma6(), 4), 0.529931),
        (lc.gamma(gallery.sigma6(), 4, v=np.ones(6)), 0.620838),
        (lc.gamma_sdp(gallery.sigma6(), 4, V=np.eye(6)), 0.711697),
    ],
)
def test_a_poor_solver_costs_tightness_and_never_truth(model, optimum):
    table = lc.compare_solvers(model, SOLVERS)
    sign = 1 if model.side == "upper" else -1
    assert [row.solver for row in table] == ["CLARABEL", "SCS", "SCS", "native"]
    assert table.best.value == pytest.approx(optimum, abs=1e-6)
    assert table[2].options == {"max_iters": 20}
    assert table[2].status != "optimal"
    for row in table:
        assert sign * (row.value - optimum) > -1e-6
        assert row.difference == row.value - row.solver_value
        assert row.iterations > 0
        assert row.solve_seconds > 0
        assert model.at(**row.bound.witness).value == pytest.approx(row.value, abs=1e-12)


def test_each_row_compiles_its_own_problem(monkeypatch):
    model, problems, solve = lc.alpha(gallery.shears(), 2), [], cp.Problem.solve
    mine = model.problem
    monkeypatch.setattr(cp.Problem, "solve", lambda p, **options: problems.append(p) or solve(p, **options))
    table = lc.compare_solvers(model, ["SCS", "SCS"])
    assert len({id(problem) for problem in [mine, *problems]}) == 3
    assert mine.status is None
    assert all(row.compile_seconds > 0 for row in table)


@pytest.mark.parametrize(("build", "infinite"), [(lc.alpha, math.inf), (lc.beta, -math.inf)])
def test_a_failure_is_a_row(build, infinite):
    solvers = ["NOBODY", "OSQP", ("SCS", {"nonsense": 1}), ("native", {"eps": 1}), "auto"]
    table = lc.compare_solvers(build(gallery.sigma6(), 2), solvers)
    for row, reason in zip(table, ["not installed", "lacks a cone", "nonsense", "no option"], strict=False):
        assert (row.value, row.solver_value, row.difference) == (infinite, None, None)
        assert reason in row.reason
        assert reason in str(table)
    assert table[0].status == "not_installed"
    assert table.best is table[-1]
    assert "auto → CLARABEL" in str(table)
    assert not table.to_pandas()["value"].isna().any()


@pytest.mark.parametrize(
    ("raised", "statuses"),
    [
        (Panic, ["optimal", "failed", "optimal"]),
        (KeyboardInterrupt, ["optimal", "interrupted", "interrupted"]),
    ],
)
def test_a_panic_is_a_row_and_ctrl_c_keeps_the_finished_ones(monkeypatch, raised, statuses):
    def solve(problem, **options):
        raise raised

    monkeypatch.setattr(cp.Problem, "solve", solve)
    table = lc.compare_solvers(lc.alpha(gallery.shears()), ["native", "CLARABEL", "native"])
    assert [row.status for row in table] == statuses
    assert table.interrupted == (raised is KeyboardInterrupt)


def test_a_model_too_large_for_cvxpy_is_a_row():
    table = lc.compare_solvers(lc.beta(gallery.random_dense(100), 10), ["CLARABEL", "native"])
    assert [row.status for row in table] == ["too_large", "optimal"]


def test_a_bound_that_needs_no_solver_says_why():
    table = lc.compare_solvers(lc.beta(gallery.sigma6().transpose()))
    assert [row.value for row in table] == [-math.inf] * 3
    assert "is zero" in str(table)


@pytest.mark.parametrize(
    "solvers", ["SCS", [], [3], ("SCS", {"eps": 1}), [("SCS", 1)], [("SCS", {1: 2})], None]
)
def test_bad_solvers(solvers):
    with pytest.raises(lc.InputError, match="CLARABEL"):
        lc.compare_solvers(lc.alpha(gallery.shears()), solvers)


def test_a_family_is_no_model():
    with pytest.raises(lc.InputError, match="needs a model"):
        lc.compare_solvers(gallery.shears())
