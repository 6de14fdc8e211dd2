"""Look for a bound that does not hold.

    python benchmarks/soundness.py [--families 10000] [--workers 2]

For each random family, every method that applies must overlap every other, and contain λ where it is known
exactly. The checker must accept the proofs, and nothing may warn, raise or return NaN.
"""

import argparse
import collections
import contextlib
import math
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from random_families import draw

import lyapcvx as lc

Claim = tuple[str, float, float]


def enclosures(family: lc.Family, k: int, seed: int) -> Iterator[Claim]:
    tol = (1e-3, 1e-7, 1e-11)[seed % 3]
    runs = {"tol": {"tol": tol, "time_limit": 0.06}, "k": {"k": k, "solver": "native"}}
    if family.dimension == 2:
        runs["cones"] = {"tol": tol, "time_limit": 0.03, "method": "cones"}
    with tempfile.TemporaryDirectory() as folder:
        for name, options in runs.items():
            result = lc.bounds(family, progress=False, **options)  # type: ignore[arg-type]
            yield name, result.lower, result.upper
            if (result.leaves <= 3000 and "cells" not in result.explain()) or seed % 20 == 0:
                result.save(Path(folder) / "proof.json")
                checked = lc.verify(Path(folder) / "proof.json", progress=False)
                yield "checker", checked.lower, checked.upper


def single_bounds(family: lc.Family, k: int, random: np.random.Generator) -> Iterator[lc.Bound]:
    d = family.dimension
    models: list[lc.Model] = [lc.gamma_sdp(family, k, V=None if random.random() < 0.3 else np.eye(d))]
    yield from (lc.euclidean(family, k), lc.determinant(family))
    if family.is_nonnegative:
        yield lc.key(family, k)
        point = np.exp(random.normal(0, 2, d))
        models += [
            lc.alpha(family, k),
            lc.beta(family, k),
            lc.beta_tilde(family, k),
            lc.gamma(family, k, point),
        ]
        yield from (models[1].at(x=point), models[2].at(v=point), models[4].at(x=point))
        if lc.analyze(family).irreducible:
            models += [lc.alpha_tilde(family, k, combine=how) for how in ("max", "mean")]
    if d == 2:
        models += [lc.plane(family, side=side) for side in ("lower", "upper")]
    for model in models:
        yield model.solve("native", max_iter=40)
    solver, options = [("CLARABEL", {}), ("SCS", {"max_iters": 300}), ("CLARABEL", {"max_iter": 3})][
        random.integers(3)
    ]
    with contextlib.suppress(lc.SolverError):  # a clear failure claims nothing
        yield models[random.integers(len(models))].solve(solver, **options)


def examine(seed: int) -> tuple[str, collections.Counter[str], str | None]:
    """The kind of family, counts of what was checked, and what went wrong, if anything."""
    kind, family, exact = draw(seed)
    random = np.random.default_rng(seed)
    k = int(random.integers(1, 4 if len(family) < 5 else 3))
    counts = collections.Counter(families=1, exact=int(exact is not None))
    try:
        with warnings.catch_warnings(action="error"):
            claims = list(enclosures(family, k, seed))
            for bound in single_bounds(family, k, random):
                ends = (bound.value, math.inf) if bound.side == "lower" else (-math.inf, bound.value)
                claims.append((f"{bound.name} [{bound.solver}]", *ends))
    except Exception:
        return kind, counts, traceback.format_exc(limit=-4)
    counts.update(bounds=len(claims), proofs=sum(name == "checker" for name, _, _ in claims))
    if exact is not None:
        claims.append(("the exact value", exact, exact))
    below, above = max(claims, key=lambda claim: claim[1]), min(claims, key=lambda claim: claim[2])
    sound = below[1] <= above[2] and all(lower <= upper for _, lower, upper in claims)
    return kind, counts, None if sound else f"{below} contradicts {above}"


def main() -> int:
    parser = argparse.ArgumentParser(description="Look for a bound that does not hold.")
    parser.add_argument("--families", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.families)
    started, totals = time.perf_counter(), collections.Counter[str](failures=0)
    with ProcessPoolExecutor(arguments.workers) as pool:
        for seed, (kind, counts, failure) in zip(seeds, pool.map(examine, seeds, chunksize=10), strict=True):
            totals.update(counts, failures=int(failure is not None))
            if failure:
                print(f"seed {seed} ({kind}): {failure}", flush=True)
    print(
        f"{totals['families']:,} families ({totals['exact']:,} with an exact λ), {totals['bounds']:,} bounds "
        f"and enclosures, {totals['proofs']:,} proofs checked: {totals['failures']} failures "
        f"in {time.perf_counter() - started:.0f} s"
    )
    return int(totals["failures"] > 0)


if __name__ == "__main__":
    sys.exit(main())
