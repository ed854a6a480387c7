"""All that this package assigns on PySCF. Ordinary molecules pass straight through it.

Two things are done. A solver that is made for a sphere gets a mixin, through a `__new__` on
`lib.StreamObject`, from which all solvers derive. And a few of PySCF's functions get a stand-in,
which runs when an argument is a sphere or belongs to one.
"""

import functools
import importlib
import sys
import types
from collections.abc import Callable
from typing import Any, NoReturn

import pyscf
from pyscf import lib
from pyscf.scf import hf

from .adapters.mixin import Mixin, is_foreign, joined, overriding
from .storage import molecule as stored
from .system import molecule
from .system.molecule import SphereMole

# The tables hold names, so that nothing is imported before it is used.

# Our mixins, and PySCF's classes. A class gets the mixins of its nearest listed ancestor.
MIXINS = {
    "analysis.energy.Analysed adapters.scf.mean_field.SphereSCF": "scf.hf.SCF",
    "analysis.energy.Analysed adapters.dft.kohn_sham.SphereKS": "dft.rks.RKS dft.roks.ROKS "
    "dft.uks.UKS dft.gks.GKS",
    "adapters.dft.grids.SphereGrids": "dft.gen_grid.Grids",
    "adapters.df.ExactFactors": "df.df.DF",
    "adapters.mp.SphereMP2": "mp.mp2.MP2Base",
    "adapters.mp.SphereROMP2": "mp.romp2.ROMP2",
    "adapters.mp.SphereRPA": "gw.rpa.RPA gw.urpa.URPA",
    "adapters.ci.SphereCISD": "ci.cisd.CISD",
    "adapters.cc.Amplitudes": "cc.ccsd.CCSDBase",
    "adapters.cc.SphereCCSD": "cc.ccsd.CCSD cc.uccsd.UCCSD cc.gccsd.GCCSD",
    "adapters.eom.SphereEOM": "cc.eom_rccsd.EOM cc.eom_rccsd.EOMEESinglet "
    "cc.eom_rccsd.EOMEETriplet cc.eom_rccsd.EOMEESpinFlip cc.eom_uccsd.EOMEESpinKeep "
    "cc.eom_uccsd.EOMEESpinFlip cc.eom_gccsd.EOMEE",
    "adapters.eom.AllSpinsEOM": "cc.eom_rccsd.EOMEE",
    "adapters.tdscf.SphereTDA": "tdscf.rhf.TDA tdscf.uhf.TDA tdscf.ghf.TDA",
    "adapters.tdscf.SphereTDHF": "tdscf.rhf.TDHF tdscf.uhf.TDHF tdscf.ghf.TDHF",
    "adapters.fci.SphereFCI": "fci.direct_spin1.FCISolver",
    "adapters.fci.SphereSelectedCI": "fci.selected_ci.SelectedCI",
    "adapters.mcscf.SphereCASCI": "mcscf.casci.CASBase",
    "adapters.mcscf.SphereCASSCF": "mcscf.mc1step.CASSCF mcscf.umc1step.UCASSCF",
    "adapters.mcscf.NewtonCASSCF": "mcscf.newton_casscf.CASSCF",
    "adapters.mcscf.SphereNEVPT": "mrpt.nevpt2.NEVPT",
    "adapters.gw.SphereGW": "gw.gw_ac.GWAC",
    "adapters.agf2.SphereAGF2": "agf2.ragf2.RAGF2",
    "adapters.adc.SphereADC": "adc.radc.RADC adc.uadc.UADC",
    "adapters.adc.SphereADCStates": "adc.radc_ip.RADCIP adc.radc_ea.RADCEA adc.radc_ee.RADCEE "
    "adc.uadc_ip.UADCIP adc.uadc_ea.UADCEA adc.uadc_ee.UADCEE adc.radc_ip_cvs.RADCIPCVS "
    "adc.uadc_ip_cvs.UADCIPCVS",
    "adapters.lo.SphereBoys": "lo.boys.Boys",
    "adapters.lo.SphereER": "lo.edmiston.EdmistonRuedenberg",
}

# Our stand-ins, and PySCF's functions. A stand-in gets the original as its first argument.
STAND_INS = {
    "adapters.gto.transform": "ao2mo.outcore.general",
    "adapters.gto.get_jk": "scf.hf.get_jk",
    "adapters.gto.contract": "scf.jk.get_jk",
    "adapters.gto.intor_cross": "gto.mole.intor_cross",
    "adapters.gto.same_mol": "gto.mole.same_mol",
    "adapters.gto.dumps": "gto.mole.dumps",
    "adapters.gto.centre": "tdscf.rhf._charge_center",
    "adapters.scf.conversions.convert": "scf.addons.convert_to_rhf scf.addons.convert_to_uhf "
    "scf.addons.convert_to_ghf",
    "adapters.dft.kohn_sham.make": "dft.KS dft.RKS dft.ROKS dft.UKS",
    "adapters.dft.functionals.integrate": "dft.numint.nr_rks dft.numint.nr_uks "
    "dft.numint.cache_xc_kernel dft.numint.cache_xc_kernel1",
    "adapters.units.with_scaled_tolerance": "scf.addons.frac_occ_ scf.addons.dynamic_occ_",
    "adapters.scf.newton.newton": "soscf.newton_ah.newton",
    "adapters.df.density_fit": "df.df_jk.density_fit",
    "adapters.df.no_auxbasis": "df.addons.make_auxbasis df.addons.predefined_auxbasis",
    "adapters.scf.stability.both": "scf.stability.rhf_stability "
    "scf.stability.rohf_stability scf.stability.uhf_stability",
    "adapters.scf.stability.internal": "scf.stability.rhf_internal "
    "scf.stability.rohf_internal scf.stability.uhf_internal",
    "adapters.scf.stability.external": "scf.stability.rhf_external scf.stability.uhf_external",
    "adapters.scf.stability.general": "scf.stability.ghf_stability",
    "adapters.hamiltonian.on_integrals": "tools.fcidump.from_scf",
    "adapters.cc.quadratic_ci": "cc.QCISD",
    "adapters.cc.direct_ladder": "cc.ccsd._contract_vvvv_t2",
    "adapters.fci.full_ci": "fci.FCI",
}

# What to do instead, and PySCF's classes and functions that would sum over no atoms.
NEED_ATOMS = {
    "There are no nuclear gradients; mf.basis_gradient() has those of the sites": (
        "grad.rhf.GradientsBase hessian.rhf.HessianBase"
    ),
    "Use plain Hartree-Fock": "scf.dhf.DHF x2c.x2c.X2CHelperBase sgx.sgx.SGX",
    "There is no space around it to hold a solvent": "solvent.ddcosmo.ddCOSMO solvent.pcm.PCM",
    "Use lo.Boys or lo.ER": "lo.pipek.PipekMezey lo.iao.iao",
    "Use lo.orth.lowdin(overlap)": "lo.orth.orth_ao",
    "Use pyscf_sphere.plot, or mol.eval_gto('GTOval', points)": (
        "tools.cubegen.density tools.cubegen.orbital tools.cubegen.mep tools.molden.header "
        "tools.molden.orbital_coeff"
    ),
    "Use mf.analyze() for the electrons on each site": (
        "scf.hf.mulliken_pop scf.uhf.mulliken_pop scf.uhf.mulliken_spin_pop"
    ),
    "Use the default guess": "scf.hf.init_guess_by_minao scf.hf.init_guess_by_atom "
    "scf.hf._init_guess_huckel_orbitals",
    "Use mf.density_fit().MP2()": "mp.dfmp2_native.DFRMP2",
    "Choose the active orbitals with mc.sort_mo()": "mcscf.avas.AVAS",
}

# Those for one electron skip the SCF, and with it the checks and the restarts.
ONE_ELECTRON = "scf.rohf.HF1e", "scf.uhf.HF1e", "scf.ghf.HF1e"


def _by_pyscf_name(table: dict[str, str]) -> dict[str, str]:
    return {name: ours for ours, names in table.items() for name in names.split()}


_MIXINS, _REMEDIES = _by_pyscf_name(MIXINS), _by_pyscf_name(NEED_ATOMS)


def _name(item: type | Callable) -> str:
    return f"{item.__module__}.{item.__name__}".removeprefix("pyscf.")


def _find(package: str, name: str) -> Any:
    module, _, attribute = f"{package}.{name}".rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def _on_sphere(*args: object, **kwargs: object) -> bool:
    """Whether an argument is a molecule on a sphere, or a solver of one."""
    return any(
        isinstance(item, lib.StreamObject) and isinstance(vars(item).get("mol", item), SphereMole)
        for item in (*args, *kwargs.values())
    )


# Classes


def _new(cls: type, *args: object, **kwargs: object) -> object:
    if not _on_sphere(*args, **kwargs):
        if is_foreign(cls):
            _watch(cls)
        return super(lib.StreamObject, cls).__new__(cls)  # type: ignore[arg-type]
    solver: object = object.__new__(for_sphere(cls))
    if not isinstance(solver, cls):  # then Python leaves this out
        solver.__init__(*args, **kwargs)  # type: ignore[misc]
    return solver


@functools.cache
def for_sphere(cls: type) -> type:
    """`cls` with our mixins: above PySCF's classes, and beneath a user's, whose overrides win."""
    if any(base.__module__.startswith(f"{__package__}.") for base in cls.__mro__):
        return cls
    if _name(cls) in ONE_ELECTRON:
        return for_sphere(cls.__bases__[0])
    _verify_classes()
    listed = next((n for n in map(_name, cls.__mro__) if n in _MIXINS or n in _REMEDIES), None)
    if listed is None:
        return cls
    if listed in _REMEDIES:
        _refuse(cls, remedy=_REMEDIES[listed])
    if is_foreign(cls):
        return joined((cls, for_sphere(_pyscf_base(cls))), cls.__name__)
    _divert(cls.__init__, _construct, _is_ours)  # type: ignore[misc]
    return joined((*(_find(__package__, n) for n in _MIXINS[listed].split()), cls), cls.__name__)


def _pyscf_base(cls: type) -> type:
    solvers = (base for base in cls.__mro__ if issubclass(base, lib.StreamObject))
    return next(b for b in solvers if not is_foreign(b) and _name(b) not in ONE_ELECTRON)


@functools.cache
def _watch(cls: type) -> None:
    """A user's subclass may make its own sphere, which then only PySCF's constructor sees."""
    if any(_name(base) in _MIXINS for base in cls.__mro__):
        _divert(_pyscf_base(cls).__init__, _construct, _is_ours)  # type: ignore[misc]


def _is_ours(solver: lib.StreamObject, *args: object, **kwargs: object) -> bool:
    kind: type = type(solver)
    if isinstance(solver, Mixin):
        return True
    return is_foreign(kind) and _on_sphere(*args, **kwargs) and for_sphere(kind) is not kind


def _construct(original: Callable, solver: Any, *args: object, **kwargs: object) -> None:
    if not isinstance(solver, Mixin):
        solver.__class__ = for_sphere(solver.__class__)
        return solver.__class__.__bases__[-1].__init__(solver, *args, **kwargs)
    is_outermost = "_constructing" not in vars(solver)
    with overriding(solver, _constructing=True):
        original(solver, *args, **kwargs)
    if is_outermost:
        solver._settle()


def _view(original: Callable, obj: lib.StreamObject, cls: type) -> lib.StreamObject:
    return original(obj, for_sphere(cls))


def _replace_class(original: Callable, cls: type, old_cls: type, new_cls: type) -> type:
    """PySCF would convert a user's class, and leave the one of ours that stands beside it."""
    return for_sphere(original(cls.__bases__[0], old_cls, new_cls))


def _is_users(cls: type, *args: object, **kwargs: object) -> bool:
    first, *rest = cls.__bases__ or (cls,)
    return bool(rest) and is_foreign(first) and rest == [for_sphere(first).__bases__[-1]]


def _adopt(original: Callable, mf: hf.SCF, *args: object, **kwargs: object) -> float:
    """A mean field that was made for an ordinary molecule now has a sphere."""
    mf.__class__ = for_sphere(mf.__class__)
    return mf.set(mo_coeff=None).reset().scf(*args, **kwargs)


def _restore(original: Callable, mf: hf.SCF, state: dict) -> None:
    """The first release pickled PySCF's own classes too."""
    original(mf, state)
    mf.__class__ = for_sphere(mf.__class__)


def _is_stray(mf: hf.SCF, *args: object, **kwargs: object) -> bool:
    return _on_sphere(mf) and not isinstance(mf, Mixin)


# Functions


def _divert(function: Any, stand_in: Callable, applies: Callable = _on_sphere) -> None:
    """Change the function, and not a name of it, so that aliases and earlier imports follow."""
    if "_route" in (function.__kwdefaults__ or {}):
        return
    original = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    original.__kwdefaults__ = function.__kwdefaults__

    def route(*args: object, **kwargs: object) -> object:
        if applies(*args, **kwargs):
            return stand_in(original, *args, **kwargs)
        return original(*args, **kwargs)

    def forward(*args: object, _route: Callable, **kwargs: object) -> object:
        return _route(*args, **kwargs)

    function.__code__ = forward.__code__.replace(co_freevars=function.__code__.co_freevars)
    function.__kwdefaults__, function.__wrapped__ = {"_route": route}, original


def _deferred(name: str) -> Callable:
    return lambda *args, **kwargs: _find(__package__, name)(*args, **kwargs)


def _refuse(what: Callable, *args: object, remedy: str, **kwargs: object) -> NoReturn:
    raise NotImplementedError(f"{_name(what)} needs atoms, and a sphere has none. {remedy}.")


@functools.cache
def _divert_functions() -> None:
    """This imports much of PySCF, as any SCF does, so it waits for the first molecule."""
    for name, ours in _by_pyscf_name(STAND_INS).items():
        _divert(_find("pyscf", name), _deferred(ours))
    for name, remedy in _REMEDIES.items():
        if not isinstance(item := _find("pyscf", name), type):
            _divert(item, functools.partial(_refuse, remedy=remedy))
    _divert(lib.misc.view, _view)
    _divert(lib.misc.replace_class, _replace_class, _is_users)
    _divert(hf.SCF.scf, _adopt, _is_stray)
    _divert(hf.SCF.__setstate__, _restore, lambda mf, state: _on_sphere(state.get("mol")))
    _divert(
        _find("pyscf", "dft.numint.NumInt").block_loop, _deferred("adapters.dft.grids.block_loop")
    )
    _divert(lib.diis.DIIS.__init__, _deferred("adapters.scf.convergence.make_diis"))


# Whether all this still takes


def _verify_classes() -> None:
    for name in _MIXINS:
        module, _, attribute = f"pyscf.{name}".rpartition(".")
        cls = getattr(sys.modules.get(module), attribute, None)
        if module in sys.modules and getattr(cls, "__new__", None) is not _new:
            _give_up(f"{name} is gone, or is not made through lib.StreamObject")


def _verify(mol: SphereMole) -> None:
    try:
        _divert_functions()
    except (ImportError, AttributeError) as error:
        _give_up(str(error))
    _verify_classes()
    for kind in hf.RHF, pyscf.scf.rohf.ROHF, pyscf.scf.uhf.UHF, pyscf.scf.ghf.GHF:
        if not isinstance(kind.__new__(kind, mol), Mixin):
            _give_up(f"{_name(kind)} gets no mixin")


def _give_up(cause: str) -> NoReturn:
    raise RuntimeError(
        f"pyscf_sphere cannot hook into PySCF {pyscf.__version__}: {cause}. Its solvers would run "
        "with settings that are too loose on a sphere. Upgrade pyscf_sphere, or install a PySCF "
        "from 2.13 to 2.15."
    )


lib.StreamObject.__new__ = staticmethod(_new)
_divert(pyscf.gto.mole.loads, _deferred("adapters.gto.loads"), stored.is_ours)
molecule.BEFORE_BUILD.append(_verify)
