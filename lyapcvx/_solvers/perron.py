"""Perron eigenvectors: of a family's mean, of its semidefinite lifting, and of β's nonlinear map."""

from collections.abc import Callable

import numpy as np

from lyapcvx._core.arrays import Array, dense
from lyapcvx._core.budget import Budget
from lyapcvx._core.family import Family
from lyapcvx._solvers.descent import Effort
from lyapcvx._solvers.proposal import Proposal


def perron_vector(family: Family) -> Array:
    """A positive left Perron vector of E A, with largest entry 1, found without subtraction."""
    M = sum(p * A for p, A in zip(family._weights, family._operands, strict=True)).T  # type: ignore[union-attr]
    d = family.dimension

    def iterate(v: Array, steps: int, damping: float) -> tuple[Array, float, bool]:
        for _ in range(steps):
            ratios = M @ v / v
            growth = ratios @ v / v.sum()
            if not np.ptp(ratios) > 4e-16 * d**0.5 * growth:
                return v, growth, True
            v = v * (ratios / growth + damping)
            v = np.maximum(v / v.max(), 1e-200)
        return v, growth, False

    with np.errstate(all="ignore"):
        v, growth, settled = iterate(np.ones(d), 30, 0.02)
        if not settled and d <= 200:
            power = dense(M) / growth + np.eye(d)
            for _ in range(60):
                power = power @ power
                power = np.maximum(power / power.max(), 1e-150)
                if np.ptp((power @ power.sum(axis=1)) / power.sum(axis=1)) < 1e-15 * power.trace():
                    break
            v = power.sum(axis=1) / power.sum(axis=1).max()
        if not settled:
            v, _, _ = iterate(v, 20 if d <= 200 else min(2000, 30 + 2 * 10**8 // M.size), 0.3)
    return v if np.isfinite(v).all() else np.ones(d)


def mean_square_form(family: Family, budget: Budget) -> Array:
    """A positive definite V near the Perron eigenvector of V → E[AᵀVA/s_A].

    The weights s_A = tr(VAXAᵀ)/tr(VX), with X the eigenvector on the other side, make V blind to the size of
    each matrix, and make Γ_1(V) nearly the least that any V gives.
    """
    A, p, d = family.matrices, family._weights, family.dimension
    V, X, floor = np.eye(d), np.eye(d), 1e-8 * np.eye(d)
    with np.errstate(all="ignore"):
        for _ in range(min(300, 3 + 10**10 // (len(A) * d**3))):
            if budget.remaining <= 0:
                break
            pulled, pushed = A.mT @ V @ A, A @ X @ A.mT
            weights = p * np.vdot(V, X) / np.maximum((pushed * V).sum(axis=(1, 2)), 1e-300)
            after = np.tensordot(weights, pulled, 1) + 0.2 * V, np.tensordot(weights, pushed, 1) + 0.2 * X
            new, X = ((M + M.T) * (d / 2 / M.trace()) + floor for M in after)
            if not np.isfinite(new + X).all():
                break
            V, change = new, np.abs(new - V).max()
            if change < 1e-10:
                break
    return V


def nonlinear_perron(ratios: Callable[[Array], Array], start: Array, k: int, effort: Effort) -> Proposal:
    """Maximise the least of ratios(u) = (log T(exp u) − u)/k, for a monotone homogeneous map T.

    Damped power iteration never lowers the least ratio, nor raises the largest, and the optimum lies between
    them. Anderson's extrapolation is tried at each step, and kept when it closes that bracket. Across a
    plateau, such as a nearly reducible family has, the stride doubles.
    """

    def at(u: Array) -> tuple[Array, Array]:
        effort.count()
        u = (u - u.max()).clip(-705)
        return u, ratios(u)

    u, r = at(start)
    best, low, high, improved, stride = u, r.min(), r.max(), 0, 1.0
    past: list[tuple[Array, Array]] = []
    while high - low > effort.tol / 100 and not effort.spent:
        if effort.iterations - improved > 200 + 2 * len(u):
            break
        if effort.rival is not None and high < effort.rival:
            break
        step = 0.8 * k * (r - r.mean())
        past = [*past[-8:], (u + step, step)]
        targets, steps = (np.diff(np.array(column), axis=0) for column in zip(*past, strict=True))
        jump = np.linalg.lstsq(steps.T, step, rcond=1e-12)[0] @ targets if len(steps) else 0
        new_u, new_r = at(u + step - jump)
        if len(steps) and not np.ptp(new_r) < 0.999 * np.ptp(r):
            new_u, new_r = at(u + stride * step)
            if stride > 1 and np.ptp(new_r) > np.ptp(r) + 1e-12:
                new_u, new_r, stride = *at(u + step), 0.5
            stride = min(2 * stride, 1e6) if np.ptp(new_r) > 0.999 * np.ptp(r) else 1.0
        u, r = new_u, new_r
        if r.min() > low + effort.tol / 1000 or r.max() < high - effort.tol / 1000:
            improved = effort.iterations
        if r.min() > low:
            best, low = u, r.min()
        high = min(high, r.max())
    return Proposal(best, effort.status, float(low), effort.iterations)
