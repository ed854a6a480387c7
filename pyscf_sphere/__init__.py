"""Electrons on a D-sphere for PySCF, in spherical gaussians and hyperspherical harmonics.

The names in `__all__` are the public interface. The subpackages are internal.
"""

import importlib
from typing import Any

from .geometry.thomson import thomson
from .system.basis_input import cluster, harmonics
from .system.loading import load, loads
from .system.molecule import M, SphereMole
from .system.optimize import optimize_basis
from .system.sweep import sweep

__version__ = "0.1.0"
__all__ = [
    "M",
    "SameSpinFCI",
    "SphereMole",
    "cluster",
    "harmonics",
    "load",
    "loads",
    "optimize_basis",
    "plot",
    "sweep",
    "thomson",
    "wigner",
]

# These bring in more of PySCF, or matplotlib, so they are imported on first use.
_ON_DEMAND = {
    "SameSpinFCI": ".methods.fci",
    "wigner": ".geometry.vibrations",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name in _ON_DEMAND:
        return getattr(importlib.import_module(_ON_DEMAND[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
