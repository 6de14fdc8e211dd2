"""The native solver for γ and Γ: maximise Σ p_B log ⟨G_B, X⟩ over a simplex, or over unit-trace X ⪰ 0.

Writing x = y² or X = YYᵀ removes the constraint. With N products some optimal X has rank below
√(2N) + 1, so Y needs only a few more columns than that.
"""

import numpy as np

from lyapcvx._core.arrays import Array
from lyapcvx._solvers.descent import Effort, descend
from lyapcvx._solvers.proposal import Proposal

# A point near the boundary can make one dual weight far too small. Mixing in a little of the centre mends that.
MIXTURES = (0.0, 1e-10, 1e-7, 1e-4, 1e-2)


def maximise_mean_log(G: Array, p: Array, length: int, offset: float, effort: Effort) -> Proposal:
    """G is (N, d) and nonnegative, or (N, d, d) and PSD. The bound is the maximum/length + offset."""
    d, lifted = G.shape[1], G.ndim == 3
    rank = min(d, 16 + int((8 * len(G)) ** 0.5))
    shape = (d, rank) if lifted else (d,)
    flat = G.reshape(len(G), -1)

    def point(y: Array) -> Array:
        Y = y.reshape(shape) / np.linalg.norm(y)
        return Y @ Y.T if lifted else Y * Y

    def objective(y: Array) -> tuple[float, Array]:
        s = flat @ point(y).ravel()
        M = ((p / s) @ flat).reshape(G.shape[1:])
        pulled = (M @ y.reshape(shape)).ravel() if lifted else M * y
        return -float(p @ np.log(s)), 2 * (p.sum() * y - pulled) / (y @ y)

    start = np.eye(d) if lifted else np.ones(d)
    if lifted and rank < d:
        start = np.random.default_rng(0).standard_normal(shape)
    start = start.ravel() / np.linalg.norm(start)
    with np.errstate(all="ignore"):
        y, value = start, objective(start)[0]
    if effort.rival is None or offset - value / length < effort.rival:
        y, value = descend(objective, start, effort, gtol=effort.tol)
    claim = offset - value / length if np.isfinite(value) else None
    return Proposal(point(y), effort.status, claim, effort.iterations)
