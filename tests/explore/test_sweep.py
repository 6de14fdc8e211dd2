import math
import multiprocessing
import os
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import lyapcvx as lc
from lyapcvx import gallery
from lyapcvx._dispatch import cases

OMEGAS = [1 / 3, 0.75, 1 / 5, 1 / 7]  # the second is out of range


def scaled(c):
    return [c * A for A in gallery.shears()]


class Fatal:
    """A value that ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def check_de_rham(table):
    assert [row.parameter for row in table] == OMEGAS
    assert [row.stopped for row in table] == ["tolerance", "failed", "tolerance", "tolerance"]
    assert "between 0 and 1/2" in table[1].reason
    assert (table[1].lower, table[1].upper, table[1].result) == (-math.inf, math.inf, None)
    for row in (table[0], *table[2:]):
        assert row.lower <= gallery.de_rham(row.parameter).exponent <= row.upper
        assert row.width <= 1e-9
    assert not table.interrupted


def test_in_this_process():
    check_de_rham(lc.sweep(gallery.de_rham, iter(OMEGAS), tol=1e-9))


def test_on_threads():
    with ThreadPoolExecutor(2) as pool:
        check_de_rham(lc.sweep(lambda w: gallery.de_rham(w), OMEGAS, pool, tol=1e-9))


def test_on_a_process_pool(monkeypatch):
    def typed_at_a_prompt(w):
        return gallery.de_rham(w)

    typed_at_a_prompt.__module__, typed_at_a_prompt.__qualname__ = "__main__", "typed_at_a_prompt"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for function in (gallery.de_rham, lambda w: gallery.de_rham(w)):
            check_de_rham(lc.sweep(function, OMEGAS, pool, tol=1e-9))
        monkeypatch.setattr(sys.modules["__main__"], "typed_at_a_prompt", typed_at_a_prompt, raising=False)
        monkeypatch.delattr(sys.modules["__main__"], "__file__", raising=False)
        check_de_rham(lc.sweep(typed_at_a_prompt, OMEGAS, pool, tol=1e-9))
        unsendable = lc.sweep(gallery.de_rham, [threading.Lock(), 0.2], pool)
    assert [row.stopped for row in unsendable] == ["failed", "tolerance"]


def test_a_dying_worker_loses_only_its_own_point():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        table = lc.sweep(gallery.de_rham, [Fatal(), 0.2, 0.25], pool)
    assert [row.stopped for row in table] == ["failed", "tolerance", "tolerance"]
    assert "died" in table[0].reason


def test_on_a_dask_cluster(tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        check_de_rham(lc.sweep(gallery.de_rham, OMEGAS, client.get_executor(), tol=1e-9))
        check_de_rham(lc.sweep(lambda w: gallery.de_rham(w), OMEGAS, client, tol=1e-9))
        (row,) = lc.sweep(lambda _: [[[os.getpid()]]], [0], client)
    assert row.result.family[0][0, 0] != os.getpid()


def test_ctrl_c_inside_bounds_ends_the_sweep(monkeypatch):
    work_on = cases.work_on

    def interrupted(task, floor):
        if task.family.dimension == 3:
            raise KeyboardInterrupt
        yield from work_on(task, floor)

    monkeypatch.setattr(cases, "work_on", interrupted)
    table = lc.sweep(gallery.random_dense, [2, 3, 4], tol=1e-3)
    assert table.interrupted
    assert [row.stopped for row in table] == ["tolerance", "interrupt", "interrupt"]
    assert [math.isfinite(row.upper) for row in table] == [True, True, False]


class Scripted(Executor):
    """Finishes, cancels or holds each job as told, until Ctrl-C arrives."""

    def __init__(self, *script):
        self.script, self.futures = iter(script), []

    def submit(self, job):
        action, future = next(self.script), Future()
        if action == "ctrl-c":
            raise KeyboardInterrupt
        if action == "finish":
            future.set_result(job())
        if action == "cancel":
            future.cancel()
        self.futures.append(future)
        return future


def test_ctrl_c_keeps_finished_points_and_cancels_waiting_ones():
    executor = Scripted("hold", "finish", "ctrl-c")
    table = lc.sweep(scaled, [1, 2, 3], executor)
    assert table.interrupted
    assert [row.converged for row in table] == [False, True, False]
    assert executor.futures[0].cancelled()


def test_a_point_that_the_executor_cancels_is_a_row():
    first, second = lc.sweep(scaled, [1, 2], Scripted("cancel", "finish"))
    assert "cancelled" in first.reason
    assert second.converged


def test_the_plot_marks_what_is_proved(ax):
    critical = math.exp(-gallery.shears().exponent)
    table = lc.sweep(scaled, [1, Fraction(1, 2), critical, 0, math.nan], tol=1e-3)
    assert [row.verdict for row in table] == ["growth", "decay", "undecided", "decay", "undecided"]
    finite = lc.sweep(lambda c: scaled(c) if c < 2 else None, [1, 0.5, critical, 0, 2], tol=1e-3)
    assert finite.plot(ax) is ax
    ax.figure.draw_without_rendering()
    marked = {line.get_label(): list(line.get_xdata()) for line in ax.lines[1:]}
    assert marked == {
        "λ < 0 proved": [0, 0.5],
        "λ > 0 proved": [1],
        "sign undecided": [critical],
        "λ = −∞": [0],
        "no result": [2],
    }
    assert ax.get_xlabel() == "c"


def test_values_need_not_be_numbers(ax):
    table = lc.sweep(gallery.get, np.array(["theorem30", "$a^$"]), k=2)
    table.plot(ax).figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["theorem30", "$a^$"]
    assert "lower bound −∞" in [line.get_label() for line in ax.lines]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"function": gallery.shears()}, "needs a function"),
        ({"values": 0.2}, "must be a list"),
        ({"values": []}, "empty"),
        ({"values": iter(int, 1)}, "more than"),
        ({"executor": 4}, "executor"),
        ({"executor": ThreadPoolExecutor}, "running"),
        ({"tol": -1}, "tol"),
        ({"tolerance": 1e-3}, "no option"),
        ({"k": 2, "tol": 1e-3}, "not both"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.sweep(**{"function": pytest.fail, "values": [0.2], **options})
