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
    if name in VALUES["monte_carlo"] and np.__version__.startswith("1."):
        pytest.skip("NumPy 1 cannot read the random generators that NumPy 2 has pickled")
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
    assert np.all(np.abs(computed - stored) < 5 * np.sqrt(2) * computed.error + 0.01)


@pytest.mark.parametrize("name", VALUES["monte_carlo"])
def test_a_finished_monte_carlo_chkfile_gives_its_results(name, tmp_path):
    run, expected = unpickled(name), VALUES["monte_carlo"][name]
    run.run(chkfile=shutil.copy(FOLDER / f"{name}.chk", tmp_path))
    assert run.bound == expected["bound"]
    for key in "e_tot", "e_error", "e_kinetic":
        assert getattr(run, key) == pytest.approx(expected[key], rel=1e-9)
