"""Better settings for a tree that converges slowly: a flatter φ, and a smaller starting cone.

Both are searches. Any v > 0 gives a valid tree, and a new cone is accepted only after an exact check.
"""

from dataclasses import replace

import numpy as np
import scipy.optimize

from lyapcvx._core.arrays import Array, class_numbers
from lyapcvx._core.budget import Budget
from lyapcvx._core.exact import NotInvariant, action_on_generators
from lyapcvx._core.family import Family
from lyapcvx._refine.tree import Setting, Tree
from lyapcvx._solvers.descent import Effort, descend
from lyapcvx._solvers.perron import perron_vector


def flattened(tree: Tree) -> Setting | None:
    """The tree's setting with a v for which φ varies less across the cones that matter.

    Changing v changes φ by a coboundary, which can cancel its slope where the random vector spends its time.
    We minimise the standard deviation of φ over a leaf's columns, on leaves drawn in proportion to their
    score.
    """
    setting, score, budget = tree.setting, tree.values.score, tree.budget
    family, m, d = setting.family, tree.cones.m, tree.cones.d
    n = min(400, 2**19 // (d * (d + m)), int(budget.memory / (64 * d * (d + m))))
    if n < 3 * d or not score.any():
        return None
    A, random = family.matrices, np.random.default_rng(0)
    drawn = np.searchsorted(np.cumsum(score), (np.arange(n) + 0.5) / n * score.sum()).clip(max=len(score) - 1)
    sets = class_numbers(setting.partition)
    signs = np.append(-1, family._weights)
    with np.errstate(all="ignore"):
        Y = np.stack([_product(A, word, budget).T for word in tree.trunk.words(tree.nodes[drawn], m)])
        Y = np.nan_to_num(Y / Y.max(axis=2, keepdims=True)).reshape(n * d, d)
    usable = (Y @ A.sum(axis=1).T > 1e-100).all(axis=1).reshape(n, d)
    usable &= sets == random.integers(len(setting.partition), size=(n, 1))
    Y[~usable.ravel()] = 1
    share = usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)

    def deviations(v: Array) -> tuple[Array, Array, Array]:
        Z = Y @ np.vstack([v, v @ A]).T
        phi = (np.log(Z) @ signs).reshape(n, d)
        centred = phi - (share * phi).sum(axis=1, keepdims=True)
        return np.sqrt((share * centred**2).sum(axis=1) + 1e-28), centred, Z

    def objective(u: Array) -> tuple[float, Array]:
        v = setting.v * np.exp(u)
        deviation, centred, Z = deviations(v)
        pull = (share * centred * (weights / deviation)[:, None]).reshape(-1, 1)
        G = (pull * signs / Z).T @ Y
        gradient = v * (G[0] + np.einsum("aij,aj->i", A, G[1:]))
        return float(weights @ deviation + 0.01 * u @ u), gradient + 0.02 * u

    with np.errstate(all="ignore"):
        deviation = deviations(setting.v)[0]
        weights = 1 / (n * (deviation + 0.1 * np.median(deviation)))
    u, _ = descend(objective, np.zeros(d), Effort(max_iter=60, time_limit=budget.remaining), 1e-4, 1e-4)
    budget.check()
    return replace(setting, v=setting.v * np.exp(u.clip(-20, 20)))


def _product(A: Array, word: list[int], budget: Budget) -> Array:
    budget.check()
    B = np.eye(A.shape[1])
    for t, a in enumerate(word[:200]):  # later factors hardly move the cone
        B = B @ A[a] / (B.max() if t % 8 == 7 else 1)
    return B


def shrunk(setting: Setting, budget: Budget) -> Setting | None:
    """The setting in the basis of a smaller invariant simplicial cone, if one is found.

    Replacing H by H(I + E) changes each C = H⁻¹AH by CE − EC to first order, and the cone's volume by tr E.
    Each step is a linear programme in E. The last steps move every entry of C strictly above zero, so that
    the cone is invariant in exact arithmetic too.
    """
    family = setting.family
    m, d = len(family), family.dimension
    if d > 12 or m * d**4 > 50_000 or len(setting.partition) > 1:
        return None
    A, identity = family.matrices, np.eye(d)
    H = np.diag(1 / setting.v)
    with np.errstate(all="ignore"):
        for radius in [*0.2 * 0.85 ** np.arange(16), 4e-3, 1e-3, 2e-4]:
            budget.check()
            C = np.linalg.solve(H, A @ H)
            C /= np.abs(C).max(axis=(1, 2), keepdims=True)
            if not np.isfinite(C).all():
                return None
            change = np.vstack([np.kron(c, identity) - np.kron(identity, c.T) for c in C])
            # The last variable is the least entry of the new C, which is rewarded up to a small margin.
            step = scipy.optimize.linprog(
                np.append(identity.ravel(), -1e3),
                A_ub=np.hstack([-change, np.ones((len(change), 1))]),
                b_ub=C.ravel(),
                A_eq=np.hstack([np.tile(identity, d), np.zeros((d, 1))]),
                b_eq=np.zeros(d),
                bounds=[(-radius / max(1, d / 6), radius / max(1, d / 6))] * d**2 + [(None, 1e-5)],
            )
            if step.status != 0:
                return None
            H = H @ (identity + step.x[:-1].reshape(d, d))
            if not np.linalg.cond(setting.v[:, None] * H) < 1e8:
                return None
    try:
        exact = action_on_generators(A, H)
    except NotInvariant:
        return None
    if any(entry and not 1e-100 < entry < 1e100 for entry in exact.flat):
        return None
    conjugates = Family._of(exact.astype(float), family.probabilities)
    return replace(setting, family=conjugates, v=perron_vector(conjugates), spread=None, basis=H)
