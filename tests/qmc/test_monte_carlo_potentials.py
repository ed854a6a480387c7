"""DMC finds the ground state in an external potential, and says so when it may not have."""

import dataclasses
import functools
import io

import numpy as np
import pytest
from numpy.polynomial import legendre
from pyscf import dft, scf

import pyscf_sphere as sphere
from pyscf_sphere.adapters.qmc import states
from pyscf_sphere.native import library
from pyscf_sphere.solvers.qmc import symmetry, trials
from pyscf_sphere.solvers.qmc.model import model_of
from pyscf_sphere.solvers.qmc.optimise import optimise
from pyscf_sphere.solvers.qmc.sampling import Sampling

AXIAL = {
    "two wells": {"radius": 20, "charges": [(2, [0, 0, 25]), (2.1, [0, 0, -25])]},
    "narrow and wide": {"radius": 10, "charges": [(1, [0, 0, 10.1]), (3, [0, 0, -12])]},
    "smooth wells": {"radius": 10, "potential": lambda x: 0.003 * x[:, 2] - 0.5 * x[:, 2] ** 4},
    "just outside": {"radius": 4, "charges": [(1, [0, 0, 4.01])]},
    "inside": {"radius": 10, "charges": [(1, [0, 0, 9.0])]},
}


def mean_field(n=1, **keywords):
    return scf.UHF(sphere.M(nelectron=n, basis=sphere.harmonics(4), verbose=0, **keywords)).run()


@functools.cache
def axial(name, size=300):
    """The mean field of one electron, and its exact energy from Legendre polynomials."""
    mf, (nodes, weights) = mean_field(**AXIAL[name]), legendre.leggauss(4 * size)
    theta, l = np.pi / 2 * (nodes + 1), np.arange(size)
    points = np.c_[np.sin(theta), 0 * theta, np.cos(theta)]
    weights = np.pi / 2 * weights * np.sin(theta) * mf.mol._hamiltonian.external.values(points)
    values = legendre.legvander(np.cos(theta), size - 1) * np.sqrt(l + 0.5)
    matrix = values.T * weights @ values + np.diag(l * (l + 1) / (2 * mf.mol.radius**2))
    return mf, np.linalg.eigvalsh(matrix)[0] + mf.mol.energy_nuc()


@pytest.mark.parametrize(
    "name", ["two wells", *(pytest.param(k, marks=pytest.mark.slow) for k in list(AXIAL)[1:])]
)
def test_one_electron_settles_in_the_deepest_well(name):
    mf, exact = axial(name)
    dmc = sphere.DMC(mf).run(seed=3, target_error=1e-3)
    assert dmc.converged and dmc.e_tot == pytest.approx(exact, abs=4 * dmc.e_error)


@pytest.mark.slow
def test_errors_are_honest_with_two_wells():
    mf, exact = axial("two wells")
    runs = [sphere.DMC(mf).run(seed=seed, target_error=1e-4) for seed in range(40)]
    scores = np.array([(run.e_tot - exact) / run.e_error for run in runs])
    print(
        f"mean {scores.mean():.2f}, spread {scores.std(ddof=1):.2f}, worst {max(abs(scores)):.1f}"
    )
    assert all(run.converged for run in runs)
    assert abs(scores.mean()) < 0.5 and 0.6 < scores.std(ddof=1) < 1.35


@pytest.mark.parametrize(
    ("n", "charge", "radius", "planar", "target"),
    [  # Helium in a plane: Hilico, Grémaud, Jonckheere, Billy and Delande, Phys. Rev. A 66, 022101
        (1, 1, 100, -2, 1e-3),
        pytest.param(2, 2, 100, -11.89982, 4e-3, marks=pytest.mark.slow),
    ],
)
def test_a_charge_on_a_large_sphere_binds_a_planar_atom(n, charge, radius, planar, target):
    mf = mean_field(n, radius=radius, charges=[(charge, [radius, 0, 0])])
    dmc = sphere.DMC(mf).run(seed=1, target_error=target)
    curvature = n / radius**2
    assert dmc.converged and dmc.e_tot == pytest.approx(planar, abs=4 * dmc.e_error + curvature)


@pytest.mark.parametrize("method", [scf.RHF, dft.RKS])
def test_a_result_above_hartree_fock_is_not_converged(method, monkeypatch):
    """The trial function is spoilt, by the optimum for a field that points the other way."""
    keywords = {"nelectron": 2, "radius": 2, "basis": sphere.harmonics(2), "verbose": 0}

    def spoilt(model, *arguments):
        found = optimise(dataclasses.replace(model, potential=-model.potential), *arguments)
        return dataclasses.replace(found, trial=dataclasses.replace(found.trial, model=model))

    monkeypatch.setattr(trials, "optimise", spoilt)
    vmc = sphere.VMC(method(sphere.M(field=[0, 0, 0.2], **keywords)).run(), verbose=2)
    vmc.run(seed=1, target_error=0.02, stdout=io.StringIO())
    assert not vmc.converged and "upper bound" in vmc.stdout.getvalue()


def test_populations_that_disagree_are_not_converged(monkeypatch):
    plan = Sampling.plan

    def with_one_population_apart(sampling, target):
        first = sampling.populations[0]
        for batch in first.batches:
            batch["energy"][1] = 0.1 * batch["energy"][0]
        return plan(sampling, target)

    monkeypatch.setattr(Sampling, "plan", with_one_population_apart)
    vmc = sphere.VMC(mean_field(2, rs=2), verbose=2, stdout=io.StringIO())
    vmc.run(seed=1, target_error=1.0)
    assert not vmc.converged and "populations disagree" in vmc.stdout.getvalue()


def test_quantum_numbers_beside_two_charges_need_no_compiler(monkeypatch):
    monkeypatch.setenv(library.KERNEL_VARIABLE, "numpy")
    charges = [(0.1, [0, 0, 0.5]), (0.1, [0, 0, -0.5])]
    mol = sphere.M(nelectron=2, spin=2, rs=2, basis=sphere.harmonics(1), charges=charges, verbose=0)
    mf, model = scf.UHF(mol).run(), model_of(mol)
    determinants = states.mean_field_candidate(mf, model, "VMC", None).determinants
    points = np.random.default_rng(0).normal(size=(8, 2, 3))
    points /= np.linalg.norm(points, axis=-1, keepdims=True)
    assert symmetry.measured(model, determinants, points).S == 1
