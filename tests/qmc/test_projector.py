"""The functions that follow the sign: their symmetry, against group theory."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import ortho_group

import pyscf_sphere as sphere
from pyscf_sphere.solvers.qmc.model import model_of
from pyscf_sphere.solvers.qmc.projector import projector_for
from pyscf_sphere.solvers.qmc.rotor import representations, wigner_matrices


def projector_of(n, spin=None, dim=2):
    spin = n if spin is None else spin
    mol = sphere.M(nelectron=n, spin=spin, dim=dim, rs=100, basis=[[0, [9, 1]]], verbose=0)
    return projector_for(model_of(mol))


def test_wigner_matrices_have_the_characters_of_the_rotation_group():
    turn = Rotation.from_rotvec([0.3, -0.4, 1.2]).as_matrix()  # by 1.3 radians
    traces = [np.trace(t[0]) for t in wigner_matrices(representations(3, 6), turn[None])]
    assert traces == pytest.approx(np.sin((np.arange(7) + 0.5) * 1.3) / np.sin(0.65))


def test_wigner_matrices_of_the_glome_multiply_as_their_frames():
    irreps, (a, b) = representations(4, 3), ortho_group.rvs(4, 2, random_state=0)
    matrices = wigner_matrices(irreps, np.array([a, b, a @ b]))
    sizes = {step.shape: t.shape[1] for step, t in zip(irreps, matrices)}
    assert sizes == {(): 1, (1,): 4, (2,): 9, (1, 1): 6, (3,): 16, (2, 1): 16}
    assert all(np.allclose(t[0] @ t[1], t[2]) for t in matrices)


@pytest.mark.parametrize(
    ("n", "spin", "allowed"),
    [  # as for the rotational levels of H2, CH4 and an icosahedron, with spinless fermions
        (2, 2, {(1, -1), (3, -1), (5, -1)}),
        (2, 0, {(L, (-1) ** L) for L in range(7)}),
        (4, 4, {(0, -1), (3, 1), (4, -1), (6, 1), (6, -1)}),
        (12, 12, {(0, 1), (6, 1)}),
    ],
)
def test_the_lattice_allows_the_levels_of_a_rigid_rotor(n, spin, allowed):
    assert {(s.L, s.parity) for s in projector_of(n, spin).sectors} == allowed


@pytest.mark.parametrize(("n", "spin"), [(3, 3), (5, 1), (7, 7), (10, 10), (13, 13), (24, 24)])
def test_projectors_are_antisymmetric_and_have_their_l_and_parity(n, spin):
    projector, rng = projector_of(n, spin), np.random.default_rng(0)
    x = projector.sites + 0.15 / np.sqrt(n) * rng.normal(size=(6, n, 3))
    x /= np.linalg.norm(x, axis=2, keepdims=True)
    turn = Rotation.from_rotvec([1.0, 2.0, -0.5]).as_matrix()
    matrices = wigner_matrices(projector.representations, turn[None])
    images = map(projector, (x, x[:, [1, 0, *range(2, n)]], -x, x @ turn.T))
    for sector, f, swapped, inverted, turned in zip(projector.sectors, *images):
        assert np.abs(f).max() > 1e-2 and f.shape[1] == 2 * sector.L + 1
        assert swapped == pytest.approx(-f, abs=1e-3)
        assert inverted == pytest.approx(sector.parity * f, abs=1e-3)
        assert turned == pytest.approx(matrices[sector.representation] @ f, abs=1e-3)
