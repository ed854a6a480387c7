"""Chkfiles, restarts, text and pickles."""

import json
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from pyscf import gto, mp, scf
from systems import kind, kinds, polarised

import pyscf_sphere as sphere

DATA = Path(__file__).parents[1] / "data"


@kinds(dims=(1, 3), without=["tight"])
def test_text_and_pickles_give_the_same_integrals(name, dim):
    mol = kind(name, dim)
    for other in sphere.loads(mol.dumps()), pickle.loads(pickle.dumps(mol)):
        assert type(other) is sphere.SphereMole and other.dumps() == mol.dumps()
        for same in other, other.copy().build():
            assert np.array_equal(same.intor("int2e", aosym="s8"), mol.intor("int2e", aosym="s8"))


def test_a_stored_molecule_is_explicit_and_small():
    mol = polarised(12, basis="tz")
    mol.UHF().run()
    stored = json.loads(mol.dumps())
    assert stored["pyscf_sphere_format"] == 1 and len(stored["basis"]["shells"]) == 3
    assert np.array_equal(stored["sites"], mol.sites)
    assert len(pickle.dumps(mol)) < 2000


@pytest.mark.parametrize(("name", "spin"), [("RHF", 0), ("ROHF", 2), ("UHF", 4), ("GHF", 0)])
def test_load_gives_the_mean_field_back(name, spin, tmp_path):
    mol = polarised(4, spin=spin, rs=20)
    mf = getattr(scf, name)(mol).run(chkfile=str(tmp_path / "a"))
    before = (tmp_path / "a").read_bytes()
    loaded = sphere.load(tmp_path / "a")
    assert isinstance(loaded, type(mf)) and loaded.e_tot == mf.e_tot
    assert np.array_equal(loaded.mo_coeff, mf.mo_coeff)
    assert loaded.energy_tot() == pytest.approx(mf.e_tot, abs=1e-12)
    assert loaded.converged and mf.converged
    loaded.run(max_cycle=2)
    assert (tmp_path / "a").read_bytes() == before and len(list(tmp_path.iterdir())) == 1


def test_files_of_format_1_open():
    mf = sphere.load(DATA / "format_1.chk")
    assert (mf.mol.nelectron, mf.mol.spin, mf.mol.rs, mf.mol.nao) == (3, 3, 100, 18)
    assert mf.energy_tot() == pytest.approx(mf.e_tot, abs=1e-13)
    for entry in json.loads((DATA / "format_1_molecules.json").read_text()):
        mol = sphere.loads(json.dumps(entry["molecule"]))
        # In the cluster the electron pair turns almost freely, so the SCF's path moves it by 5e-10.
        accuracy = 2e-9 if "cluster" in entry["molecule"]["basis"] else 1e-10
        assert mol.UHF().run().e_tot == pytest.approx(entry["e_tot"], rel=accuracy)


@pytest.mark.parametrize("method", [scf.UHF, sphere.SphereMole.UHF])
@pytest.mark.parametrize(
    ("first", "second"),
    [("dz", "dz"), ("dz", "dzp"), ("dzp", sphere.harmonics(5)), (sphere.harmonics(6), "tz")],
)
def test_restart_from_another_density_or_basis(method, first, second, tmp_path):
    path = str(tmp_path / "a.chk")
    method(polarised(4, rs=80, basis=first)).run(chkfile=path)
    mol = polarised(4, basis=second)
    mf = method(mol).set(chkfile=path, init_guess="chk")
    guess, expected = mf.get_init_guess(key="chk"), method(mol).run().e_tot
    assert not np.allclose(guess, mf.get_init_guess())
    assert mf.energy_tot(guess) == pytest.approx(expected, rel=0.01)
    assert mf.run().e_tot == pytest.approx(expected, abs=2e-9)
    assert sphere.load(path).mol.rs == 100


def test_a_killed_run_resumes(tmp_path):
    path = str(tmp_path / "a.chk")
    script = (
        "import os, signal, sys, pyscf_sphere as sphere\n"
        "mf = sphere.M(nelectron=3, spin=3, rs=100, basis=sphere.harmonics(5)).UHF()\n"
        "def kill(envs):\n"
        "    if envs['cycle'] == 7: os.kill(os.getpid(), signal.SIGKILL)\n"
        "mf.run(chkfile=sys.argv[1], init_guess='chk', callback=kill)\n"
    )
    environment = {"PYSCF_TMPDIR": str(tmp_path)}
    ended = subprocess.run(
        [sys.executable, "-c", script, path], capture_output=True, env=environment
    )
    assert ended.returncode == -signal.SIGKILL
    stored = sphere.load(path)
    fresh, resumed = stored.mol.UHF().run(), stored.mol.UHF().run(chkfile=path, init_guess="chk")
    assert not stored.converged and resumed.converged and resumed.cycles < fresh.cycles
    assert resumed.e_tot == pytest.approx(fresh.e_tot, abs=1e-12)


def test_other_contents_of_a_chkfile_are_kept(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file["notes/x"] = 7
    polarised(2).UHF().run(chkfile=str(tmp_path / "a"))
    with h5py.File(tmp_path / "a") as file:
        assert file["notes/x"][()] == 7


def rewrite(path, change):
    with h5py.File(path, "r+") as file:
        text = change(file["mol"][()].decode())
        del file["mol"]
        file["mol"] = text


def spoil_an_exponent_bit(path):
    with h5py.File(path, "r+") as file:
        file["scf/mo_coeff"][..., 0, 0] = 1e300


def drop_a_row(path):
    with h5py.File(path, "r+") as file:
        file["scf/short"] = file.pop("scf/mo_coeff")[:, 1:]
        file.move("scf/short", "scf/mo_coeff")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "truncated"),
        (lambda path: path.write_text("my notes"), "another kind"),
        (
            lambda path: scf.RHF(gto.M(atom="He", verbose=0)).run(chkfile=str(path)),
            "something else",
        ),
        (
            lambda path: rewrite(path, lambda text: text.replace('format": 1', 'format": 99')),
            "upgrade",
        ),
        (lambda path: rewrite(path, lambda text: text.replace('"dim"', '"d"')), "damaged.*dim"),
        (lambda path: rewrite(path, lambda text: f"open({str(path)!r}, 'w')"), "JSON"),
        (drop_a_row, "damaged"),
        (spoil_an_exponent_bit, "damaged"),
    ],
)
def test_a_bad_file_is_refused_and_left_untouched(damage, message, tmp_path):
    path, mol = tmp_path / "a.chk", polarised(2)
    scf.UHF(mol).run(chkfile=str(path))
    damage(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        sphere.load(path)
    for mf in scf.UHF(mol), mol.UHF():
        with pytest.raises(ValueError, match=message):
            mf.run(chkfile=str(path), init_guess="chk")
    assert path.read_bytes() == before


def test_a_pickled_mean_field_travels_without_integrals_and_still_works():
    mf = polarised(4, basis="dzp").UHF().run()
    blob = pickle.dumps(mf)
    assert len(blob) < mf._eri.nbytes / 4
    assert mp.MP2(pickle.loads(blob)).run().e_corr == pytest.approx(
        mp.MP2(mf).run().e_corr, rel=1e-12
    )
