"""Pickles and Monte Carlo chkfiles written by release c22d4ae open, with their results."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import pyscf_sphere as sphere

FOLDER = Path(__file__).parents[1] / "data" / "release_2"
VALUES = json.loads((FOLDER / "values.json").read_text())
RERUN = "rhf uhf uhf_minimised rohf ghf rks uks newton density_fit mp2 ump2 cisd ucisd ccsd uccsd"
RERUN += " fci same_spin_fci casci casscf"


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.pickle")))
def test_each_pickle_opens_and_can_be_pickled_again(name):
    opened = unpickled(name)
    again = pickle.loads(pickle.dumps(opened))
    assert type(again) is type(opened)
    if name in VALUES["e_tot"]:
        assert again.e_tot == pytest.approx(VALUES["e_tot"][name], rel=1e-12, nan_ok=True)


@pytest.mark.parametrize("name", RERUN.split())
def test_an_unpickled_solver_runs_again(name):
    assert unpickled(name).run().e_tot == pytest.approx(VALUES["e_tot"][name], rel=1e-7)


def test_the_other_results_keep_their_contents():
    assert [level.term for level in unpickled("levels")] == [
        level.term for level in sphere.spectrum(unpickled("rhf").mol, nlevels=3)
    ]
    assert unpickled("thomson").energy == pytest.approx(sphere.thomson(5).energy)
    angles, stored = np.linspace(0, np.pi, 5), unpickled("pair_correlation")
    computed = sphere.pair_correlation(unpickled("dmc_lattice"), angles)
    # This run is so short that each release samples its pair correlation in a further walk.
    assert np.all(np.abs(computed - stored) < 5 * np.sqrt(2) * computed.error + 0.01)


@pytest.mark.parametrize("name", VALUES["monte_carlo"])
def test_a_finished_monte_carlo_chkfile_gives_its_results(name, tmp_path):
    run, expected = unpickled(name), VALUES["monte_carlo"][name]
    run.run(chkfile=shutil.copy(FOLDER / f"{name}.chk", tmp_path))
    assert run.bound == expected["bound"]
    for key in "e_tot", "e_error", "e_kinetic":
        assert getattr(run, key) == pytest.approx(expected[key], rel=1e-9)


def test_a_stored_pair_correlation_is_kept_through_a_rewrite_of_its_chkfile(tmp_path):
    """The figures are those that release c22d4ae gives for this run."""
    run, path = unpickled("vmc_paired"), shutil.copy(FOLDER / "vmc_paired.chk", tmp_path)
    for _ in "format 1", "format 2":
        g = sphere.pair_correlation(run.run(chkfile=path), np.linspace(0, np.pi, 7)[:4])
        assert np.asarray(g) == pytest.approx([0.04219, 0.41045, 0.83774, 1.0118], abs=1e-5)
        assert g.error == pytest.approx([0.01634, 0.00389, 0.00366, 0.00343], abs=1e-5)
