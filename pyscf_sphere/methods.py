"""The names under which solvers were pickled by the first release. Only unpickling uses it."""

import importlib
import sys
import types

from pyscf import scf

from .plugin import for_sphere
from .scf.mean_field import SphereSCF

MOVED = {
    "adapt": "scf.mixin",
    "analysis": "analysis.energy",
    "density_fitting": "scf.density_fitting",
    "newton": "scf.newton",
    "fci": "fci",
    "fci.solver": "fci.solver",
    "correlated": "correlated",
    **{
        f"correlated.{name}": f"correlated.{name}"
        for name in ("base", "ccsd", "cisd", "eom", "perturbation", "response")
    },
    "correlated.active_space": "correlated.active_space correlated.full_ci",
    "correlated.propagators": "correlated.gw correlated.adc",
}


def _register(name: str, contents: dict[str, object]) -> None:
    module = sys.modules[f"{__name__}.{name}"] = types.ModuleType(f"{__name__}.{name}")
    vars(module).update({k: v for k, v in contents.items() if not k.startswith("__")})


for _old, _new in MOVED.items():
    _modules = [importlib.import_module(f"{__package__}.{name}") for name in _new.split()]
    _register(_old, {k: v for module in _modules for k, v in vars(module).items()})
_kinds = scf.hf.RHF, scf.rohf.ROHF, scf.uhf.UHF, scf.ghf.GHF
_register("scf", {"SphereSCF": SphereSCF} | {kind.__name__: for_sphere(kind) for kind in _kinds})
