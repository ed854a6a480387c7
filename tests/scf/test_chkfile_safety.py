"""An SCF, and the solvers that share its chkfile, never destroy what is stored at that path."""

import errno
import os
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from pyscf import agf2, gto, lib, mcscf, scf
from systems import polarised

import pyscf_sphere as sphere
from pyscf_sphere.storage import files

DATA = Path(__file__).parents[1] / "data"


def liquid():
    return sphere.M(nelectron=2, rs=2, basis=sphere.harmonics(1), verbose=0)


ROUTES = {
    "diis": lambda: scf.RHF(liquid()),
    "localised": lambda: scf.UHF(polarised(2, basis="tzp")),
    "newton": lambda: scf.RHF(liquid()).newton(),
}
routes = pytest.mark.parametrize("route", ROUTES)


def read_only(path):
    scf.RHF(liquid()).run(chkfile=str(path))
    path.chmod(0o444)


def newer(path):
    scf.RHF(liquid()).run(chkfile=str(path))
    with h5py.File(path, "r+") as file:
        file["scf"].attrs["format"] = 99


OTHERS = {
    "Monte Carlo": lambda path: shutil.copy(DATA / "release_2" / "dmc_ring.chk", path),
    "text": lambda path: path.write_text("my notes"),
    "an atom": lambda path: scf.RHF(gto.M(atom="He", verbose=0)).run(chkfile=str(path)),
    "read-only": read_only,
    "newer": newer,
}


@routes
@pytest.mark.parametrize("other", OTHERS)
def test_another_file_is_refused_before_the_run(route, other, tmp_path):
    OTHERS[other](path := tmp_path / "a.chk")
    before, cycles = path.read_bytes(), []
    with pytest.raises((ValueError, PermissionError), match="left as it is"):
        ROUTES[route]().run(chkfile=str(path), callback=cycles.append)
    assert path.read_bytes() == before and not cycles


def test_a_special_file_a_folder_and_a_missing_folder_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, error in ("pipe", ValueError), ("", IsADirectoryError), ("a/b", FileNotFoundError):
        with pytest.raises(error):
            scf.RHF(liquid()).run(chkfile=str(tmp_path / path), init_guess="chk")
    assert (tmp_path / "pipe").is_fifo()


def test_a_read_only_file_still_serves_as_a_start(tmp_path):
    read_only(path := tmp_path / "a.chk")
    mf = scf.RHF(liquid()).set(chkfile=str(path), init_guess="chk")
    assert mf.kernel(dump_chk=False) == pytest.approx(sphere.load(path).e_tot, rel=1e-12)


@routes
def test_the_null_device_means_no_chkfile(route, tmp_path, monkeypatch):
    """A path of our own stands for the device, so that a fault here cannot harm the real one."""
    monkeypatch.setattr(os, "devnull", null := str(tmp_path.resolve() / "null"))
    mf = ROUTES[route]().run(chkfile=null, init_guess="chk")
    mf.dump_chk(null)
    assert mf.converged and not list(tmp_path.iterdir())


@routes
def test_a_writable_file_in_a_read_only_folder_is_written(route, tmp_path, monkeypatch):
    (path := tmp_path / "a.chk").touch()
    access, inode = os.access, path.stat().st_ino  # root ignores the mode of a folder
    monkeypatch.setattr(os, "access", lambda p, mode: Path(p) != tmp_path and access(p, mode))
    mf = ROUTES[route]().run(chkfile=str(path))
    assert sphere.load(path).e_tot == mf.e_tot and path.stat().st_ino == inode


def fill_the_disk(monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files.os, "fsync", fail)


@routes
def test_a_failed_write_warns_once_and_keeps_the_result_and_the_file(route, tmp_path, monkeypatch):
    path = tmp_path / "a.chk"
    energy, before = ROUTES[route]().run(chkfile=str(path)).e_tot, path.read_bytes()
    fill_the_disk(monkeypatch)
    with pytest.warns(RuntimeWarning, match="could not be written .*No space") as caught:
        mf = ROUTES[route]().run(chkfile=str(path), init_guess="chk")
    assert sum("chkfile" in str(warning.message) for warning in caught) == 1
    assert mf.converged and mf.e_tot == pytest.approx(energy, rel=1e-10)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


WRITERS = {
    "mcscf": lambda mf: mcscf.CASSCF(mf, 4, 2).run(),
    "tddft": lambda mf: mf.TDA().run(),
    "agf2": lambda mf: agf2.AGF2(mf).run(),
    "ccsd": lambda mf: mf.CCSD().run().dump_chk(),
    "cisd": lambda mf: mf.CISD().run().dump_chk(),
    "mol": lambda mf: lib.chkfile.save_mol(mf.mol, mf.chkfile),
    "scf": lambda mf: scf.chkfile.dump_scf(
        mf.mol, mf.chkfile, mf.e_tot, mf.mo_energy, mf.mo_coeff, mf.mo_occ
    ),
}


@pytest.mark.parametrize("key", WRITERS)
def test_other_solvers_add_to_the_file_but_never_in_place(key, tmp_path, monkeypatch):
    path, link = tmp_path / "a.chk", tmp_path / "link"
    mf = scf.RHF(liquid()).run(chkfile=str(path))
    before = path.read_bytes()
    os.link(path, link)
    WRITERS[key](mf)
    assert link.read_bytes() == before and not path.samefile(link)
    assert lib.chkfile.load(path, key) is not None and sphere.load(path).e_tot == mf.e_tot

    WRITERS[key](mf.set(chkfile=str(tmp_path / "new.chk")))
    assert lib.chkfile.load(mf.chkfile, key) is not None

    link.write_text("my notes")
    with pytest.warns(RuntimeWarning, match="another kind"):
        WRITERS[key](mf.set(chkfile=str(link)))
    before = path.read_bytes()
    fill_the_disk(monkeypatch)
    with pytest.warns(RuntimeWarning, match="No space"):
        WRITERS[key](mf.set(chkfile=str(path)))
    assert link.read_text() == "my notes" and path.read_bytes() == before


def test_the_energy_of_a_guess_does_not_replace_a_result(tmp_path):
    energy = scf.UHF(polarised(2)).run(chkfile=str(tmp_path / "a")).e_tot
    scf.UHF(polarised(2)).run(chkfile=str(tmp_path / "a"), max_cycle=0)
    assert sphere.load(tmp_path / "a").e_tot == energy


def test_a_start_that_is_already_the_solution_is_stored(tmp_path):
    mf = scf.UHF(polarised(2, basis="sz")).run(algorithm="localised", chkfile=str(tmp_path / "a"))
    assert mf.cycles == 1 and sphere.load(tmp_path / "a").e_tot == mf.e_tot


def test_occupied_orbitals_are_completed_with_the_users_core_hamiltonian():
    mol = polarised(3)
    hcore = mol.intor("int1e_kin") + 0.01 * mol.intor("int1e_ovlp")
    mf = scf.UHF(mol).run(algorithm="localised", get_hcore=lambda *args: hcore)
    assert lib.chkfile.load(mf.chkfile, "scf/mo_energy") == pytest.approx(mf.mo_energy, rel=1e-8)


def test_occupied_orbitals_of_the_last_release_open():
    mf = sphere.load(DATA / "occupied_only_1.chk")
    assert mf.energy_tot() == pytest.approx(mf.e_tot, rel=1e-11) and np.isfinite(mf.mo_energy).all()
    assert mf.mo_coeff.shape == (2, 18, 18)


def test_a_users_hamiltonian_pickled_by_the_last_release_opens():
    """A second-order RHF whose `_eri` is halved, and a GHF whose `get_hcore` is doubled."""
    stored = pickle.loads((DATA / "own_hamiltonian_2.pickle").read_bytes())
    assert stored["newton"].kernel() == pytest.approx(stored["e_tot"], rel=1e-10)
    assert stored["e_tot"] == pytest.approx(scf.RHF(liquid()).kernel() / 2)
    assert np.allclose(stored["ghf"].get_hcore(), 2 * scf.GHF(liquid()).get_hcore())
