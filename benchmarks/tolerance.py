"""`bounds(family, tol=…)` against its targets, beside the paper's bounds and simulation.

python benchmarks/tolerance.py
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from measure import describe_machine, peak_megabytes, table, timed, verdict
from paper import TABLE_1

import lyapcvx as lc
from lyapcvx import gallery

Row = list[object]
HEADER = ["family", "target", "width", "time", "leaves", "verdict"]


def against_target(name: str, family: lc.Family, tol: float, **options: Any) -> Row:
    result, seconds = timed(partial(lc.bounds, family, tol=tol, **options))
    leaves = f"{result.leaves:,}" if result.leaves else "–"
    return [name, f"{tol:g}", f"{result.width:.1e}", f"{seconds:.3f} s", leaves, verdict(result.converged)]


def uniform_pairs() -> Iterator[Row]:
    for d in range(10, 61, 10):
        family, k = gallery.random_dense(d), TABLE_1[min(d, 50)][0]
        paper, seconds = timed(partial(lc.bounds, family, k=k))
        yield [*against_target(f"d = {d}", family, 1e-10), f"{paper.width:.1e} at k = {k}, {seconds:.2f} s"]


def against_simulation() -> Iterator[Row]:
    family = gallery.random_dense(50)
    pilot = lc.simulate(family, steps=10**6)
    steps = math.ceil(pilot.steps * (pilot.stderr / 1e-5) ** 2)
    estimate, slow = timed(partial(lc.simulate, family, steps=steps, seed=1), repeats=3)
    result, fast = timed(partial(lc.bounds, family, tol=1e-10), repeats=3)
    ours, theirs = f"{result.width:.1e} in {fast:.4f} s", f"{estimate.stderr:.1e} in {slow:.2f} s"
    yield [ours, theirs, f"{steps:,}", f"{slow / fast:.0f}×", verdict(slow >= 20 * fast)]


def growth_with_dimension() -> Iterator[Row]:
    first = None
    for d in (100, 300, 1000):
        work = partial(lc.bounds, gallery.random_dense(d), tol=1e-9)
        (result, seconds), memory = timed(work, repeats=3), peak_megabytes(work)
        first = first or (seconds, memory)
        allowed, slower, larger = (d / 100) ** 2, seconds / first[0], memory / first[1]
        met = result.converged and max(slower, larger) <= allowed
        costs = f"{seconds:.3f} s ({slower:.0f}×)", f"{memory:.1f} MB ({larger:.0f}×)"
        yield [d, f"{result.width:.1e}", *costs, f"{allowed:.0f}×", verdict(met)]


def harder_families() -> Iterator[Row]:
    yield against_target("d = 60, 5/7 zeros", gallery.random_sparse(60), 1e-9)
    for n in (3, 5, 7):
        yield against_target(f"de Rham 1/{n}, cones alone", gallery.de_rham(1 / n), 1e-7, method="cones")
    yield against_target("Σ₆", gallery.sigma6(), 2e-5, time_limit=30)
    yield against_target("4 permuted blocks, d = 12, not cyclic", gallery.random_permuting(12), 1e-6)


def paper_within(family: lc.Family, seconds: float) -> tuple[float, float, int]:
    """The best of β̃_k and α_k, in both orientations, up to the first k whose one run takes that long."""
    lower, upper = -math.inf, math.inf
    for k in itertools.count(1):
        try:
            result, spent = timed(partial(lc.bounds, family, k=k, solver="native"))
        except lc.LimitError:
            return lower, upper, k - 1
        lower, upper = max(lower, result.lower), min(upper, result.upper)
        if spent >= seconds:
            break
    return lower, upper, k


def zero_rows_and_columns() -> Iterator[Row]:
    squared = lc.Family([np.kron(A, A.T) for A in gallery.sigma6()])
    synthetic = gallery.random_sparse(227, density=0.02, zero_lines=20)
    for name, family, tol, target in (
        ("A ⊗ Aᵀ for Σ₆", squared, 1e-6, math.inf),
        ("synthetic 227×227", synthetic, 1e-3, 1e-3),
    ):
        result, seconds = timed(partial(lc.bounds, family, tol=tol))
        lower, upper, k = paper_within(family, seconds)
        theirs = (
            f"{result.lower - lower:.1e}" if lower > -math.inf else "(it is −∞)",
            f"{upper - result.upper:.1e}",
        )
        goal = "finite" if target == math.inf else f"{target:g}"
        yield [
            name,
            goal,
            f"{result.width:.1e}",
            f"{seconds:.2f} s",
            k,
            *theirs,
            verdict(result.width < target),
        ]


def the_plane() -> Iterator[Row]:
    for family in (gallery.pollicott(), gallery.shears(), *(gallery.de_rham(1 / n) for n in (3, 5, 7))):
        yield against_target(str(family.title), family, 1e-12)
    yield against_target("de Rham, ω = 0.45", gallery.de_rham(0.45), 1e-12)
    yield against_target("random Fibonacci", gallery.random_fibonacci(), 1e-4, time_limit=30)


def threshold() -> Iterator[Row]:
    for beta, claim in ((0.69, "decay"), (0.715, "growth")):
        result, seconds = timed(partial(lc.bounds, gallery.embree_trefethen(beta), tol=1e-4))
        proved = result.upper < 0 if claim == "decay" else result.lower > 0
        ends = f"[{math.floor(result.lower * 1e5) / 1e5:.5f}, {math.ceil(result.upper * 1e5) / 1e5:.5f}]"
        yield [beta, ends, f"{seconds:.2f} s", claim, verdict(proved)]


if __name__ == "__main__":
    describe_machine()
    lc.bounds(gallery.random_dense(3))  # so that no timing includes a first import
    table("Uniform pairs", [*HEADER, "the paper's bounds"], uniform_pairs())
    table(
        "Against simulation, d = 50",
        ["width", "standard error", "steps", "ratio", "20×"],
        against_simulation(),
    )
    table(
        "Growth with the dimension",
        ["d", "width", "time", "memory", "d²", "verdict"],
        growth_with_dimension(),
    )
    table("Harder nonnegative families", HEADER, harder_families())
    table(
        "Zero rows and columns, beside the paper's bounds at no less cost",
        ["family", "target", "width", "time", "k", "β̃_k is lower by", "α_k is higher by", "verdict"],
        zero_rows_and_columns(),
    )
    table("The plane", HEADER, the_plane())
    table("x ± β·x′, either side of the threshold", ["β", "λ", "time", "to prove", "verdict"], threshold())
