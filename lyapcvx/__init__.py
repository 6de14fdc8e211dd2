"""Proved bounds on the Lyapunov exponent of a random product of matrices, by convex optimisation."""

from lyapcvx._core.errors import (
    InputError,
    LimitError,
    LyapcvxError,
    MissingExtraError,
    SolverError,
    VerificationError,
)
from lyapcvx._core.family import Family

__all__ = ["Family", "InputError", "LimitError", "LyapcvxError", "MissingExtraError", "SolverError", "VerificationError"]
