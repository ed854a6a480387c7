"""The modules that pickles of earlier releases name, and where their classes are today.

Pickle finds a class by importing its module. Each module that no longer exists is therefore
registered in `sys.modules` as an empty one, which imports a class when pickle asks for it. When a
class that users may have pickled is renamed or moved, change its entry here.
"""

import functools
import importlib
import sys
import types

PACKAGE = __name__.partition(".")[0]
MONTE_CARLO_RECORD = "storage.monte_carlo_1.Record"

# Module in release c22d4ae: {name in that module: dotted name today}.
MOVED = {
    # Mean fields
    "scf.mean_field": {"SphereSCF": "adapters.scf.mean_field.SphereSCF"},
    "scf.newton": {"SphereNewton": "adapters.scf.newton.SphereNewton"},
    "scf.conversions": {
        "EitherSpin": "adapters.scf.conversions.EitherSpin",
        "_ForBothSpins": "adapters.scf.conversions._ForBothSpins",
    },
    "scf.changes": {"Held": "adapters.changes.CachedIntegrals"},
    "scf.convergence": {
        "ScaledDIIS": "adapters.scf.convergence.ScaledDIIS",
        "PlainScaledDIIS": "adapters.scf.convergence.PlainScaledDIIS",
    },
    # Kohn-Sham, density fitting, and the function that rebuilds a class with its mixins
    "scf.kohn_sham": {"SphereKS": "adapters.dft.kohn_sham.SphereKS"},
    "scf.grids": {"SphereGrids": "adapters.dft.grids.SphereGrids"},
    "scf.density_fitting": {
        "ExactFactors": "adapters.df.ExactFactors",
        "FittedSCF": "adapters.df.FittedSCF",
    },
    "scf.mixin": {"_blank": "adapters.mixin._blank"},
    "scf.units": {"_call_divided": "adapters.units._call_divided"},  # in a finished GW
    # Correlated methods and localisation
    "correlated.active_space": {
        "SphereCASCI": "adapters.mcscf.SphereCASCI",
        "SphereCASSCF": "adapters.mcscf.SphereCASSCF",
        "NewtonCASSCF": "adapters.mcscf.NewtonCASSCF",
        "SphereNEVPT": "adapters.mcscf.SphereNEVPT",
    },
    "correlated.adc": {
        "SphereADC": "adapters.adc.SphereADC",
        "SphereADCStates": "adapters.adc.SphereADCStates",
    },
    "correlated.agf2": {"SphereAGF2": "adapters.agf2.SphereAGF2"},
    "correlated.ccsd": {
        "Amplitudes": "adapters.cc.Amplitudes",
        "SphereCCSD": "adapters.cc.SphereCCSD",
    },
    "correlated.cisd": {"SphereCISD": "adapters.ci.SphereCISD"},
    "correlated.eom": {
        "AllSpinsEOM": "adapters.eom.AllSpinsEOM",
        "SphereEOM": "adapters.eom.SphereEOM",
    },
    "correlated.full_ci": {
        "SphereFCI": "adapters.fci.SphereFCI",
        "SphereSelectedCI": "adapters.fci.SphereSelectedCI",
        "WithIntegrals": "adapters.fci.WithIntegrals",
    },
    "correlated.gw": {"SphereGW": "adapters.gw.SphereGW"},
    "correlated.perturbation": {
        "SphereMP2": "adapters.mp.SphereMP2",
        "SphereROMP2": "adapters.mp.SphereROMP2",
        "SphereRPA": "adapters.mp.SphereRPA",
    },
    "correlated.response": {
        "SphereTDA": "adapters.tdscf.SphereTDA",
        "SphereTDHF": "adapters.tdscf.SphereTDHF",
    },
    "analysis.localisation": {
        "SphereBoys": "adapters.lo.SphereBoys",
        "SphereER": "adapters.lo.SphereER",
    },
    # Exact diagonalisation
    "fci.solver": {"SameSpinFCI": "adapters.same_spin_fci.solver.SameSpinFCI"},
    # Monte Carlo
    "qmc.solvers": {"DMC": "adapters.qmc.solvers.DMC", "VMC": "adapters.qmc.solvers.VMC"},
    "qmc.population": dict.fromkeys(["Pace", "Population"], MONTE_CARLO_RECORD),
    "qmc.projector": dict.fromkeys(["Projector", "Species"], MONTE_CARLO_RECORD),
    "qmc.rotor": {"Representation": MONTE_CARLO_RECORD},
    "qmc.sampling": {"Sampling": MONTE_CARLO_RECORD},
    "qmc.walk.trial": dict.fromkeys(
        ["Determinants", "Model", "Orbitals", "Trial"], MONTE_CARLO_RECORD
    ),
}

# The same for the first release, aac59bb, which kept all its solvers under `methods`.
MOVED |= {
    "methods.adapt": MOVED["scf.mixin"],
    "methods.analysis": {"Analysis": "analysis.energy.Analysis"},
    "methods.scf": MOVED["scf.mean_field"],
    "methods.newton": MOVED["scf.newton"],
    "methods.density_fitting": MOVED["scf.density_fitting"],
    "methods.fci.solver": MOVED["fci.solver"],
    "methods.correlated.active_space": MOVED["correlated.active_space"]
    | MOVED["correlated.full_ci"]
    | {"GeneralFCI": MOVED["correlated.full_ci"]["SphereFCI"]},
    "methods.correlated.base": {"Correlated": MOVED["correlated.ccsd"]["Amplitudes"]},  # of QCISD
    "methods.convergence": MOVED["scf.convergence"],
    "methods.correlated.propagators": MOVED["correlated.gw"] | MOVED["correlated.adc"],
    "methods.correlated.ccsd": MOVED["correlated.ccsd"]
    | {"AmplitudeDIIS": MOVED["scf.convergence"]["PlainScaledDIIS"]},
    "methods.correlated.cisd": MOVED["correlated.cisd"],
    "methods.correlated.eom": MOVED["correlated.eom"],
    "methods.correlated.perturbation": MOVED["correlated.perturbation"],
    "methods.correlated.response": MOVED["correlated.response"],
}
# It also had mean-field classes of its own, which are now PySCF's with our mixins.
FIRST_MEAN_FIELDS = "RHF", "ROHF", "UHF", "GHF"
REMOVED_PACKAGES = (
    *("scf", "correlated", "fci", "qmc", "qmc.walk"),
    *("methods", "methods.fci", "methods.correlated"),
)


def find(old_module: str, name: str) -> object:
    """Return the class or function that an earlier release had under this module and name."""
    if old_module == "methods.scf" and name in FIRST_MEAN_FIELDS:
        module = importlib.import_module(f"pyscf.scf.{'hf' if name == 'RHF' else name.lower()}")
        return importlib.import_module(f"{PACKAGE}.plugin").for_sphere(getattr(module, name))
    if name not in MOVED.get(old_module, {}):
        raise AttributeError(f"module '{PACKAGE}.{old_module}' has no attribute {name!r}")
    new_module, _, new_name = MOVED[old_module][name].rpartition(".")
    return getattr(importlib.import_module(f"{PACKAGE}.{new_module}"), new_name)


def register_old_modules() -> None:
    """Make each module of an earlier release importable, for pickle."""
    for name in (*REMOVED_PACKAGES, *MOVED):
        module = sys.modules[f"{PACKAGE}.{name}"] = types.ModuleType(f"{PACKAGE}.{name}")
        module.__dict__.update(__getattr__=functools.partial(find, name), __path__=[])
