import math

import numpy as np
import pytest

import lyapcvx as lc
from lyapcvx import gallery

BASELINES = {"determinant", "euclidean", "gamma_sdp"}
NONNEGATIVE = BASELINES | {"key", "gamma", "alpha"}


def quick(family, ks=(1, 2), **options):
    return lc.convergence(family, ks, "native", **{"steps": 0, "max_iter": 200, **options})


def labels(ax):
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def sigma6():
    return lc.convergence(gallery.sigma6(), [4, 1, 4], v=np.ones(6), V=np.eye(6))


def test_reference_values(sigma6):
    expected = {
        "beta": [0.524676, 0.529931],
        "alpha": [0.917059, 0.763172],
        "gamma": [0.693147, 0.620838],
        "gamma_sdp": [0.905313, 0.711697],
        "euclidean": [0.909039, 0.726368],
    }
    assert sigma6.ks == (1, 4)
    for name, values in expected.items():
        assert sigma6.values(name) == pytest.approx(values, abs=2e-6)
    assert (sigma6.lower, sigma6.upper) == (sigma6.values("beta")[1], sigma6.values("gamma")[1])
    assert sigma6.estimate is None


@pytest.mark.parametrize(
    ("family", "names"),
    [
        (gallery.de_rham(0.2), NONNEGATIVE | {"beta"}),
        (gallery.sigma6().transpose(), NONNEGATIVE | {"beta_tilde"}),
        (gallery.random_permuting(4, blocks=2), NONNEGATIVE | {"beta", "alpha_tilde"}),
        (gallery.random_reducible(4, blocks=2), NONNEGATIVE | {"beta_tilde"}),
        (gallery.random_fibonacci(), BASELINES),
        ([[[2, -1], [-1, 1]], [[-3, 1], [2, -1]]], NONNEGATIVE | {"beta"}),
        ([[[2]], [[-3]]], NONNEGATIVE | {"beta"}),
    ],
)
def test_the_structure_chooses_the_bounds_and_all_hold(family, names):
    table, truth = quick(family), lc.bounds(family, tol=1e-2)
    assert set(table.names) == names
    assert all(row.computed for row in table)
    assert -math.inf < table.lower <= truth.upper
    assert truth.lower <= table.upper < math.inf


def test_a_length_too_large_for_one_bound_is_a_gap(ax):
    table = quick(gallery.random_dense(64), [1, 12], only=["beta", "euclidean"])
    *computed, gap = table
    assert all(math.isfinite(row.value) for row in computed)
    assert (gap.name, gap.k, gap.status, gap.value) == ("euclidean", 12, "too_large", math.inf)
    assert "Euclidean at k = 12: k = 12 is too large" in str(table)
    assert "Euclidean: not computed at k = 12" in labels(table.plot(ax))


def test_a_failing_solver_leaves_the_baselines():
    table = lc.convergence(gallery.sigma6(), [2], "OSQP", only=["alpha", "key"])
    assert [(row.name, row.computed) for row in table] == [("key", True), ("alpha", False)]
    assert "lacks a cone" in table[1].reason


def test_a_bound_stops_at_its_time_limit():
    table = quick(gallery.shears(), [1, 2, 3], only="alpha", time_limit=1e-9)
    assert [row.status for row in table] == ["optimal", "skipped", "skipped"]
    assert "time_limit" in table[1].reason


def test_a_large_semidefinite_programme_must_be_asked_for():
    row = next(row for row in quick(gallery.random_signed(201), [1]) if row.name == "gamma_sdp")
    assert (row.status, row.value) == ("skipped", math.inf)


def test_ctrl_c_keeps_the_finished_rows(monkeypatch):
    solve = lc.Model.solve

    def interrupted(model, *arguments, **options):
        if model.k == 2:
            raise KeyboardInterrupt
        return solve(model, *arguments, **options)

    monkeypatch.setattr(lc.Model, "solve", interrupted)
    table = quick(gallery.shears(), [1, 2, 3], only="beta")
    assert table.interrupted
    assert [row.status for row in table] == ["optimal", "interrupted", "interrupted"]


def test_plots_draw_the_numbers_in_the_table(sigma6, ax):
    known = gallery.sigma6().exponent
    expected = {"exponent": lambda y: y, "radius": np.exp, "gap": lambda y: known - y}
    for kind, change in expected.items():
        ax.clear()
        assert sigma6.plot(ax, kind=kind, only=["beta"]) is ax
        assert ax.lines[0].get_ydata() == pytest.approx(change(sigma6.values("beta")))
        assert ax.get_yscale() == ("log" if kind == "gap" else "linear")


def test_each_bound_has_its_own_marker_and_infinite_ones_are_noted(sigma6, ax):
    assert {"determinant: −∞", "known value"} <= set(labels(sigma6.plot(ax)))
    assert len({line.get_marker() for line in ax.lines[:-1]}) == len(sigma6.names)


def test_a_simulated_value_is_called_an_estimate(ax):
    table = quick(gallery.random_dense(3), only=["beta", "alpha"], steps=2000)
    assert table.lower - 0.05 < table.estimate.mean < table.upper + 0.05
    assert "simulated estimate" in labels(table.plot(ax))
    assert "estimate, not a bound" in str(table)


@pytest.mark.parametrize("kind", ["exponent", "radius", "gap"])
def test_a_zero_product_can_be_plotted(kind, ax):
    table = lc.convergence([[[0, 1], [0, 0]]], [2, 3])
    assert table.upper == -math.inf
    assert labels(table.plot(ax, kind=kind))


def test_a_radius_beyond_doubles_is_refused(ax):
    table = quick([[[1e305]]], only="euclidean")
    with pytest.raises(lc.InputError, match="exponent"):
        table.plot(ax, kind="radius")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ks": 5}, "must be a list"),
        ({"ks": []}, "empty"),
        ({"ks": [1, 0]}, "each k"),
        ({"ks": [1.5]}, "each k"),
        ({"ks": range(1, 10**12)}, "more than"),
        ({"solver": "nobody"}, "not installed"),
        ({"only": ["delta"]}, "one of"),
        ({"only": ["alpha"]}, "nonnegative"),
        ({"V": -np.eye(2)}, "positive definite"),
        ({"steps": -1}, "steps"),
        ({"time_limit": 0}, "time_limit"),
        ({"k": 3}, "no option 'k'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.convergence(gallery.random_fibonacci(), **options)


@pytest.mark.parametrize("options", [{"kind": "bars"}, {"only": ["alpha_tilde"]}, {"ax": "left"}])
def test_bad_plot_options(sigma6, options):
    with pytest.raises(lc.InputError, match=next(iter(options))):
        sigma6.plot(**options)
