"""Each documented attribute of PySCF's SCF classes is honoured or refused, wherever it is set."""

import functools
import io
import json
import re
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from pyscf import lib, scf
from pyscf.soscf import newton_ah
from systems import polarised, shells

import pyscf_sphere as sphere


@functools.cache
def crystal():
    """By default the minimiser does this run, and it knows none of the loop's settings."""
    return polarised(2, basis="tzp")


@functools.cache
def liquid():
    return sphere.M(nelectron=2, rs=20, basis=sphere.harmonics(2), verbose=0)


def logged(mf):
    """The energy after each cycle, and what the log says."""
    log = mf.run(verbose=4, stdout=io.StringIO(), on_saddle="ignore").stdout.getvalue()
    return re.findall(r"(?:cycle|macro)= \d+ +E= (\S+)", log), log


@functools.cache
def usual_path(make):
    return logged(make())[0]


def loop():
    return scf.UHF(crystal()).set(algorithm="diis")


def second_order():
    return scf.UHF(crystal()).newton()


def changes_the_loop(mf):
    path, log = logged(mf)
    return "SCF algorithm: diis" in log and path != usual_path(loop)


def changes_newton(mf):
    return logged(mf.newton())[0] != usual_path(second_order)


def says(text):
    return lambda mf: text in logged(mf)[1]


def refused(mf, **settings):
    with pytest.raises(NotImplementedError, match="a sphere has none"):
        mf.run(**settings)
    return True


def ends_sooner(mf):
    loose = {name: 1.0 for name in ("conv_tol", "conv_tol_grad") if getattr(mf, name) < 1e-9}
    return mf.run(algorithm="diis", **loose).cycles < len(usual_path(loop)) - 2


def damps(mf):
    """PySCF damps only the cycles before DIIS starts."""
    return logged(mf.set(diis_start_cycle=4))[0] != logged(mf.set(damp=0, mo_coeff=None))[0]


def calls_back(mf):
    CALLS.clear()
    return mf.run().cycles == len(CALLS) > 0


def writes_diis_file(mf):
    return "diis" in logged(mf)[1] and lib.chkfile.load("vectors.h5", "x0") is not None


def stays_restricted(mf):
    return mf.reset(liquid()).run().spin_square()[0] < 1e-8


def hands_on_its_tolerance(mf):
    """PySCF's SCF does not read it; the solvers of the coupled-perturbed equations do."""
    return mf.run().conv_tol_cpscf == 1e-3


CALLS = []
# Attribute: (a value, and a check that is true if the mean field honours or refuses it).
TABLE = {
    "conv_tol": (1e-6, ends_sooner),
    "conv_tol_grad": (1e-4, ends_sooner),
    "conv_tol_cpscf": (1e-3, hands_on_its_tolerance),
    "conv_check": (False, lambda mf: "Extra cycle" not in logged(mf.set(algorithm="diis"))[1]),
    "check_convergence": (lambda envs: True, lambda mf: mf.run().cycles == 1),
    "max_cycle": (2, lambda mf: mf.run().cycles == 2 and not mf.converged),
    "init_guess": ("1e", lambda mf: changes_the_loop(mf.set(algorithm="diis"))),
    "init_guess_breaksym": (0, stays_restricted),
    "sap_basis": ("sapgraspsmall", functools.partial(refused, init_guess="sap")),
    "disp": ("d3bj", refused),
    "DIIS": (scf.ADIIS, lambda mf: changes_the_loop(mf.set(max_cycle=5))),
    "diis": (False, lambda mf: changes_the_loop(mf.set(max_cycle=5))),
    "diis_space": (2, changes_the_loop),
    "diis_damp": (0.5, changes_the_loop),
    "diis_start_cycle": (4, changes_the_loop),
    "diis_space_rollback": (2, says("diis, because only PySCF's loop follows diis_space_rollback")),
    "diis_file": ("vectors.h5", writes_diis_file),
    "level_shift": (1e-3, changes_the_loop),
    "damp": (0.5, damps),
    "direct_scf": (False, says("diis, because stored integrals were asked for")),
    "direct_scf_tol": (1e-20, says("direct_scf_tol=1e-20 is not met")),
    "callback": (CALLS.append, calls_back),
}
NEWTON_TABLE = {
    "max_cycle_inner": (-40, changes_newton),
    "max_stepsize": (1e-3, changes_newton),
    "ah_conv_tol": (1e-2, lambda mf: mf.newton().ah_conv_tol == 1e-2),
    "ah_lindep": (1e-2, changes_newton),
    "canonicalization": (False, lambda mf: "Canonicalize" not in logged(mf.newton())[1]),
}
# PySCF's constructor sets these, so that only the object's value counts.
ON_THE_OBJECT = "verbose", "max_memory", "chkfile", "nelec"


def test_the_table_has_every_attribute_that_pyscf_documents():
    text = scf.uhf.UHF.__doc__ + newton_ah._CIAH_SOSCF.__doc__
    documented = set(re.findall(r"^ +(\w+) ?: ", text, re.M))
    results = {"converged", "e_tot", "cycles"}
    assert len(documented) > 20
    assert documented <= {*TABLE, *NEWTON_TABLE, *ON_THE_OBJECT, *results}


@pytest.mark.parametrize("where", ["object", "subclass", "PySCF's class"])
@pytest.mark.parametrize("name", TABLE)
def test_a_setting_is_honoured_or_refused(name, where, tmp_path, monkeypatch):
    value, check = TABLE[name]
    monkeypatch.chdir(tmp_path)
    usual_path(loop)
    on_class = staticmethod(value) if name in ("callback", "check_convergence") else value
    if where == "object":
        mf = scf.UHF(crystal()).set(**{name: value})
    elif where == "subclass":
        mf = type("Mine", (scf.uhf.UHF,), {name: on_class})(crystal())
    else:
        monkeypatch.setattr(
            scf.hf.SCF if hasattr(scf.hf.SCF, name) else scf.uhf.UHF, name, on_class
        )
        mf = scf.UHF(crystal())
    assert check(mf)


@pytest.mark.parametrize("name", NEWTON_TABLE)
def test_a_setting_of_newton_is_honoured(name):
    value, check = NEWTON_TABLE[name]
    usual_path(second_order)
    assert check(scf.UHF(crystal()).set(**{name: value}))
    with mock.patch.object(newton_ah._CIAH_SOSCF, name, value):
        assert check(scf.UHF(crystal()))


CONFIGURED = """
import json, sys
from pyscf import scf
import pyscf_sphere as sphere
twins = [[0, [6.0, 1]], [0, [6.01, 1]]]
mf = scf.UHF(sphere.M(nelectron=2, spin=2, rs=20, basis=twins, verbose=0)).run()
values = {name: getattr(mf, name) for name in sys.argv[1:]}
print(json.dumps([values, mf.cycles, mf.mo_coeff.shape[-1], mf.chkfile]))
"""


def test_pyscfs_configuration_file_reaches_the_mean_field(tmp_path):
    """PySCF copies it to its classes, where the table above shows each setting to take effect."""
    source = open(scf.hf.__file__).read()  # noqa: SIM115
    names = re.findall(r"__config__, 'scf_hf_SCF_(\w+)'", source)
    values = {name: TABLE[name][0] for name in names if name in TABLE}
    lines = [f"scf_hf_SCF_{name} = {value!r}" for name, value in values.items()]
    lines += ["scf_uhf_init_guess_breaksym = 0", "scf_hf_SCF_mute_chkfile = True"]
    (tmp_path / "conf.py").write_text(
        "\n".join([*lines, "scf_hf_remove_overlap_zero_eigenvalue = False"])
    )
    values["init_guess_breaksym"] = 0
    with mock.patch.dict("os.environ", PYSCF_CONFIG_FILE=str(tmp_path / "conf.py")):
        output = subprocess.check_output([sys.executable, "-c", CONFIGURED, *values])
    seen, cycles, orbitals, chkfile = json.loads(output)
    assert len(values) > 12 and seen == values
    assert cycles <= 2 and orbitals == 4 and chkfile is None


def test_nearly_dependent_functions_are_kept_on_request(monkeypatch):
    mol = polarised(2, rs=20, basis=shells((0, 6.0), (0, 6.01)))
    dropped = scf.UHF(mol).run()
    monkeypatch.setattr(scf.hf, "remove_overlap_zero_eigenvalue", False)
    with pytest.raises(ValueError, match="Call mol.build"):
        scf.UHF(mol).run()
    kept = scf.UHF(mol.build()).run()
    assert (dropped.mo_coeff.shape[-1], kept.mo_coeff.shape[-1]) == (2, 4)
    assert kept.e_tot < dropped.e_tot - 1e-4
    with pytest.raises(ValueError, match="singular"):
        polarised(2, basis=shells((0, 6.0)) * 2)


@pytest.mark.parametrize("algorithm", ["localised", "diis"])
@pytest.mark.parametrize("basis", ["dz", "tzp"])
def test_a_core_hamiltonian_patched_on_the_class_is_used(algorithm, basis):
    mol, plain = polarised(2, basis=basis), scf.hf.SCF.get_hcore
    expected = scf.UHF(mol).kernel() + 0.02

    def shifted(mf, mol=None):
        return plain(mf, mol) + 0.01 * mf.get_ovlp()

    with mock.patch.object(scf.hf.SCF, "get_hcore", shifted):
        mf = scf.UHF(mol).run(algorithm=algorithm)
        with pytest.raises(NotImplementedError, match="your get_hcore"):
            mf.basis_gradient()
    assert mf.e_tot == pytest.approx(expected, rel=1e-10)


def counting(cls, name, calls):
    original = getattr(cls, name)

    def wrapper(*args, **kwargs):
        calls.append(name)
        return original(*args, **kwargs)

    return mock.patch.object(cls, name, wrapper)


METHODS = "scf get_init_guess get_hcore get_ovlp get_veff get_jk get_fock get_grad eig get_occ"
METHODS += " make_rdm1 energy_elec energy_tot energy_nuc dump_chk pre_kernel post_kernel"


@pytest.mark.parametrize("name", METHODS.split())
def test_a_method_patched_on_the_class_is_called_or_refused(name):
    mol, calls = crystal(), []
    with counting(scf.uhf.UHF, name, calls):
        try:
            scf.UHF(mol).run(max_cycle=2)
        except NotImplementedError as error:
            assert f"PySCF's {name} is never called" in str(error)
        else:
            assert calls


def test_an_overridden_guess_is_used_and_an_unknown_keyword_is_reported():
    uniform = scf.UHF(liquid()).get_init_guess(key="1e")
    mf = scf.UHF(liquid()).run(init_guess_by_minao=lambda mol: uniform)
    assert mf.e_tot == pytest.approx(scf.RHF(liquid()).kernel(), rel=1e-10)
    mf = scf.UHF(crystal()).set(verbose=2, stdout=io.StringIO())
    mf.kernel(max_cycle=1)
    assert "ignores ['max_cycle']" in mf.stdout.getvalue()


def test_stored_results_of_another_hamiltonian_are_taken_with_a_warning():
    stored = scf.RHF(liquid()).run()
    own = scf.RHF(liquid()).set(_eri=stored._eri / 2)
    with pytest.warns(RuntimeWarning, match="its own get_hcore, _eri"):
        own.update(stored.chkfile)


def test_the_mean_fields_own_max_memory_counts():
    mol = polarised(2, rs=1, basis=sphere.harmonics(11))  # its integrals take 436 MB
    with pytest.raises(MemoryError, match="max_memory is 300"):
        scf.UHF(mol).run(max_memory=100, direct=False)
    sites = sphere.geometry.sphere.even_points(2, 1500)
    large = polarised(1500, rs=1e6, sites=sites, basis=shells((0, 3e5), (0, 2e5)))
    for mf in scf.UHF(large).newton(), scf.UHF(large).set(init_guess="1e"), scf.GHF(large):
        with pytest.raises(MemoryError, match="loop for 3,000 functions"):
            mf.run(max_memory=500)


def in_magnetic_field(mf):
    """An orbital Zeeman term, which makes the orbitals complex."""
    term = mf.mol.intor("int1e_kin") + 0.02j * mf.mol.intor("int1e_cg_irxp")[2]
    term = np.kron(np.eye(2), term) if mf.istype("GHF") else term
    return mf.set(get_hcore=lambda *args: term)


@pytest.mark.parametrize("method", [scf.UHF, scf.ROHF, scf.GHF])
def test_complex_orbitals_converge_and_restart(method):
    mol = polarised(2, rs=10, basis=sphere.harmonics(2))
    mf = in_magnetic_field(method(mol)).run(on_saddle="descend")
    assert mf.converged and np.iscomplexobj(mf.mo_coeff)
    again = in_magnetic_field(method(mol)).run(chkfile=mf.chkfile, init_guess="chk")
    assert again.cycles <= 3 and again.e_tot == pytest.approx(mf.e_tot, rel=1e-9)
    assert mf.newton().kernel() == pytest.approx(mf.e_tot, rel=1e-9)
    with pytest.raises(NotImplementedError, match="real orbitals"):
        mf.basis_gradient()


def test_the_stability_of_complex_orbitals_is_that_of_real_ones_with_a_phase():
    saddle = scf.UHF(polarised(3, basis="dzp")).run(algorithm="diis", on_saddle="ignore")
    for mf, is_stable in (saddle, False), (scf.UHF(saddle.mol).run(), True):
        mf.mo_coeff = mf.mo_coeff * np.exp(1j * np.arange(mf.mol.nao))
        orbitals, _, stable, _ = mf.stability(return_status=True, nroots=1)
        assert stable == is_stable
        lower = mf.newton().set(on_saddle="ignore").kernel(orbitals, mf.mo_occ)
        assert lower == pytest.approx(0.022149599, abs=2e-9)
        with pytest.raises(NotImplementedError, match="real orbitals"):
            mf.stability(internal=False, external=True)


@pytest.mark.parametrize(
    ("method", "dim"), [(scf.UHF, 1), (scf.ROHF, 1), (scf.UHF, 2), (scf.UHF, 3), (scf.GHF, 3)]
)
def test_the_dipole_of_a_rotor_in_a_weak_field(method, dim):
    """Its polarisability at R = 1 is 4 / (D (D + 1)), by second-order perturbation theory."""
    field = np.eye(dim + 1)[-1] * 1e-3
    mf = method(polarised(1, dim=dim, radius=1, basis=sphere.harmonics(2), field=field)).run()
    expected = 4 * field / dim / (dim + 1)
    assert mf.dip_moment(verbose=0) == pytest.approx(2.541746 * expected, abs=1e-7)
    if method is not scf.GHF:
        moved = mf.dip_moment(unit="AU", origin=np.ones(dim + 1), verbose=0)
        assert moved == pytest.approx(expected + 1, abs=1e-7)
    if dim != 2:
        with pytest.raises(NotImplementedError, match="dim=2 only"):
            mf.quad_moment()
