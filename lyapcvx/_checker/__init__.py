"""The independent checker. It shares no arithmetic with the rest of lyapcvx; docs/proofs.md is its guide."""

from lyapcvx._checker.verdict import Verified, verify

__all__ = ["Verified", "verify"]
