"""Electrons on a D-sphere for PySCF, in spherical gaussians and hyperspherical harmonics.

The names in `__all__` are the public interface. The subpackages are internal.
"""

import importlib

from . import interactions, plugin  # noqa: F401
from .geometry.thomson import thomson
from .storage import code_version  # noqa: F401  It notes the time of the import.
from .storage.legacy import register_old_modules
from .system.basis_input import cluster, harmonics
from .system.molecule import M, SphereMole

register_old_modules()

__version__ = "0.3.0"
__all__ = [
    "DMC",
    "HaldaneSphere",
    "M",
    "SameSpinFCI",
    "SphereMole",
    "VMC",
    "angular_momentum",
    "cluster",
    "harmonics",
    "interactions",
    "load",
    "loads",
    "optimize_basis",
    "pair_correlation",
    "plot",
    "response",
    "shell_occupations",
    "spectrum",
    "structure_factor",
    "sweep",
    "thomson",
    "wigner",
]

# These are imported on first use, which keeps `import pyscf_sphere` quick.
_ON_DEMAND = {
    "DMC": ".adapters.qmc.solvers",
    "HaldaneSphere": ".analysis.haldane",
    "SameSpinFCI": ".adapters.same_spin_fci",
    "VMC": ".adapters.qmc.solvers",
    "angular_momentum": ".analysis.observables",
    "load": ".adapters.scf.loading",
    "loads": ".adapters.scf.loading",
    "optimize_basis": ".workflows.optimize",
    "pair_correlation": ".analysis.observables",
    "response": ".analysis.response",
    "shell_occupations": ".analysis.observables",
    "structure_factor": ".analysis.observables",
    "spectrum": ".analysis.levels",
    "sweep": ".workflows.sweep",
    "wigner": ".geometry.vibrations",
}


def __getattr__(name: str) -> object:
    """Import a public name on its first use."""
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name in _ON_DEMAND:
        return getattr(importlib.import_module(_ON_DEMAND[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """List the public names, whether or not they have been imported yet."""
    return [*__all__, "__version__"]
