"""One calculation has one answer, however it is called. A saddle point is left, or named."""

import gc
import io
import os
import pickle
import weakref

import numpy as np
import pytest
from pyscf import dft, scf
from systems import polarised, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.adapters.scf import saddles


class Empty(scf.uhf.UHF):
    pass


class Wrapping(scf.uhf.UHF):
    def get_veff(self, *args, **kwargs):
        return super().get_veff(*args, **kwargs)


def from_density(mol):
    mf = scf.UHF(mol).set(algorithm="diis")
    return mf.kernel(dm0=mf.get_init_guess())


def resumed(mol):
    first = scf.UHF(mol).run(algorithm="diis", max_cycle=4)
    return first.run(max_cycle=100).e_tot


ROUTES = {
    "subclass": lambda mol: Empty(mol).kernel(),
    "subclass with a method of the loop": lambda mol: Wrapping(mol).kernel(),
    "dump_chk=False": lambda mol: scf.UHF(mol).kernel(dump_chk=False),
    "no chkfile": lambda mol: mol.UHF(chkfile=None).scf(),
    "callback": lambda mol: scf.UHF(mol).run(callback=len).e_tot,
    "localised": lambda mol: scf.UHF(mol).run(algorithm="localised").e_tot,
    "diis": lambda mol: scf.UHF(mol).run(algorithm="diis").e_tot,
    "a setting of DIIS": lambda mol: scf.UHF(mol).run(diis_space=6).e_tot,
    "stored integrals": lambda mol: scf.UHF(mol).run(direct=False).e_tot,
    "dm0": from_density,
    "resumed": resumed,
    "newton": lambda mol: scf.UHF(mol).newton().kernel(),
    "newton of a subclass": lambda mol: scf.newton(Empty(mol)).kernel(),
    "fitted": lambda mol: scf.UHF(mol).density_fit().kernel(),
    "fitted DIIS": lambda mol: scf.UHF(mol).density_fit().run(algorithm="diis").e_tot,
    "scanner": lambda mol: scf.UHF(mol).as_scanner()(mol),
    "pickled": lambda mol: pickle.loads(pickle.dumps(scf.UHF(mol))).kernel(),
    "ROHF": lambda mol: scf.ROHF(mol).kernel(),
    "ROHF by DIIS": lambda mol: scf.ROHF(mol).run(algorithm="diis").e_tot,
}


def log_of(mf, **settings):
    return mf.run(verbose=3, stdout=io.StringIO(), **settings).stdout.getvalue()


def on_a_saddle():
    return polarised(3, basis="dzp")


@pytest.mark.parametrize(
    ("n", "keywords", "has_saddle"),
    [
        (3, {"basis": "dzp"}, True),
        (2, {"basis": "tzp"}, False),
        (4, {"basis": "dz"}, False),
        slow(3, {"basis": sphere.harmonics(5)}, False),
        slow(2, {"basis": "dzp", "rs": 10}, False),
        *[slow(n, {"basis": "dzp"}, True) for n in (4, 5, 6, 8, 12)],
    ],
    ids=str,
)
def test_every_way_to_call_an_scf_gives_one_energy(n, keywords, has_saddle):
    mol = polarised(n, **keywords)
    lowest = scf.UHF(mol).run()
    first_stationary = scf.UHF(mol).run(algorithm="diis", on_saddle="ignore")
    assert lowest.stability(return_status=True, nroots=1)[2]
    assert (first_stationary.e_tot > lowest.e_tot * (1 + 1e-7)) == has_saddle
    energies = {name: route(mol) for name, route in ROUTES.items()}
    assert energies == pytest.approx(dict.fromkeys(ROUTES, lowest.e_tot), rel=2e-9)


KINDS = {
    "GHF": lambda: scf.GHF(on_a_saddle()),
    "UKS": lambda: dft.UKS(polarised(4, rs=50, basis=sphere.harmonics(3))).set(init_guess="1e"),
    "RHF": lambda: scf.RHF(polarised(12, spin=0, rs=5, basis=sphere.harmonics(2))),
    "ROHF": lambda: scf.ROHF(polarised(5, spin=3, basis=sphere.harmonics(2))).set(init_guess="1e"),
    "the uniform gas": lambda: scf.UHF(polarised(4, basis=sphere.harmonics(3))).set(
        init_guess="1e"
    ),
    "a minimal basis": lambda: scf.UHF(polarised(3, basis=shells((0, 6), (1, 6)))),
    "newton": lambda: (
        scf.UHF(polarised(4, basis=sphere.harmonics(3))).newton().set(init_guess="1e")
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_saddle_point_that_may_be_meant_is_named_and_left_on_request(kind):
    stays, descends = KINDS[kind](), KINDS[kind]()
    assert "WARN: This solution is a saddle point" in log_of(stays)
    log = log_of(descends, on_saddle="descend")
    assert "WARN: This solution" not in log or kind == "UKS"  # whose grid hinders free rotation
    assert descends.converged and descends.e_tot < stays.e_tot - 1e-6 * abs(stays.e_tot)
    assert descends.energy_tot() == pytest.approx(descends.e_tot, rel=1e-9)
    assert sphere.load(descends.chkfile).e_tot == descends.e_tot


@pytest.mark.parametrize("algorithm", ["localised", "diis"])
def test_each_algorithm_can_be_told_to_stay(algorithm):
    for on_saddle in "warn", "ignore":
        mf = scf.UHF(on_a_saddle())
        log = log_of(mf, algorithm=algorithm, on_saddle=on_saddle)
        assert mf.e_tot == pytest.approx(0.022197251, abs=1e-9)
        assert ("is a saddle point" in log) == (on_saddle == "warn")


def test_a_solution_that_is_not_tested_is_named(monkeypatch):
    mol = polarised(2, spin=0, rs=1, basis=sphere.harmonics(1))
    assert "fractional" in log_of(scf.addons.smearing(scf.RHF(mol), sigma=0.5))
    assert "may be a saddle point" in log_of(scf.hf.SCF(mol))
    monkeypatch.setitem(saddles.MOST_FUNCTIONS, "warn", 3)
    assert "WARN: This solution may be a saddle point" in log_of(scf.RHF(mol))
    assert "saddle" not in log_of(scf.RHF(mol), on_saddle="warn")


UNSUITABLE = {
    "Kohn-Sham": lambda mol: dft.UKS(mol),
    "spatial orbital": scf.GHF,
    "level_shift": lambda mol: scf.UHF(mol).set(level_shift=1e-3),
    "get_veff": Wrapping,
    "loop follows": lambda mol: scf.addons.smearing(scf.UHF(mol), 1e-6, fix_spin=True),
    "repulsion is your own": lambda mol: scf.UHF(mol).set(_eri=mol.intor("int2e") / 2),
    "one site each": lambda mol: scf.UHF(polarised(2, basis=mol.basis, sites=3)),
    "does not have one electron on each site": lambda mol: polarised(
        4, basis=sphere.harmonics(9)
    ).UHF(init_guess="1e"),
}


@pytest.mark.parametrize("reason", UNSUITABLE)
def test_the_log_gives_the_reason_for_diis_and_a_forced_minimiser_raises_it(reason):
    mf = UNSUITABLE[reason](polarised(3, basis="dzp"))
    with pytest.raises(ValueError, match=f"'localised' cannot do this run, because.*{reason}"):
        mf.run(algorithm="localised")
    log = log_of(mf, algorithm="auto", max_cycle=1)
    assert "SCF algorithm: diis, because" in log and reason in log


def test_the_choice_is_logged_and_checked():
    mol = polarised(2, basis="tzp")
    assert "SCF algorithm: localised, because each electron" in log_of(scf.UHF(mol))
    assert "diis, because algorithm='diis' was set" in log_of(scf.UHF(mol), algorithm="diis")
    assert "SCF algorithm: second order" in log_of(scf.UHF(mol).newton())
    for name in "algorithm", "on_saddle":
        with pytest.raises(ValueError, match=f"{name} must be one of .*got 'best'"):
            scf.UHF(mol).run(**{name: "best"})


@pytest.mark.parametrize("method", [scf.UHF, scf.ROHF])
@pytest.mark.parametrize("basis", ["tzp", "dz"])
def test_a_callback_finds_the_variables_of_pyscfs_loop(method, basis):
    mol, of_loop, of_minimiser = polarised(3, basis=basis), [], []
    loop = method(mol).run(algorithm="diis", callback=lambda envs: of_loop.append(dict(envs)))
    mf = method(mol).run(algorithm="localised", callback=of_minimiser.append)
    timers_and_arguments = {"cput0", "cput1", "kwargs", "dm0", "dump_chk"}
    assert set(of_loop[0]) - set(of_minimiser[0]) <= timers_and_arguments
    assert [envs["cycle"] for envs in of_minimiser] == list(range(mf.cycles))
    first, second, last = of_minimiser[0], of_minimiser[1], of_minimiser[-1]
    assert first["e_tot"] == pytest.approx(loop.energy_tot(first["dm"]), rel=1e-5)
    assert second["last_hf_e"] == first["e_tot"] and np.allclose(second["dm_last"], first["dm"])
    assert np.allclose(mf.make_rdm1(first["mo_coeff"], first["mo_occ"]), first["dm"])
    gradient = mf.get_grad(first["mo_coeff"], first["mo_occ"], first["fock"])
    assert np.linalg.norm(gradient) == pytest.approx(first["norm_gorb"], rel=5e-2)
    assert last["scf_conv"] and last["e_tot"] == mf.e_tot and last.get("norm_ddm") < 1e-4
    for name in "dm", "vhf", "fock", "mo_energy", "mo_occ", "h1e", "s1e":
        assert np.allclose(last[name], of_loop[-1][name], atol=1e-5), name


@pytest.mark.parametrize("algorithm", ["localised", "diis"])
def test_a_finished_run_is_freed_without_the_garbage_collector(algorithm):
    gc.disable()
    try:
        reference = weakref.ref(scf.UHF(polarised(4, basis="dz")).run(algorithm=algorithm))
        assert reference() is None
    finally:
        gc.enable()


def test_a_callback_pays_only_for_what_it_reads():
    energies = []
    mf = scf.UHF(polarised(3, basis="tzp")).run(callback=lambda e: energies.append(e["e_tot"]))
    assert energies[-1] == mf.e_tot and mf._stored_eri() is None


def test_the_minimiser_calls_the_hooks_of_a_subclass():
    calls = []

    class Hooked(scf.uhf.UHF):
        def pre_kernel(self, envs):
            calls.append("pre")

        def post_kernel(self, envs):
            calls.append("post")

        def _finalize(self):
            calls.append("finalize")
            return super()._finalize()

        def energy_nuc(self):
            return 1.0

    mol = polarised(2, basis="tzp")
    assert "localised" in log_of(mf := Hooked(mol)) and calls == ["pre", "post", "finalize"]
    assert mf.e_tot == pytest.approx(scf.UHF(mol).kernel() + 1, rel=1e-12)


def test_reading_the_chkfiles_name_writes_nothing():
    mol = polarised(2, basis="tzp")
    mf = scf.UHF(mol)
    path = mf.chkfile
    mf.run()
    before = os.stat(path)
    assert mf.chkfile == path and before.st_size and os.stat(path) == before
    (unwritten := scf.UHF(mol)).kernel(dump_chk=False)
    assert os.path.getsize(unwritten.chkfile) == 0


def test_the_repr_gives_the_kind_the_molecule_and_the_result():
    mf = scf.UHF(polarised(2))
    assert repr(mf) == f"<UHF of {mf.mol!r}: not run>"
    assert repr(mf.run()).endswith(f"e_tot={mf.e_tot:.12g}, converged>")
