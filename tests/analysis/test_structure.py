"""The structure factor, the shell occupations and the pairs by spin, for every kind of solver."""

import numpy as np
import pytest
from pyscf import fci, mcscf, mp
from real_space import sphere_rule, values
from scipy.special import eval_legendre
from systems import polarised, shells

import pyscf_sphere as sphere

ANGLES = np.linspace(0, np.pi, 7)
KINDS = "parallel", "antiparallel"


def harmonic(n, spin, rs, lmax=2, **keywords):
    return polarised(n, spin=spin, rs=rs, basis=sphere.harmonics(lmax), **keywords)


def everything(solver):
    by_spin = [sphere.pair_correlation(solver, ANGLES, spins=kind) for kind in KINDS]
    return np.hstack(
        [sphere.structure_factor(solver, 6), sphere.shell_occupations(solver, 4), *by_spin]
    )


def test_closed_shells_have_the_exchange_hole_of_free_electrons():
    """With s and p filled, γ = (1 + 3 cos θ) / 4π for each spin."""
    mf = harmonic(8, 0, 1).RHF().run()
    hole = ((1 + 3 * np.cos(ANGLES)) / 4) ** 2
    assert sphere.pair_correlation(mf, ANGLES, spins="parallel") == pytest.approx((1 - hole) / 2)
    assert sphere.pair_correlation(mf, ANGLES, spins="antiparallel") == pytest.approx(0.5)
    assert sphere.structure_factor(mf, 4) == pytest.approx([8, 1 / 2, 7 / 10, 1, 1])
    assert sphere.shell_occupations(mf, 3) == pytest.approx([2, 6, 0, 0], abs=1e-12)


@pytest.mark.parametrize("basis", ["dz", shells((0, 3), (1, 3))])
def test_a_pair_in_gaussians_against_its_explicit_wave_function(basis):
    mol = polarised(2, spin=0, rs=5, basis=basis)
    mf = mol.RHF().run()
    solver = fci.FCI(mf).run()
    points, weights = sphere_rule(2, 16)
    orbitals = values(mol, points) @ mf.mo_coeff * np.sqrt(weights)[:, None]
    psi, cosines = orbitals @ solver.ci @ orbitals.T, np.clip(points @ points.T, -1, 1)
    legendre, areas = (
        [eval_legendre(l, cosines) for l in range(4)],
        np.outer(weights, weights) ** 0.5,
    )
    structure = [1 + np.sum(psi**2 * p) for p in legendre]
    filling = [
        (2 * l + 1) / (2 * np.pi) * np.sum(psi @ psi.T * p * areas) for l, p in enumerate(legendre)
    ]
    assert sphere.structure_factor(solver, 3) == pytest.approx(structure, abs=1e-8)
    assert sphere.shell_occupations(solver, 3) == pytest.approx(filling, abs=1e-8)
    assert sphere.shell_occupations(solver, 60).sum() == pytest.approx(2)


def test_restricted_solvers_split_the_spins_as_unrestricted_ones_do():
    mf = harmonic(4, 0, 2, 1, field=[0.1, 0.2, 0.3]).RHF().run()
    for method in None, "MP2", "CISD", "CCSD":
        forms = mf, mf.to_uhf(), mf.to_ghf()
        found = [everything(getattr(form, method)().run() if method else form) for form in forms]
        assert found[0] == pytest.approx(found[1], abs=1e-5)
        assert found[0] == pytest.approx(found[2], abs=1e-5)
    assert everything(mcscf.CASCI(mf, 4, 4).run()) == pytest.approx(
        everything(fci.FCI(mf).run()), abs=1e-6
    )


@pytest.mark.parametrize(
    ("n", "spin", "dim", "boundary"),
    [
        (3, 3, 1, "periodic"),
        (2, 2, 1, "antiperiodic"),
        (3, -1, 2, "periodic"),
        (3, 1, 3, "periodic"),
    ],
)
def test_the_sum_rules_in_each_dimension(n, spin, dim, boundary):
    mol = harmonic(n, spin, 2, 4 if dim == 1 else 1, dim=dim, boundary=boundary)
    solver = fci.FCI(mol.HF().run()).run()
    degrees = np.arange(6) + (boundary == "antiperiodic") / 2
    dm = solver.make_rdm1s(solver.ci, solver.norb, solver.nelec)
    orbitals = np.broadcast_to(solver._mo, (2, mol.nao, mol.nao))
    kinetic = sum(np.vdot(c @ d @ c.T, mol.intor("int1e_kin")) for c, d in zip(orbitals, dm))
    filling = sphere.shell_occupations(solver, 5)
    assert filling.sum() == pytest.approx(n)
    assert filling @ (degrees * (degrees + dim - 1)) / (2 * mol.radius**2) == pytest.approx(kinetic)
    assert sphere.structure_factor(solver, 12)[[0, 12]] == pytest.approx([n, 1])
    points, weights = sphere_rule(dim, 12)
    angles, up, down = np.arccos(points[:, 0]), *mol.nelec
    for kind, pairs in zip(KINDS, [up * (up - 1) + down * (down - 1), 2 * up * down]):
        g = sphere.pair_correlation(solver, angles, spins=kind)
        assert weights @ g / weights.sum() == pytest.approx(pairs / n**2, abs=1e-12)
    s_1 = 1 + n * weights @ (sphere.pair_correlation(solver, angles) * points[:, 0]) / weights.sum()
    assert sphere.structure_factor(solver, 1)[1] == pytest.approx(s_1)


def test_complex_orbitals_give_the_state_that_they_describe():
    """Two electrons in Y_00 and (x + iy): L = 1, and the density goes as 1 + (3/2) sin² θ."""
    mf = harmonic(2, 2, 1, 1).UHF().run()
    real = everything(mf)
    x, y = np.linalg.inv(values(mf.mol, np.eye(3))[:, 1:]).T[:2]
    orbitals = np.array(mf.mo_coeff, complex)
    orbitals[0, :, :2] = np.array([[1, 0, 0, 0], [0, *(x + 1j * y) / np.linalg.norm(x + 1j * y)]]).T
    mf.mo_coeff = orbitals
    assert everything(mf) == pytest.approx(real, abs=1e-7)
    assert sphere.angular_momentum(mf) == pytest.approx(2)
    density = sphere.plot.density_values(mf, np.eye(3)) * 4 * np.pi * mf.mol.radius**2
    assert density == pytest.approx([2.5, 2.5, 1])


def test_several_roots_give_a_row_each():
    solver = fci.FCI(harmonic(2, 0, 5, 1).RHF().run()).run(nroots=3)
    assert (
        sphere.structure_factor(solver, 2).shape
        == sphere.shell_occupations(solver, 2).shape
        == (3, 3)
    )


def test_bad_requests_are_refused():
    mf = harmonic(2, 0, 5).RHF().run()
    for observable in sphere.structure_factor, sphere.shell_occupations:
        for lmax in -1, 2.5, 10**6:
            with pytest.raises((TypeError, ValueError), match="lmax"):
                observable(mf, lmax)
    with pytest.raises(ValueError, match="'parallel', 'antiparallel'"):
        sphere.pair_correlation(mf, ANGLES, spins="up")


def test_a_large_pair_density_matrix_is_refused_before_it_is_made():
    solver = mp.MP2(harmonic(2, 0, 1, 7, max_memory=400).RHF().run(init_guess="1e")).run()
    with pytest.raises(MemoryError, match="two-particle density matrix.*max_memory"):
        sphere.structure_factor(solver, 2)
    assert sphere.shell_occupations(solver, 7).sum() == pytest.approx(2)
