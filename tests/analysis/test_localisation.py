"""Foster-Boys and Edmiston-Ruedenberg orbitals of uniform gases, whose symmetry breeds saddles."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from plain_pyscf import integrals
from pyscf import lo
from systems import polarised

import pyscf_sphere as sphere


def closed_shell(n, dim, rs):
    mol = polarised(n, dim=dim, rs=rs, basis=sphere.harmonics(2))
    return mol, np.eye(mol.nao)[:, :n]


def measure(kind, mol, orbitals):
    """What the localiser raises, on the unit sphere, for a rotation of the orbitals."""
    if kind is lo.Boys:
        r = orbitals.T @ mol.intor("int1e_r") @ orbitals / mol.radius
        return lambda u: np.sum(np.einsum("xpq,pi,qi->xi", r, u, u) ** 2)
    g = integrals(mol, orbitals)[1] * mol.radius
    return lambda u: np.einsum("pqrs,pi,qi,ri,si", g, u, u, u, u, optimize=True)


@pytest.mark.parametrize("rs", [0.01, 1000])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("from_the_harmonics", [False, True])
@pytest.mark.parametrize("kind", [lo.Boys, lo.ER])
def test_s_and_p_become_the_hybrids_of_a_simplex(kind, from_the_harmonics, dim, rs):
    n = dim + 2
    mol, orbitals = closed_shell(n, dim, rs)
    localiser = kind(mol, orbitals)
    assert not localiser.stability(return_status=True)[1]
    best = localiser.kernel(orbitals if from_the_harmonics else None)
    assert localiser.stability(return_status=True)[1]
    centroids = np.einsum("xpq,pi,qi->ix", mol.intor("int1e_r"), best, best) / mol.radius
    simplex = (2 / n) ** 2 * (n * np.eye(n) - 1) / (n - 1)
    assert np.allclose(centroids @ centroids.T, simplex, atol=1e-4)


@pytest.mark.parametrize("kind", [lo.Boys, lo.ER])
def test_no_rotation_improves_on_the_result(kind):
    mol, orbitals = closed_shell(9, 2, 2)
    gain = measure(kind, mol, kind(mol, orbitals).kernel())

    def loss(x):
        return -gain(scipy.linalg.expm(x.reshape(9, 9) - x.reshape(9, 9).T))

    nearby = 0.02 * np.random.default_rng(0).normal(size=81)
    found = scipy.optimize.minimize(loss, nearby, options={"maxiter": 30})
    assert -found.fun == pytest.approx(gain(np.eye(9)), abs=1e-3)
    assert -found.fun < gain(np.eye(9)) + 1e-7
