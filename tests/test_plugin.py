"""The hook: one object by every way in, and ordinary molecules left as they are."""

import copy
import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from pyscf import adc, agf2, cc, ci, df, fci, gto, gw, lib, lo, mcscf, mp, mrpt, scf, tdscf
from pyscf.fci import FCI
from systems import polarised
from test_package import PACKAGE, python

import pyscf_sphere as sphere
from pyscf_sphere import plugin
from pyscf_sphere.adapters.mixin import Default, Mixin
from pyscf_sphere.adapters.registry import MIXINS, OVERRIDES, REFUSED


def paired(rs=5):
    return sphere.M(nelectron=2, rs=rs, basis=sphere.harmonics(1), verbose=0)


def test_no_code_reads_the_stack_or_the_heap():
    pattern = "_getframe|inspect.stack|currentframe|f_locals|\\bf_back|gc.get_|import gc\\b"
    assert not [path for path in PACKAGE.rglob("*.py") if re.search(pattern, path.read_text())]


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize("name", ["ROHF", "UHF", "GHF"])
def test_every_spelling_gives_one_class(name, n):
    mol, own = polarised(n), getattr(getattr(scf, name.lower()), name)
    spellings = getattr(scf, name)(mol), getattr(mol, name)(), own(mol), own(mol=mol)
    assert len({type(mf) for mf in spellings}) == 1 and spellings[0].conv_tol < 1e-12
    restricted, unrestricted = scf.ROHF(mol), scf.UHF(mol)
    assert type(restricted.to_uhf()) is type(restricted.view(scf.uhf.UHF)) is type(unrestricted)
    assert type(scf.newton(unrestricted)) is type(unrestricted.newton())
    assert type(df.density_fit(unrestricted)) is type(unrestricted.density_fit())


class Counting(scf.uhf.UHF):
    max_cycle = 77

    def __init__(self, mol):
        scf.uhf.UHF.__init__(self, mol)
        self.calls = 0

    def get_jk(self, *args, **kwargs):
        self.calls += 1
        return super().get_jk(*args, **kwargs)


class Shifted(scf.hf.RHF):
    def get_hcore(self, mol=None):
        return super().get_hcore(mol) + 0.01 * self.get_ovlp()


class LooseEOM(cc.eom_rccsd.EOMIP):
    def __init__(self, mycc):
        cc.eom_rccsd.EOMIP.__init__(self, mycc)
        self.max_space = 33


def test_a_subclass_gets_the_defaults_and_keeps_its_own():
    mol = polarised(4, basis=sphere.harmonics(3))
    mf, usual = Counting(mol).run(), scf.UHF(mol).run()
    assert isinstance(mf, Counting) and mf.calls and mf.max_cycle == 77
    assert mf.conv_tol == usual.conv_tol
    assert mp.MP2(mf).run().e_tot == pytest.approx(mp.MP2(usual).run().e_tot, rel=1e-7)
    eom = LooseEOM(cc.CCSD(scf.RHF(paired(100)).run()).run())
    assert eom.max_space == 33 and eom.conv_tol < 1e-10


def test_a_subclass_is_converted_with_its_hamiltonian():
    mf = Shifted(paired()).run()
    assert mf.e_tot == pytest.approx(scf.RHF(paired()).kernel() + 0.02)
    for other in mf.to_uhf(), mf.to_ghf(), mf.to_uhf().to_rhf():
        assert other.energy_tot() == pytest.approx(mf.e_tot)
    assert not isinstance(mf.to_uhf(), scf.hf.RHF)


def test_a_mean_field_of_an_ordinary_molecule_can_be_given_a_sphere():
    ordinary, mol = gto.M(atom="He", verbose=0), polarised(4, basis=sphere.harmonics(3))
    assert scf.UHF(ordinary).run().reset(mol).kernel() == pytest.approx(scf.UHF(mol).kernel())
    with pytest.raises(TypeError, match="made for a sphere"):
        scf.UHF(mol).reset(ordinary).kernel()


SOLVERS = {
    "RHF": lambda mf: mf,
    "subclass": lambda mf: Shifted(mf.mol),
    "newton": lambda mf: mf.newton(),
    "fitted": lambda mf: mf.density_fit(),
    "MP2": mp.MP2,
    "CISD": ci.CISD,
    "CCSD": cc.CCSD,
    "QCISD": cc.QCISD,
    "FCI": FCI,
    "singlet FCI": lambda mf: fci.addons.fix_spin_(FCI(mf, singlet=True)),
    "CASCI": lambda mf: mcscf.CASCI(mf, 2, 2),
    "CASSCF": lambda mf: mcscf.CASSCF(mf, 2, 2),
    "averaged": lambda mf: mcscf.CASSCF(mf, 4, 2).state_average_([0.25] * 4),
    "NEVPT2": lambda mf: mrpt.NEVPT(mcscf.CASCI(mf, 2, 2).run()),
    "TDA": tdscf.TDA,
    "EOM": lambda mf: cc.CCSD(mf).run().EOMIP(),
    "ADC": adc.ADC,
    "AGF2": agf2.AGF2,
    "GW": gw.GW,
    "Boys": lambda mf: lo.Boys(mf.mol, mf.mo_coeff[:, :2]),
}
RESULT = """
def result(solver):
    if hasattr(solver, "cost_function"):
        return solver.run().cost_function()
    names = "e_corr", "e", "e_tot", "mo_energy"
    return float(np.sum(getattr(solver.run(), next(n for n in names if hasattr(solver, n)))))
"""
exec(RESULT)


def test_solvers_survive_copy_view_and_pickle(tmp_path):
    solvers = {name: make(scf.RHF(paired(1)).run()) for name, make in SOLVERS.items()}
    blobs = {name: pickle.dumps(solver) for name, solver in solvers.items()}
    expected = {}
    for name, solver in solvers.items():
        twins = solver.copy(), copy.copy(solver), solver.view(type(solver))
        assert {type(twin) for twin in (*twins, pickle.loads(blobs[name]))} == {type(solver)}
        expected[name] = result(solver)  # noqa: F821
        assert result(twins[0]) == pytest.approx(expected[name], rel=1e-6), name  # noqa: F821
        assert type(pickle.loads(pickle.dumps(solver))) is type(solver), name
    del blobs["subclass"]
    (tmp_path / "blobs").write_bytes(pickle.dumps(blobs))
    worker = "import pickle, numpy as np" + RESULT
    worker += (
        "for blob in pickle.load(open('blobs', 'rb')).values(): print(result(pickle.loads(blob)))"
    )
    found = python(worker, tmp_path).stdout.split()
    assert np.array(found, float) == pytest.approx([expected[name] for name in blobs], rel=1e-6)


def test_pickles_of_the_first_release_open():
    for name, (blob, energy) in pickle.loads(
        (Path(__file__).parent / "data" / "release_1.pickle").read_bytes()
    ).items():
        solver = pickle.loads(blob)
        solver = scf.UHF(solver) if name == "molecule" else solver
        assert solver.run().e_tot == pytest.approx(energy, rel=1e-7), name


ORDINARY = """
import pickle
from pyscf import adc, ao2mo, cc, ci, dft, fci, gto, lo, mcscf, mp, scf, tdscf

def survey(mol, kinds):
    mf = scf.RHF(mol).run()
    for make in kinds:
        solver = make(mf)
        classes = [f"{cls.__module__}.{cls.__qualname__}" for cls in type(solver).__mro__]
        names = "conv_tol", "max_cycle", "max_space", "xc"
        settings = [getattr(solver, name, None) for name in names]
        yield classes, settings, round(float(sum(solver.run().e_tot * np.ones(1))), 8)

import numpy as np
KINDS = [
    lambda mf: mf, lambda mf: mf.newton(), lambda mf: mf.density_fit(), lambda mf: mf.to_uhf(),
    mp.MP2, ci.CISD, cc.CCSD, fci.FCI, tdscf.TDA, lambda mf: mcscf.CASSCF(mf, 2, 2),
]
molecule = gto.M(atom="H 0 0 0; H 0 0 1", basis="6-31g", verbose=0)
before = list(survey(molecule, KINDS))
import pyscf_sphere as sphere
assert list(survey(molecule, KINDS)) == before
on_sphere = list(survey(sphere.M(nelectron=2, rs=1, basis=sphere.harmonics(1), verbose=0), KINDS))
assert all("pyscf_sphere" in str(classes) for classes, _, _ in on_sphere)
assert list(survey(gto.loads(molecule.dumps()), KINDS)) == before
"""


def test_an_ordinary_molecule_keeps_its_classes_defaults_and_energies(tmp_path):
    python(ORDINARY, tmp_path)


@pytest.mark.parametrize(
    "sabotage",
    [
        lambda patch: patch.setattr(scf.uhf.UHF, "__new__", lambda cls, *_: object.__new__(cls)),
        lambda patch: patch.setattr(ci.cisd.CISD, "__new__", lambda cls, *_: object.__new__(cls)),
    ],
)
def test_a_hook_that_no_longer_takes_is_reported(sabotage, monkeypatch):
    sabotage(monkeypatch)
    with pytest.raises(RuntimeError, match="cannot hook into PySCF"):
        paired()


def full_name(item):
    return f"{item.__module__}.{item.__name__}"


def listed_classes():
    yield from (
        scf.hf.RHF,
        scf.rohf.ROHF,
        scf.uhf.UHF,
        scf.ghf.GHF,
        mp.ump2.UMP2,
        mcscf.casci.CASCI,
    )
    plugin.install()
    yield from (cls for cls in MIXINS if not issubclass(cls, Mixin))


@pytest.mark.parametrize("theirs", list(listed_classes()), ids=full_name)
def test_overrides_keep_the_signatures_and_aliases(theirs):
    ours = plugin.for_sphere(theirs)
    mixins = [cls for cls in ours.__mro__[1:] if issubclass(cls, Mixin)]
    for name in {name for cls in mixins for name in vars(cls) if not name.startswith("__")}:
        old, new = getattr(theirs, name, None), getattr(ours, name)
        if not (inspect.isfunction(old) and inspect.isfunction(new)):
            continue
        before, after = (list(inspect.signature(f).parameters.values())[1:] for f in (old, new))
        named = [p.name for p in after if p.kind is p.POSITIONAL_OR_KEYWORD]
        wanted = [p.name for p in before if p.kind is p.POSITIONAL_OR_KEYWORD]
        assert named[: len(wanted)] == wanted[: len(named)], name
        is_open = {p.kind.name for p in after} >= {"VAR_POSITIONAL", "VAR_KEYWORD"}
        assert is_open or len(named) >= len(wanted), name
        aliases = [other for other in dir(theirs) if getattr(theirs, other, None) is old]
        assert all(getattr(ours, other) is not old for other in aliases), (name, aliases)


def served_classes(cls):
    yield cls
    for subclass in cls.__subclasses__():
        if subclass.__module__.startswith("pyscf.") and not issubclass(subclass, Mixin):
            yield from served_classes(subclass)


def test_we_know_the_defaults_that_pyscf_ships():
    """Another value would pass for the user's, and replace our default."""
    for theirs in {cls for listed in listed_classes() for cls in served_classes(listed)}:
        if ".pbc." in theirs.__module__ or issubclass(theirs, tuple(REFUSED)):
            continue
        mixin = MIXINS[next(base for base in theirs.__mro__ if base in MIXINS)]
        for name in dir(mixin):
            if isinstance(default := inspect.getattr_static(mixin, name), Default):
                assert default.on_pyscf_class(theirs) in default.shipped, (theirs, name)


def test_functions_keep_their_parameters_and_overrides_accept_them():
    paired()
    for function, override in OVERRIDES.items():
        original = function.__wrapped__
        assert inspect.getfullargspec(function)[:6] == inspect.getfullargspec(original)[:6]
        assert function.__name__ == original.__name__ and inspect.getsource(function)
        spec = inspect.getfullargspec(original)
        required = len(spec.args) - len(spec.defaults or ())
        optional = dict.fromkeys(spec.args[required:] + spec.kwonlyargs)
        inspect.signature(override.replacement).bind(original, *range(required), **optional)
    assert inspect.getfullargspec(FCI).args == ["mol_or_mf", "mo", "singlet"]


def test_module_method_serves_both_kinds_of_molecule():
    mol = paired()

    class WithMethod(scf.hf.RHF):
        matrices = lib.module_method(scf.hf.get_jk, absences=["mol"])

    for system in gto.M(atom="H 0 0 0; H 0 0 1", verbose=0), mol:
        mf = WithMethod(system).run()
        assert np.array(mf.matrices(dm=mf.make_rdm1())) == pytest.approx(np.array(mf.get_jk()))


def test_the_first_molecule_imports_every_module_with_a_declaration(tmp_path):
    script = """
import sys, pyscf_sphere as sphere
mol = sphere.M(nelectron=1, rs=1, basis=sphere.harmonics(0), verbose=0)
import pyscf.adc, pyscf.agf2
mol.UHF()"""
    loaded = python(script + "\nprint(*sys.modules)", tmp_path).stdout.split()
    for path in PACKAGE.rglob("*.py"):
        if re.search(r"^@(serves|overrides)\(", path.read_text(), re.MULTILINE):
            assert ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) in loaded


@pytest.mark.parametrize(
    ("version", "count"), [("2.15.9", 0), ("2.9.0", 0), ("2.16.0.dev1", 1), ("3.0", 1)]
)
def test_a_newer_pyscf_gets_one_warning(version, count, monkeypatch, recwarn):
    monkeypatch.setattr("pyscf.__version__", version)
    scf.RHF(paired()).run()
    paired()
    assert sum("was tested with" in str(warning.message) for warning in recwarn) == count


CHANGED_PYSCF = """
import pyscf_sphere as sphere
from pyscf import cc, scf, tdscf
cc.ccsd.CCSD.__name__, cc.ccsd.CCSD.__module__ = "Renamed", "pyscf.cc.moved"
for cls in tdscf.rhf.TDA, tdscf.uhf.TDA:
    cls.__name__ = cls.__qualname__ = "Renamed"
hidden = cc.ccsd.CCSDBase
del cc.ccsd.CCSDBase
make = lambda: sphere.M(nelectron=2, rs=1000, basis=sphere.harmonics(1), verbose=0)
try:
    make()
except RuntimeError as error:
    print(error)
cc.ccsd.CCSDBase = hidden
mf = scf.RHF(make()).run()
assert max(mf.CCSD().conv_tol, mf.TDA().conv_tol, mf.to_uhf().TDA().conv_tol) < 1e-11
"""


def test_a_renamed_class_is_followed_and_a_missing_one_is_reported(tmp_path):
    message = python(CHANGED_PYSCF, tmp_path).stdout
    assert "cannot hook into PySCF" in message and "CCSDBase" in message


@pytest.mark.slow
def test_150_electrons_converge_with_direct_j_and_k():
    mf = scf.UHF(polarised(150)).run()
    assert mf.converged and mf._stored_eri() is None
    assert mf.newton().run().converged and mf._stored_eri() is None


@pytest.mark.parametrize("share, is_stored", [(0.9, True), (1.0, False)])
def test_integrals_are_stored_up_to_the_share_of_max_memory_that_pyscf_allows(share, is_stored):
    mol = polarised(4, basis="dzp")
    megabytes = mol.intor("int2e", aosym="s8").nbytes / 1e6
    mf = scf.UHF(mol).set(max_memory=megabytes / share)
    mf.get_jk(dm=mf.get_init_guess())
    assert (mf._stored_eri() is not None) == is_stored


def test_a_subclass_that_makes_its_own_sphere_gets_the_defaults():
    class Pair(scf.uhf.UHF):
        def __init__(self, rs):
            super().__init__(paired(rs))

    class Coupled(cc.uccsd.UCCSD):
        def __init__(self, rs):
            super().__init__(Pair(rs).run())

    mycc = Coupled(100)
    assert mycc._scf.conv_tol == scf.UHF(mycc.mol).conv_tol
    assert mycc.conv_tol == cc.UCCSD(mycc._scf).conv_tol < 1e-12


FIRST_SPHERE_IN_A_SUBCLASS = """
import pyscf_sphere as sphere
from pyscf import cc, gto, lib

class Coupled(cc.ccsd.CCSD):
    def __init__(self, rs):
        mol = sphere.M(nelectron=2, rs=rs, basis=sphere.harmonics(1), verbose=0)
        super().__init__(mol.RHF().run())

class Plain(lib.StreamObject): pass
class Molecule(gto.Mole): pass

assert Coupled(100).conv_tol < 1e-12 and Plain() and Molecule(atom="He").build().nao == 1
"""


def test_a_subclass_may_make_the_first_sphere_of_all(tmp_path):
    python(FIRST_SPHERE_IN_A_SUBCLASS, tmp_path)
