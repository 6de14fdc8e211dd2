"""What the zero and sign patterns of a family say about it (the paper's Theorem B)."""

from lyapcvx._structure.analysis import Block, Structure, analyze

__all__ = ["Block", "Structure", "analyze"]
