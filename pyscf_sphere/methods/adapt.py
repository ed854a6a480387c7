"""Put the right mixin of `correlated` on a PySCF solver. PySCF's classes are never changed.

A call such as `ci.CISD(mf)` offers a molecule no hook, and at low density is silently wrong. But
each solver reads `mol.verbose` while it is made. So that attribute sees on the call stack who
asks, and adapts that one object. Solvers that read only their parent, as EOM reads CCSD, find the
same kind of attribute there. tests/test_correlated.py fails if PySCF stops reading them.
"""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from typing import Any

from pyscf import lib

# Both sides are names, so that nothing is imported before it is used.
MIXINS = {
    "base.Correlated": "cc.qcisd.QCISD",
    "ccsd.SphereCCSD": "cc.ccsd.CCSD cc.rccsd.RCCSD cc.uccsd.UCCSD cc.gccsd.GCCSD "
    "cc.dfccsd.RCCSD cc.dfuccsd.UCCSD",
    "cisd.SphereCISD": "ci.cisd.CISD ci.cisd.RCISD ci.ucisd.UCISD ci.gcisd.GCISD",
    "eom.SphereEOM": "cc.eom_rccsd.EOMIP cc.eom_rccsd.EOMEA cc.eom_rccsd.EOMEESinglet "
    "cc.eom_rccsd.EOMEETriplet cc.eom_rccsd.EOMEESpinFlip cc.eom_uccsd.EOMIP cc.eom_uccsd.EOMEA "
    "cc.eom_uccsd.EOMEESpinKeep cc.eom_uccsd.EOMEESpinFlip cc.eom_gccsd.EOMIP cc.eom_gccsd.EOMEA "
    "cc.eom_gccsd.EOMEE",
    "eom.AllSpinsEOM": "cc.eom_rccsd.EOMEE cc.eom_uccsd.EOMEE",
    "response.SphereTDA": "tdscf.rhf.TDA tdscf.uhf.TDA tdscf.ghf.TDA",
    "response.SphereTDHF": "tdscf.rhf.TDHF tdscf.uhf.TDHF tdscf.ghf.TDHF",
    "active_space.SphereFCI": "fci.direct_spin1.FCISolver fci.direct_uhf.FCISolver",
    "active_space.GeneralFCI": "fci.fci_dhf_slow.FCISolver",
    "active_space.SphereCASCI": "mcscf.casci.CASCI mcscf.ucasci.UCASCI",
    "active_space.SphereCASSCF": "mcscf.mc1step.CASSCF mcscf.umc1step.UCASSCF",
    "perturbation.SphereMP2": "mp.mp2.RMP2 mp.ump2.UMP2 mp.gmp2.GMP2 mp.dfmp2.DFRMP2 "
    "mp.dfmp2.DFMP2 mp.dfump2.DFUMP2 mp.dfgmp2.DFGMP2",
    "perturbation.SphereROMP2": "mp.romp2.ROMP2 mp.dfromp2.DFROMP2",
    "perturbation.SphereRPA": "gw.rpa.RPA gw.urpa.URPA",
    "active_space.SphereNEVPT": "mrpt.nevpt2.NEVPT",
    "propagators.SphereGW": "gw.gw_ac.GWAC gw.ugw_ac.UGWAC gw.gw_cd.GWCD",
    "propagators.SphereADC": "adc.radc.RADC adc.uadc.UADC",
    "propagators.SphereADCStates": "adc.radc_ip.RADCIP adc.radc_ea.RADCEA adc.radc_ee.RADCEE "
    "adc.uadc_ip.UADCIP adc.uadc_ea.UADCEA adc.uadc_ee.UADCEE",
}
_MIXIN_OF = {f"pyscf.{name}": mixin for mixin, names in MIXINS.items() for name in names.split()}


def adapt(solver: Any) -> Any:
    """Add the mixin in place. A class that is not listed, such as a user's own, stays as it is."""
    base = type(solver)
    path = _MIXIN_OF.get(f"{base.__module__}.{base.__name__}")
    if path and not isinstance(solver, Mixin):
        module, name = path.split(".")
        mixin = getattr(importlib.import_module(f"{__package__}.correlated.{module}"), name)
        lib.set_class(solver, (mixin, base), base.__name__)
    return solver


class AdaptsReader:
    """A plain attribute, but a solver whose constructor reads it is adapted."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.owner, self.name = owner, name

    def __get__(self, method: Any, owner: type) -> Any:
        if method is None:
            return self
        caller = sys._getframe(1)
        if caller.f_code.co_name == "__init__":
            adapt(caller.f_locals.get("self"))
        if self.name in vars(method):
            return vars(method)[self.name]
        return getattr(super(self.owner, method), self.name)

    def __set__(self, method: Any, value: Any) -> None:
        vars(method)[self.name] = value


class Mixin:
    """PySCF joins classes at run time, where pickle cannot find them; so store their recipe."""

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return _blank, (_recipe(type(self)),), *super().__reduce_ex__(2)[2:]


def _recipe(cls: type) -> Any:
    if getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls:
        return cls
    if cls not in lib.misc._registered_classes.values():
        return cls  # pickle will say what is wrong with it
    return cls.__name__, tuple(map(_recipe, cls.__bases__))


def _class_from(recipe: Any) -> Any:
    if isinstance(recipe, type):
        return recipe
    name, bases = recipe
    return lib.make_class(tuple(map(_class_from, bases)), name)


def _blank(recipe: Any) -> Any:
    return object.__new__(_class_from(recipe))


@contextlib.contextmanager
def overriding(target: Any, **values: Any) -> Iterator[None]:
    """As `lib.temporary_env`, but methods and computed defaults are not left on the object."""
    attributes = vars(target)
    saved = {name: attributes[name] for name in values if name in attributes}
    attributes.update(values)
    try:
        yield
    finally:
        for name in values:
            del attributes[name]
        attributes.update(saved)
