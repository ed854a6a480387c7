"""Angular momentum, labelled levels and the pair correlation."""

import numpy as np
import pytest
from plain_pyscf import integrals, two_electron_levels
from pyscf import cc, ci, fci, gto, mcscf, mp, scf
from real_space import sphere_rule, values
from scipy.special import roots_legendre
from systems import kind, kinds, polarised, shells

import pyscf_sphere as sphere
from pyscf_sphere.analysis.states import states
from pyscf_sphere.integrals.rotation import generators


def harmonic(n, spin, rs, lmax=2, **keywords):
    return polarised(n, spin=spin, rs=rs, basis=sphere.harmonics(lmax), **keywords)


@kinds(dims=(1, 2, 3), without=("tight", "cluster"))
def test_the_generators_turn_the_functions(name, dim):
    mol, step = kind(name, dim), 1e-5
    points, weights = sphere_rule(dim, 20 if dim > 1 else 40)
    for (i, j), matrix in zip(
        zip(*np.triu_indices(dim + 1, 1)), generators(mol._hamiltonian.functions, 1000)
    ):
        shift = np.zeros_like(points)
        shift[:, j], shift[:, i] = step * points[:, i], -step * points[:, j]
        slope = (values(mol, points + shift) - values(mol, points - shift)) / (2 * step)
        assert matrix == pytest.approx(values(mol, points).T * weights @ slope, abs=1e-8)


def test_irxp_has_the_sign_and_order_of_pyscf():
    atom, mol = gto.M(atom="He", basis=[[1, [1.0, 1.0]]]), harmonic(1, 1, 1, 1)
    to_xyz = np.sqrt(4 * np.pi / 3) * values(mol, np.eye(3))[:, 1:]
    ours = to_xyz @ mol.intor_asymmetric("int1e_cg_irxp")[:, 1:, 1:] @ to_xyz.T
    assert ours == pytest.approx(atom.intor("int1e_cg_irxp"), abs=1e-12)


@pytest.mark.parametrize(
    ("n", "spin", "L"), [(2, 2, 1), (2, 0, 0), (3, 3, 1), (3, 1, 1), (4, -4, 0)]
)
def test_exact_states_have_whole_angular_momenta(n, spin, L):
    mf = harmonic(n, spin, 1).HF().run()
    solvers = [fci.FCI(mf), mcscf.CASCI(mf, 9, n)]
    solvers += [sphere.SameSpinFCI(mf)] if abs(spin) == n else []
    solvers += (
        [cc.CCSD(mf), ci.CISD(mf), cc.CCSD(mf.to_ghf()), fci.FCI(mf.to_ghf())]
        if (n, spin) == (2, 0)
        else []
    )
    for solver in solvers:
        assert sphere.angular_momentum(solver.run()) == pytest.approx(L * (L + 1), abs=1e-5)


@pytest.mark.parametrize("basis", ["dz", shells((0, 4), (1, 4))])
def test_a_determinant_has_one_angular_momentum_in_every_form(basis):
    mf = scf.UHF(polarised(3, spin=1, rs=20, basis=basis)).run()
    frozen, angles = mp.MP2(mf).run(), np.linspace(0, np.pi, 5)
    frozen.t2 = [0 * t for t in frozen.t2]
    for other in mf.to_ghf(), frozen:
        assert sphere.angular_momentum(other) == pytest.approx(sphere.angular_momentum(mf))
        assert sphere.pair_correlation(other, angles) == pytest.approx(
            sphere.pair_correlation(mf, angles), abs=1e-10
        )


def test_several_roots_give_a_value_each():
    solver = sphere.SameSpinFCI(scf.UHF(harmonic(2, 2, 30)).run()).run(nroots=4)
    assert sphere.angular_momentum(solver)[:3] == pytest.approx([2, 2, 2])
    assert sphere.pair_correlation(solver, [0, 1, 2]).shape == (4, 3)


def dense_levels(mol):
    h, g = integrals(mol, np.eye(mol.nao))
    return np.linalg.eigvalsh(fci.direct_spin1.pspace(h, g, mol.nao, mol.nelec, np=9999)[1])


@pytest.mark.parametrize(
    ("n", "spin", "dim", "keywords"),
    [
        (2, 0, 2, {}),
        (3, 1, 2, {}),
        (3, -3, 2, {}),
        (1, 1, 2, {}),
        (2, 0, 3, {}),
        (3, 3, 1, {}),
        (2, 2, 1, {"boundary": "antiperiodic"}),
    ],
)
def test_the_levels_are_the_dense_spectrum(n, spin, dim, keywords):
    mol = harmonic(n, spin, 5, 4 if dim == 1 else 2, dim=dim, **keywords)
    for nlevels in 4, 999:
        levels = sphere.spectrum(mol, nlevels)
        energies = [level.energy for level in levels for _ in range(level.degeneracy)]
        expected = dense_levels(mol)[: len(energies) if nlevels == 4 else None]
        assert energies == pytest.approx(expected, abs=1e-10)
        assert dim != 2 or all(level.degeneracy == 2 * level.L + 1 for level in levels)


def test_two_paired_electrons_turn_as_a_rotor():
    mol = harmonic(2, 0, 30, 4)
    levels = sphere.spectrum(mol, 3)
    assert [(x.S, x.L, x.parity) for x in levels] == [(0, 0, 1), (1, 1, -1), (0, 2, 1)]
    assert [x.term for x in levels] == ["1Se", "3Po", "1De"]
    assert levels[1].energy == pytest.approx(two_electron_levels(mol, -1)[0])
    with pytest.raises(ValueError, match="harmonics"):
        sphere.spectrum(polarised(2))


SOLVERS = {
    "mean field": lambda mf: mf,
    "MP2": mp.MP2,
    "CCSD": cc.CCSD,
    "frozen CCSD": lambda mf: cc.CCSD(mf, frozen=1),
    "FCI": fci.FCI,
    "CASCI": lambda mf: mcscf.CASCI(
        mf, 4, 2 if mf.mol.spin < 2 and mf.mol.nelectron == 4 else mf.mol.nelectron
    ),
}


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    ("n", "spin", "dim", "basis"),
    [
        (4, 0, 2, shells((0, 1), (0, 3))),
        (3, 3, 2, sphere.harmonics(2)),
        (3, 1, 3, sphere.harmonics(1)),
    ],
)
def test_the_pair_correlation_counts_the_pairs_and_gives_the_repulsion(n, spin, dim, basis, name):
    mol = polarised(n, spin=spin, dim=dim, rs=2, basis=basis)
    solver = SOLVERS[name](mol.HF().run()).run()
    nodes, weights = roots_legendre(60)
    theta = np.pi * (nodes + 1) / 2
    weights = weights * np.sin(theta) ** (dim - 1) / (weights @ np.sin(theta) ** (dim - 1))
    g = sphere.pair_correlation(solver, theta)
    assert weights @ g == pytest.approx((n - 1) / n)
    if spin == n:
        assert sphere.pair_correlation(solver, 0) == pytest.approx(0, abs=1e-9)
    points, areas = sphere_rule(dim, 16)
    assert areas @ sphere.plot.density_values(solver, points) * mol.radius**dim == pytest.approx(n)
    kinetic = np.vdot(
        states(solver, for_pairs=False)[0].densities().sum(axis=0), mol.intor("int1e_kin")
    )
    repulsion = n**2 / 2 * weights @ (g / (2 * mol.radius * np.sin(theta / 2)))
    if name == "MP2":
        assert repulsion == pytest.approx(
            solver._scf.energy_elec()[1] + 2 * solver.e_corr, rel=1e-7
        )
    else:
        assert kinetic + repulsion == pytest.approx(solver.e_tot, rel=1e-7)


def test_bad_requests_are_refused():
    mf = scf.UHF(harmonic(2, 2, 5))
    for solver in mf, sphere.SameSpinFCI(mf):
        with pytest.raises(RuntimeError, match="run"):
            sphere.angular_momentum(solver)
    with pytest.raises(ValueError, match="radians"):
        sphere.pair_correlation(mf.run(), [0, 90, 180])
    with pytest.raises(NotImplementedError, match="density matrices"):
        sphere.angular_momentum(mf.TDA().run())
    with pytest.raises(TypeError, match="on a sphere"):
        sphere.pair_correlation(mf.mol, [0])
    solver = cc.CCSD(mf).run()
    mf.mol.build(rs=6)
    with pytest.raises(RuntimeError, match="has changed"):
        sphere.angular_momentum(solver)


def test_the_pair_density_counts_the_electrons_that_the_solver_has():
    mol = sphere.M(nelectron=2, radius=1, basis=sphere.harmonics(1), verbose=0)
    solver = fci.FCI(scf.RHF(mol).run())
    solver.kernel(nelec=(2, 2))
    octahedron = np.vstack([np.eye(3), -np.eye(3)])  # integrates the quadratics exactly
    others = sphere.plot.pair_density_values(solver, octahedron, fixed=[0.6, 0, 0.8])
    assert 4 * np.pi * others.mean() == pytest.approx(3)
