"""Reading families from files, as people save them."""

from lyapcvx._io.loading import load

__all__ = ["load"]
