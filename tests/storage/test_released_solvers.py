"""Every kind of solver that either release could pickle opens, and gives its result again."""

import lzma
import pickle
from pathlib import Path

import pytest
from data.write_solvers import result

import pyscf_sphere  # noqa: F401

DATA = Path(__file__).parents[1] / "data"
STORED = {
    f"release {release}: {name}": pair
    for release in (1, 2)
    for name, pair in pickle.loads(
        lzma.decompress((DATA / f"solvers_release_{release}.xz").read_bytes())
    ).items()
}


@pytest.mark.parametrize("name", STORED)
def test_a_released_solver_opens_and_runs(name):
    if "ROMP2" in name:
        pytest.importorskip("pyscf.mp.romp2")
    blob, expected = STORED[name]
    solver = pickle.loads(blob)
    assert type(pickle.loads(pickle.dumps(solver))) is type(solver)
    assert "pyscf_sphere.adapters" in str(type(solver).__mro__)
    if expected is not None:
        found = result(solver if name.endswith("run") else solver.run())
        assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "name", ["convergence\nScaledDIIS", "correlated.ccsd\nAmplitudeDIIS"], ids=["SCF", "CCSD"]
)
def test_the_diis_classes_of_the_first_release_are_found(name):
    cls = pickle.loads(f"cpyscf_sphere.methods.{name}\n.".encode())
    assert cls.extrapolate.__module__.startswith("pyscf_sphere.")
