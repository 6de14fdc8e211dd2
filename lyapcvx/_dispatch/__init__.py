"""From a family's structure to one enclosure of λ."""

from lyapcvx._dispatch.run import bounds

__all__ = ["bounds"]
