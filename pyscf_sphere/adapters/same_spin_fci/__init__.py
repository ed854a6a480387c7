"""Full configuration interaction for electrons that all have the same spin."""

from .solver import SameSpinFCI

__all__ = ["SameSpinFCI"]
