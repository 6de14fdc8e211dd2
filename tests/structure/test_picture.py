import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib.figure import Figure

import lyapcvx as lc
from lyapcvx import gallery


def drawn(family, **options):
    axes = Figure().subplots(1, 3)
    assert lc.analyze(family).plot(axes, **options) is axes
    axes[0].figure.draw_without_rendering()
    return axes


def pixels(ax):
    return np.asarray(ax.images[0].get_array())[..., :3]


def filled(ax):
    return (pixels(ax) < 1).any(axis=2)


def test_reordering_makes_the_pattern_block_triangular():
    family = gallery.random_reducible(9)
    before, after, _ = drawn(family)
    assert np.array_equal(filled(before), family.matrices.any(axis=0))
    assert np.array_equal(filled(after), np.kron(np.triu(np.ones((3, 3))), np.ones((3, 3))))
    assert len({tuple(pixels(after)[i, j]) for i, j in [(0, 0), (3, 3), (6, 6), (0, 8)]}) == 4
    assert len(after.lines) == 3  # the outlines, which survive greyscale


def test_one_matrix_permutes_the_sets():
    _, after, graph = drawn(gallery.random_permuting(8), matrix=0)
    sets = filled(after)[::2, ::2]
    assert np.array_equal(filled(after), np.kron(sets, np.ones((2, 2))))
    assert (sets.sum(axis=0) == 1).all()
    assert len({line.get_marker() for line in graph.lines}) == 4


def test_an_arrow_runs_from_the_column_to_the_row():
    graph = drawn([[[0, 0], [1, 0]]])[2]
    (arrow,) = graph.collections
    source, target = (line.get_xydata()[0] for line in graph.lines)
    assert np.dot([arrow.U[0], arrow.V[0]], target - source) > 0


@pytest.mark.parametrize(
    "family",
    [[[[2]]], [[[0]]], gallery.random_signed(3), gallery.random_permuting(1000), [sp.eye_array(1000)]],
)
def test_any_size_makes_a_small_drawing(family):
    axes = drawn(family)
    assert filled(axes[0]).any() == lc.Family(family).matrices.any()
    assert sum(len(ax.get_children()) for ax in axes) < 100


def test_a_lone_entry_of_a_large_matrix_stays_visible():
    assert filled(drawn([sp.coo_array(([1.0], ([3], [997])), shape=(1000, 1000))])[0]).sum() == 1


def test_names_are_not_typeset():
    family = lc.Family(gallery.shears(), labels=["$a^$", r"$\alpha$"], title="$b^$")
    plt.switch_backend("agg")
    axes = lc.analyze(family).plot()
    axes[0].figure.draw_without_rendering()
    plt.close(axes[0].figure)
    texts = [*axes[0].get_xticklabels(), *axes[1].get_yticklabels(), *axes[2].texts]
    assert [text.get_text() for text in texts] == list(family.labels) * 3
    assert not any(text.get_parse_math() for text in texts)


def test_one_axes_holds_one_panel_or_all_three():
    structure, (left, right) = lc.analyze(gallery.sigma6()), Figure().subplots(1, 2)
    assert structure.plot(left, kind="reordered") is left
    assert structure.plot(right) is right
    assert (len(left.images), len(right.child_axes)) == (1, 3)


@pytest.mark.parametrize(
    "options",
    [{"kind": "spy"}, {"matrix": 2}, {"matrix": "B"}, {"matrix": 0.5}, {"ax": 1}, {"ax": [None] * 2}],
)
def test_bad_options(options):
    with pytest.raises(lc.InputError, match=next(iter(options))):
        lc.analyze(gallery.shears()).plot(**options)
