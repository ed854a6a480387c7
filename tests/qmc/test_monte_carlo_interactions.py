"""Monte Carlo with other interactions than Coulomb's."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from pyscf import scf
from scipy.linalg import eigh

import pyscf_sphere as sphere
from pyscf_sphere.native import library
from pyscf_sphere.solvers.qmc import orbitals
from pyscf_sphere.solvers.qmc.jastrow import Jastrow
from pyscf_sphere.solvers.qmc.model import model_of
from pyscf_sphere.solvers.qmc.starting_points import unit
from pyscf_sphere.solvers.qmc.walk import Walk, rows

kinds = sphere.interactions
INTERACTIONS = {
    "weak": kinds.coulomb(strength=0.5),
    "yukawa": kinds.yukawa(length=4),
    "short": kinds.yukawa(length=0.01),
    "softened": kinds.softened(thickness=2),
    "thin": kinds.softened(thickness=0.02),
    "erf": kinds.erf(mu=0.3),
    "sharp": kinds.erf(mu=30),
    "function": lambda r: np.exp(-(r**2) / 4) - 0.2 * np.exp(-((r - 3) ** 2)),
    "attractive": lambda r: -0.5 * np.exp(-(r**2) / 4),
}


def molecule(name, n=2, lmax=1, **keywords):
    keywords = {"radius": 3, "basis": sphere.harmonics(lmax), "verbose": 0} | keywords
    return sphere.M(nelectron=n, interaction=INTERACTIONS[name], **keywords)


def singlet_energy(mol, size=60):
    """The exact ¹S energy of two electrons, in polynomials of the chord u = R (1 + x)."""
    x, weights = legendre.leggauss(300)
    radius, u = mol.radius, mol.radius * (1 + x)
    values = legendre.legvander(x, size - 1).T
    slopes = legendre.legval(x, legendre.legder(np.eye(size))) / radius
    kinetic = slopes * (weights * u * (1 - (u / (2 * radius)) ** 2)) @ slopes.T
    potential = values * (weights * u * mol.interaction.pair_energy(u)) @ values.T
    return eigh(kinetic + potential, values * (weights * u) @ values.T)[0][0]


@pytest.mark.parametrize("name", INTERACTIONS)
def test_the_kernels_give_the_pair_energy_and_the_reference_local_energy(name, monkeypatch):
    model, random = model_of(molecule(name, n=19, lmax=3)), np.random.default_rng(0)
    jastrow = Jastrow(model, orbitals.lowest_harmonics(model, False))
    trial = jastrow.trial(0.1 * random.normal(size=jastrow.size))
    points = unit(random.normal(size=(9, 19, 3)))
    distances = np.geomspace(1e-4, 1, 9)
    points[:, 1] = unit(points[:, 18] + distances[:, None] * points[:, 1])
    expected = trial.evaluate(points)
    for kernel in library.available()[1:]:
        monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
        found = Walk(trial).evaluate(points)
        misfit = np.abs(found - expected)[:, rows.POTENTIAL]
        assert np.all(misfit < 1e-7 + 1e-9 / distances)  # the series is one of r v(r)
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", ["weak", "yukawa", "softened", "erf", "function", "attractive"])
def test_two_electrons_against_the_exact_energy(name):
    mol = molecule(name)
    dmc = sphere.DMC(scf.RHF(mol).run()).run(seed=1, target_error=2e-4)
    assert dmc.converged and dmc.bound == "exact"
    assert dmc.e_tot == pytest.approx(singlet_energy(mol), abs=4 * dmc.e_error + 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["short", "thin", "sharp"])
def test_structure_far_below_a_bohr_radius_costs_less_than_the_target(name):
    """Pairs that close are too rare for `e_error` to show them, as the manual's limits say."""
    mol = molecule(name)
    dmc = sphere.DMC(scf.RHF(mol).run()).run(seed=1, target_error=2e-4)
    assert dmc.converged and dmc.e_tot == pytest.approx(singlet_energy(mol), abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["weak", "yukawa", "softened", "erf", "function"])
def test_two_electrons_against_extrapolated_full_ci(name):
    """A cusp makes full CI converge as 1 / lmax². Without one it converges exponentially."""
    degrees = np.array([10, 12, 14, 16])
    energies = [sphere.spectrum(molecule(name, lmax=l), 1, L=0, S=0)[0].energy for l in degrees]
    limit = np.linalg.solve((degrees[:, None] + 1.0) ** [0, -2, -3, -4], energies)[0]
    limit = limit if molecule(name).interaction.cusp else energies[-1]
    dmc = sphere.DMC(scf.RHF(molecule(name)).run()).run(seed=1, target_error=1e-5)
    print(f"{name}: {dmc.e_tot:.8f} ± {dmc.e_error:.1e} against {limit:.8f}")
    assert dmc.converged and dmc.e_tot == pytest.approx(limit, abs=3 * dmc.e_error + 1e-6)


@pytest.mark.parametrize("name", ["yukawa", "function"])
def test_the_chkfile_holds_the_interaction(name, tmp_path):
    settings = {"seed": 1, "chkfile": tmp_path / "run.chk"}
    first, again = (sphere.VMC(scf.RHF(molecule(name)).run()).run(**settings) for _ in range(2))
    assert again.e_tot == first.e_tot
    other = scf.RHF(molecule("erf")).run().set(e_tot=first._scf.e_tot)
    with pytest.raises(ValueError, match="another calculation"):
        sphere.VMC(other).run(**settings)


def test_what_needs_coulombs_lattice_or_one_spin_is_refused():
    mf = scf.UHF(molecule("softened", n=5, lmax=2, spin=5, radius=100)).run()
    with pytest.raises(NotImplementedError, match="lattice of 5 electrons"):
        sphere.DMC(mf).run(release_nodes=True)
    with pytest.raises(NotImplementedError, match="one spin"):
        sphere.DMC(scf.RHF(molecule("softened", dim=1)).run()).run()
