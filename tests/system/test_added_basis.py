"""A kind of basis function added by the recipe in `Basis` serves every method."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from pyscf import dft, fci, scf

import pyscf_sphere as sphere
from pyscf_sphere.basis import KINDS, Basis


@dataclass(frozen=True)
class Lobes(Basis):
    """((1 + A·r) / 2)^power about each centre A. Enough of them span the harmonics up to power."""

    centres: tuple
    power: int

    @property
    def dim(self):
        return len(self.centres[0]) - 1

    @property
    def size(self):
        return len(self.centres)

    def values(self, points):
        return ((1 + np.array(self.centres) @ points.T) / 2) ** self.power

    def bandwidth(self, error=1e-12):
        return 2 * self.power


KINDS["lobes"] = Lobes


def lobes(count=9, dim=2, power=2):
    return Lobes(sphere.thomson(count, dim=dim).sites.tolist(), power)


def both(nelectron=2, **keywords):
    """One system in the lobes, and in the harmonics that they span."""
    given = {"nelectron": nelectron, "rs": 1, "verbose": 0} | keywords
    sites = sphere.thomson(10).sites[:9].tolist()
    return [sphere.M(basis=basis, **given) for basis in (Lobes(sites, 2), sphere.harmonics(2))]


@pytest.mark.parametrize(
    "method", [scf.RHF, scf.UHF, dft.RKS, lambda mol: dft.RKS(mol, xc="GGA_X_2D_PBE,")]
)
@pytest.mark.parametrize("charges", [None, [(1, [0, 0.1, 0.3])]])
def test_mean_fields_with_and_without_a_charge(method, charges):
    found, expected = (method(mol).run() for mol in both(charges=charges))
    assert found.converged
    assert found.e_tot == pytest.approx(expected.e_tot, abs=2e-6)


def test_angular_momentum_and_full_ci():
    found, expected = (fci.FCI(scf.UHF(mol).run()).run() for mol in both(spin=2))
    assert found.e_tot == pytest.approx(expected.e_tot, abs=1e-9)
    assert sphere.angular_momentum(found) == pytest.approx(2, abs=1e-6)  # the term is ³P


def test_variational_monte_carlo():
    mol, in_harmonics = both()
    exact = sphere.spectrum(in_harmonics.build(basis=sphere.harmonics(6)), nlevels=1)[0].energy
    vmc = sphere.VMC(scf.RHF(mol).run()).run(seed=1, target_error=1e-3)
    assert vmc.e_tot == pytest.approx(exact, abs=4 * vmc.e_error + 2e-3)


def test_default_derivatives_against_closed_forms():
    basis, points = lobes(5, 3, 4), sphere.thomson(7, dim=3).sites
    centres, n = np.array(basis.centres), basis.power
    cos = centres @ points.T
    first, second = n / 2 * ((1 + cos) / 2) ** (n - 1), n * (n - 1) / 4 * ((1 + cos) / 2) ** (n - 2)
    gradients = first * (centres.T[:, :, None] - cos * points.T[:, None])
    assert basis.gradients(points) == pytest.approx(gradients, abs=1e-10)
    laplacian = (1 - cos**2) * second - 3 * cos * first
    assert basis.kinetic_values(points) == pytest.approx(-laplacian / 2, abs=1e-10)


def test_it_is_stored_and_restarted(tmp_path):
    mol, in_harmonics = both()
    mf = scf.RHF(mol).run(chkfile=str(tmp_path / "run.chk"))
    for again in sphere.loads(mol.dumps()), pickle.loads(pickle.dumps(mol)):
        assert np.array_equal(again.intor("int2e"), mol.intor("int2e"))
    restarted = scf.RHF(in_harmonics)
    assert restarted.energy_tot(restarted.from_chk(mf.chkfile)) == pytest.approx(mf.e_tot)


def test_mistakes_in_the_recipe_are_named(monkeypatch):
    text = both()[0].dumps()
    with pytest.raises(ValueError, match="dim=2.*dim=3"):
        sphere.M(nelectron=2, rs=1, dim=3, basis=lobes())
    monkeypatch.setattr(Lobes, "values", lambda self, points: np.ones((len(points), self.size)))
    with pytest.raises(ValueError, match="size, npoints"):
        sphere.M(nelectron=2, rs=1, basis=lobes())
    monkeypatch.delitem(KINDS, "lobes")
    with pytest.raises(TypeError, match="KINDS"):
        sphere.M(nelectron=2, rs=1, basis=lobes())
    with pytest.raises(NotImplementedError, match="'lobes'"):
        sphere.loads(text)
