"""The minimiser over localised orbitals, against PySCF's own loop and stored integrals."""

import copy
import io
import pickle
import time

import h5py
import numpy as np
import pytest
from pyscf import lib, mp, scf
from systems import polarised, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.adapters.scf import monitor, saddles
from pyscf_sphere.adapters.scf.state import uncomputed
from pyscf_sphere.native import progress
from pyscf_sphere.solvers.localised import saddle
from pyscf_sphere.solvers.localised.canonical import LazyOrbitals
from pyscf_sphere.system import best_exponent, hamiltonian

DOUBLE = shells((0, 140), (0, 93))


def minimised(mf, *args, **settings):
    assert isinstance(uncomputed(mf.run(*args, **settings)), LazyOrbitals)
    return mf


def looped(mol, **settings):
    """PySCF's loop alone, which stays on a saddle point."""
    mf = scf.UHF(mol).run(algorithm="diis", on_saddle="ignore", **settings)
    assert mf.converged and not isinstance(uncomputed(mf), LazyOrbitals)
    return mf


def said(mf, **settings):
    return mf.run(verbose=3, stdout=io.StringIO(), **settings).stdout.getvalue()


def crystal(kind):
    """One molecule for each form of the energy."""
    return polarised(4, basis="tzp") if kind == "grid" else polarised(40, basis=DOUBLE)


both_forms = pytest.mark.parametrize("kind", ["grid", "sparse"])


@pytest.mark.parametrize(
    ("n", "keywords"),
    [
        (5, {"basis": "dzp", "rs": 1000}),
        (5, {"basis": "dzp", "rs": 50, "spin": 1}),
        (3, {"basis": "tzp", "spin": -3, "field": [1e-6, 0, 2e-6]}),
        (3, {"basis": "dzp", "dim": 3}),
        (4, {"basis": "tzp", "dim": 1, "boundary": "antiperiodic"}),
        (2, {"basis": sphere.harmonics(9)}),
        (40, {"basis": DOUBLE, "spin": 2, "field": [0, 1e-6, 0]}),
        *[slow(n, {"basis": "dzp", "rs": rs}) for n in range(2, 17) for rs in (20, 100, 3000)],
        *[slow(n, {"basis": "tzp", "rs": rs}) for n in (3, 5, 7, 8) for rs in (12, 40, 300)],
        slow(3, {"basis": sphere.harmonics(45), "dim": 1}),
        slow(5, {"basis": "qzp", "rs": 15}),
        slow(6, {"basis": "tzp", "rs": 10, "spin": 0}),  # its second saddle has another symmetry
        slow(5, {"basis": "dzp", "dim": 3, "rs": 30}),
        (9, {"basis": "qzp", "dim": 1, "rs": 10}),  # the model Hessian misses its soft mode
        slow(5, {"basis": sphere.harmonics(9), "spin": 1}),
        slow(3, {"basis": sphere.harmonics(6), "dim": 3}),
        slow(41, {"basis": "dz", "rs": 20, "spin": 1}),
        slow(40, {"basis": "dz", "dim": 3}),
        slow(40, {"basis": "dz", "dim": 1, "rs": 300}),
    ],
    ids=str,
)
def test_it_ends_on_a_minimum_no_higher_than_the_loop(n, keywords):
    mol = polarised(n, **keywords)
    solve = minimised if mol.rs > 20 else lambda mf: mf.run()  # denser ones may take the loop
    mf, loop = solve(scf.UHF(mol)), looped(mol)
    assert mf.converged and mf.e_tot < loop.e_tot + 1e-11
    dm, orbitals = mf.make_rdm1(), mf.mo_coeff
    fock = loop.get_fock(dm=dm)
    assert mf.e_tot == pytest.approx(loop.energy_tot(dm), rel=1e-11)
    assert np.linalg.norm(loop.get_grad(orbitals, mf.mo_occ, fock)) < 1.5 * mf.conv_tol_grad
    for c, levels, matrix in zip(orbitals, mf.mo_energy, fock):
        assert abs(c.T @ mf.get_ovlp() @ c - np.eye(len(levels))).max() < 1e-8
        assert abs(c.T @ matrix @ c - np.diag(levels)).max() < 1e-4 * mf._unit
    if mol.nao < 64:
        assert loop.set(mo_coeff=orbitals).stability(return_status=True, nroots=1)[2]


def test_every_route_leaves_the_saddle_point_of_dzp():
    mol = polarised(3, basis="dzp")
    on_sites, lowest = looped(mol), minimised(scf.UHF(mol)).e_tot
    assert not on_sites.stability(return_status=True)[2] and lowest < on_sites.e_tot - 1e-5
    for mf in scf.ROHF(mol), scf.UHF(mol).density_fit(), scf.UHF(mol).set(diis_space=6):
        assert mf.run().e_tot == pytest.approx(lowest, rel=1e-10)


def test_a_model_of_the_solution_on_the_sites_keeps_it_and_says_so():
    by_hand = scf.UHF(polarised(3, basis="dzp"))
    kinetic = by_hand.get_hcore()
    by_hand.get_hcore = lambda *args: kinetic
    for mf in by_hand, scf.UHF(polarised(3, basis=shells((0, 6), (1, 6)))):
        assert "is a saddle point" in said(mf)
        assert mf.e_tot == pytest.approx(looped(mf.mol).e_tot, rel=1e-10)


def test_an_unfinished_test_of_the_curvature_is_reported(monkeypatch):
    assert "saddle" not in said(scf.UHF(crystal("grid")))
    monkeypatch.setattr(saddle, "MOST_STEPS", 1)
    monkeypatch.setitem(saddles.MOST_FUNCTIONS, "descend", 0)
    assert "may be a saddle point" in said(scf.UHF(polarised(9, basis="qzp", dim=1, rs=10)))


@both_forms
def test_tolerances_cycles_and_starts_are_used(kind):
    mol = crystal(kind)
    best, cut = minimised(scf.UHF(mol)), minimised(scf.UHF(mol), max_cycle=1)
    assert cut.cycles == 1 and not cut.converged and cut.e_tot > best.e_tot
    assert cut.e_tot == pytest.approx(cut.energy_tot(), rel=1e-11)
    assert minimised(scf.UHF(mol), conv_tol=1e-6, conv_tol_grad=1e-5).cycles < best.cycles
    assert minimised(scf.UHF(mol), best.make_rdm1()).cycles < best.cycles


def test_a_given_density_keeps_its_arrangement_of_spins():
    mol = polarised(40, basis=DOUBLE, spin=0)
    north = np.repeat(np.arange(40) < 20, 2) * np.tile([0, 1.0], 40)
    south = np.tile([0, 1.0], 40) - north
    dm = minimised(scf.UHF(mol), np.array([np.diag(north), np.diag(south)])).make_rdm1()
    assert np.diag(dm[0] @ mol.intor("int1e_ovlp"))[:40].sum() == pytest.approx(20, abs=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"diis": False},
        {"level_shift": 1e-3},
        {"damp": 0.1},
    ],
    ids=str,
)
def test_settings_of_the_loop_get_the_loop(settings):
    mf = scf.UHF(polarised(3, basis="dzp")).run(max_cycle=2, **settings)
    assert not isinstance(uncomputed(mf), LazyOrbitals)


def test_an_own_hamiltonian_is_used():
    class Halved(scf.uhf.UHF):
        def get_jk(self, *args, **kwargs):
            return tuple(matrix / 2 for matrix in super().get_jk(*args, **kwargs))

    mol = polarised(2, basis="tzp")
    expected = scf.UHF(mol).run(_eri=mol.intor("int2e") / 2).e_tot
    assert Halved(mol).run().e_tot == pytest.approx(expected, rel=1e-9)
    assert expected < 0.7 * minimised(scf.UHF(mol)).e_tot
    mol = crystal("sparse")
    shifted = mol.intor("int1e_kin") + 0.01 * mol.intor("int1e_ovlp")
    found = minimised(scf.UHF(mol), get_hcore=lambda *args: shifted).e_tot
    assert found == pytest.approx(scf.UHF(mol).kernel() + 0.4, rel=1e-11)


USES = {
    "copy": lambda mf: copy.copy(mf.copy()).energy_tot(),
    "view": lambda mf: mf.view(scf.uhf.UHF).energy_tot(),
    "pickle": lambda mf: pickle.loads(pickle.dumps(mf)).energy_tot(),
    "ROHF": lambda mf: mf.to_rhf().energy_tot(),
    "GHF": lambda mf: mf.to_ghf().energy_tot(),
    "Kohn-Sham": lambda mf: mf.to_uks("LDA_X_2D").make_rdm1().sum(),
    "newton": lambda mf: mf.newton().kernel(),
    "again": lambda mf: mf.kernel(),
    "MP2": lambda mf: mp.MP2(mf).run().e_tot,
    "analyze": lambda mf: mf.analyze().gap,
    "summary": lambda mf: mf.scf_summary["e2"],
    "load": lambda mf: sphere.load(mf.chkfile).energy_tot(),
    "PySCF's load": lambda mf: lib.chkfile.load(mf.chkfile, "scf/mo_energy").sum(),
}


@pytest.mark.parametrize("use", USES)
def test_orbitals_are_there_for_whatever_reads_them_first(use):
    mol = polarised(2, basis="tzp")
    assert USES[use](minimised(scf.UHF(mol))) == pytest.approx(
        USES[use](scf.UHF(mol).run(direct=False)), rel=1e-6
    )


def test_unread_orbitals_belong_to_the_molecule_of_their_run():
    mol = polarised(2, basis="tzp")
    mf, expected = minimised(scf.UHF(mol)), looped(mol).mo_energy
    mol.build(rs=50)
    assert mf.mo_energy == pytest.approx(expected, rel=1e-6)


@both_forms
def test_a_file_of_occupied_orbitals_restarts_and_loads(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(monitor, "MOST_IN_A_FILE", 0)
    mol, path = crystal(kind), str(tmp_path / "a.chk")
    mf = minimised(scf.ROHF(mol), chkfile=path)
    with h5py.File(path) as file:
        assert file["scf"].attrs["format"] == 2 and "mo_coeff" not in file["scf"]
    for levels in sphere.load(path).mo_energy, scf.chkfile.load_scf(path)[1]["mo_energy"]:
        assert levels == pytest.approx(mf.mo_energy, rel=1e-8)
    again = minimised(scf.ROHF(mol), chkfile=path, init_guess="chk")
    assert again.cycles < mf.cycles and again.e_tot == pytest.approx(mf.e_tot, rel=1e-11)


def test_sparse_overlap_and_exponent_agree_with_the_dense_ones(monkeypatch):
    def built():
        monkeypatch.setattr(best_exponent, "_found", {})
        return polarised(44, rs=3000)._hamiltonian

    monkeypatch.setattr(hamiltonian, "SPARSE_SIZE", 10)
    sparse = built()
    monkeypatch.undo()
    monkeypatch.setattr(best_exponent, "SPARSE_FROM", 1000)
    dense = built()
    assert not isinstance(sparse.compact_overlap, np.ndarray)
    assert sparse.smallest_kept == pytest.approx(dense.smallest_kept, rel=0.02)
    assert sparse.kinetic() == pytest.approx(dense.kinetic(), rel=1e-5, abs=1e-14)


def test_what_does_not_fit_is_refused_with_its_size():
    sites = sphere.geometry.sphere.even_points(2, 1500)
    basis = shells((0, 3e5), (0, 2e5))
    mf = scf.UHF(polarised(1500, rs=1e6, sites=sites, basis=basis, max_memory=100))
    with pytest.raises(MemoryError, match="loop for 3,000 functions would take 1,440"):
        mf.run(diis_space=4)
    with pytest.raises(MemoryError, match="orbitals of 3,000 functions would take 360"):
        LazyOrbitals(mf.mol._hamiltonian, [], list, False, None).result("mo_coeff", 100)


def test_a_long_task_shows_progress_and_a_quiet_one_none(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e-3)
    loud, quiet = (lib.logger.Logger(io.StringIO(), level) for level in (3, 2))
    with progress.reporting(quiet, "Task"), progress.reporting(loud, "Task"):
        while not loud.stdout.getvalue():
            time.sleep(1e-3)
    assert "Task: " in loud.stdout.getvalue() and not quiet.stdout.getvalue()
