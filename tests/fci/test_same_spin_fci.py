"""SameSpinFCI against PySCF's own full CI, and against published energies."""

import functools
import io
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, mrpt, scf
from pyscf.fci import direct_spin1
from reference import ring, table2, two_electrons
from systems import slow

import pyscf_sphere as sphere
from pyscf_sphere import SameSpinFCI
from pyscf_sphere.solvers.exact.same_spin import memory
from pyscf_sphere.solvers.exact.same_spin.reflections import orbital_labels


def random_integrals(norb, labels=None, seed=0):
    """Indefinite, as on the ring, and zero wherever `labels` forbids."""
    random = np.random.default_rng(seed)
    h1e = random.normal(size=(norb, norb))
    eri = ao2mo.restore(1, random.normal(size=math.comb(math.comb(norb + 1, 2) + 1, 2)), norb)
    pairs = np.zeros((norb, norb)) if labels is None else np.bitwise_xor.outer(labels, labels)
    return (h1e + h1e.T) * (pairs == 0), eri * np.equal.outer(pairs, pairs)


def dense(h1e, eri, n):
    """H from PySCF's Slater-Condon rules."""
    size = math.comb(len(h1e), n)
    addresses, block = direct_spin1.pspace(h1e, eri, len(h1e), (n, 0), np=size)
    matrix = np.empty((size, size))
    matrix[np.ix_(addresses, addresses)] = block
    return matrix


def assert_lowest_states(matrix, energies, vectors):
    energies = np.atleast_1d(energies)
    vectors = np.reshape(vectors, (len(energies), -1))
    exact = np.linalg.eigvalsh(matrix)
    scale = abs(exact).max()
    assert energies == pytest.approx(exact[: len(energies)], abs=1e-11 * scale)
    assert abs(vectors @ vectors.T - np.eye(len(vectors))).max() < 1e-10
    assert abs(vectors @ matrix - energies[:, None] * vectors).max() <= 1e-7 * scale


def assert_same(ours, theirs):
    if isinstance(theirs, tuple | list):
        for a, b in zip(ours, theirs, strict=True):
            assert_same(a, b)
    else:
        np.testing.assert_allclose(ours, theirs, atol=1e-11, rtol=0)


def hydrogens(spin=3, basis="6-31g", verbose=0):
    return gto.M(atom="H 0 0 0; H 0 0 1.3; H 0 1.1 0.2", basis=basis, spin=spin, verbose=verbose)


@functools.cache
def quartet():
    """A mean field that the tests leave as it is, and PySCF's full CI energy."""
    mf = scf.UHF(hydrogens()).run()
    return mf, fci.FCI(mf).kernel()[0]


# The eigenproblem


@pytest.mark.parametrize("n", range(1, 9))
@pytest.mark.parametrize("labels", [None, [0, 1, 2, 3, 0, 1, 4, 6]])
def test_every_filling_gives_the_whole_spectrum(n, labels):
    h1e, eri = random_integrals(8, labels)
    energies, vectors = SameSpinFCI().kernel(h1e, eri, 8, n, nroots=100)
    assert len(energies) == math.comb(8, n)
    assert_lowest_states(dense(h1e, eri, n), energies, vectors)


def test_no_electrons_leave_the_core_energy():
    assert SameSpinFCI().kernel(*random_integrals(3), 3, 0, ecore=1.5)[0] == 1.5


def test_one_orbital():
    assert SameSpinFCI().kernel([[2.0]], [7.0], 1, 1)[0] == pytest.approx(2.0)


@pytest.mark.parametrize("scale", [1e-9, 1e5])
@pytest.mark.parametrize("n, nroots", [(4, 1), (4, 5), (8, 2)])
def test_davidson_at_any_energy_scale(scale, n, nroots):
    h1e, eri = (scale * x for x in random_integrals(12, np.arange(12) % 2))
    solver = SameSpinFCI().set(nroots=nroots, davidson_only=True)
    assert_lowest_states(dense(h1e, eri, n), *solver.kernel(h1e, eri, 12, n))
    assert np.all(solver.converged)


def test_degenerate_roots_of_free_electrons():
    levels = np.repeat([0.0, 1.0, 3.0], [1, 4, 7])
    for u in np.eye(12), np.linalg.qr(random_integrals(12)[0])[0]:
        h1e = u * levels @ u.T
        energies, _ = SameSpinFCI().kernel(h1e, np.zeros((12,) * 4), 12, 4, nroots=9)
        assert energies == pytest.approx([3] * 4 + [4] + [5] * 4, abs=1e-10)


def test_a_diagonal_hamiltonian_does_not_stall_the_search():
    solver = SameSpinFCI().set(davidson_only=True)
    energy, _ = solver.kernel(np.diag(np.arange(16.0)), np.zeros((16,) * 4), 16, 5)
    assert solver.converged and energy == pytest.approx(10, abs=1e-10)


def test_an_excited_state_as_the_guess_still_gives_the_ground_state():
    h1e, eri = random_integrals(12)
    energies, vectors = np.linalg.eigh(dense(h1e, eri, 4))
    energy, _ = SameSpinFCI().kernel(h1e, eri, 12, 4, ci0=vectors[:, 1])
    assert energy == pytest.approx(energies[0], abs=1e-10)


def test_reflections_are_found_and_a_weak_coupling_breaks_them():
    labels = np.array([0, 1, 2, 3, 0, 1, 2, 3])
    h1e, eri = random_integrals(8, labels)
    found = orbital_labels(h1e, ao2mo.restore(8, eri, 8))
    assert np.array_equal(np.equal.outer(found, found), np.equal.outer(labels, labels))
    assert not orbital_labels(h1e, ao2mo.restore(8, eri + 1e-9, 8)).any()


def test_an_unfinished_search_says_so():
    solver = SameSpinFCI().set(max_cycle=3, stdout=io.StringIO())
    solver.kernel(*random_integrals(12), 12, 4)
    assert not solver.converged
    assert "did not converge" in solver.stdout.getvalue()


# PySCF's interface


@pytest.mark.parametrize("nelec", [(1, 0), (2, 0), (3, 0), (0, 3), (5, 0), (6, 0)])
def test_vector_methods_equal_pyscfs(nelec):
    h1e, eri = random_integrals(6)
    shape = [math.comb(6, n) for n in nelec]
    bra, ket = (x / np.linalg.norm(x) for x in np.random.default_rng(1).normal(size=(2, *shape)))
    u = np.linalg.qr(h1e)[0]
    ours, theirs = SameSpinFCI(), direct_spin1.FCI()
    for call in [
        lambda s: s.make_rdm1(ket, 6, nelec),
        lambda s: s.make_rdm1s(ket, 6, nelec),
        lambda s: s.make_rdm2(ket, 6, nelec),
        lambda s: s.make_rdm12(ket, 6, nelec, reorder=False),
        lambda s: s.make_rdm12s(ket, 6, nelec),
        lambda s: s.trans_rdm1(bra, ket, 6, nelec),
        lambda s: s.trans_rdm12(bra, ket, 6, nelec),
        lambda s: s.trans_rdm12(bra, ket, 6, nelec, reorder=False),
        lambda s: s.spin_square(ket, 6, nelec),
        lambda s: s.make_hdiag(h1e, eri, 6, nelec),
        lambda s: s.contract_2e(s.absorb_h1e(h1e, eri, 6, nelec, 0.5), ket, 6, nelec),
        lambda s: s.energy(h1e, eri, ket, 6, nelec),
        lambda s: s.transform_ci_for_orbital_rotation(ket, 6, nelec, u),
    ]:
        assert_same(call(ours), call(theirs))
    assert ours.large_ci(ket, 6, nelec) == theirs.large_ci(ket, 6, nelec)


@pytest.mark.parametrize("method", [scf.UHF, scf.ROHF])
@pytest.mark.parametrize("spin", [3, -3])
def test_mean_fields_of_either_spin(method, spin):
    mf = method(hydrogens(spin)).run()
    mf._eri = None
    energy, vector = SameSpinFCI(mf).kernel()
    exact, reference = fci.FCI(mf).kernel()
    assert energy == pytest.approx(exact, abs=1e-10)
    assert vector.shape == reference.shape
    assert abs(np.vdot(vector, reference)) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("angle", [0, 0.7, np.pi / 2])
def test_ghf_polarised_along_any_axis(angle):
    mf, exact = quartet()
    ghf = mf.to_ghf()
    turn = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    ghf.mo_coeff = np.kron(turn, np.eye(mf.mol.nao)) @ ghf.mo_coeff
    solver = SameSpinFCI(ghf).run()
    assert solver.e_tot == pytest.approx(exact, abs=1e-10)
    assert_same(abs(solver.mo_coeff), abs(mf.mo_coeff[0]))


def test_a_mean_field_that_was_not_run_and_a_pickled_solver():
    solver = SameSpinFCI(scf.UHF(hydrogens()))
    assert solver.kernel()[0] == pytest.approx(quartet()[1], abs=1e-10)
    assert_same(pickle.loads(pickle.dumps(solver)).make_rdm1(), solver.make_rdm1())


def test_the_repr_gives_the_size_and_the_energy():
    solver = SameSpinFCI(quartet()[0])
    assert "not run" in repr(solver)
    assert f"3 electrons in 6 orbitals, e_tot={quartet()[1]:.10g} Eh>" in repr(solver.run())


def test_fewer_orbitals_than_functions():
    mf = quartet()[0].copy()
    mf.mo_coeff = mf.mo_coeff[:, :, :5]
    assert SameSpinFCI(mf).kernel()[0] == pytest.approx(fci.FCI(mf).kernel()[0], abs=1e-10)


@pytest.mark.parametrize(
    "make",
    [
        lambda mf: mcscf.CASCI(mf, 5, 3).set(natorb=True),
        lambda mf: mcscf.UCASCI(mf, 4, (2, 0), ncore=(1, 0)),
        lambda mf: mcscf.CASSCF(mf, 5, 3).set(conv_tol=1e-10),
        lambda mf: mcscf.CASSCF(mf, 4, 3).newton(),
    ],
    ids=["casci", "ucasci", "casscf", "newton"],
)
def test_as_the_solver_of_an_active_space(make):
    mf, _ = quartet()
    ours, theirs = make(mf), make(mf).run()
    ours.fcisolver = SameSpinFCI(mf)
    assert ours.run().e_tot == pytest.approx(theirs.e_tot, abs=1e-8)
    np.testing.assert_allclose(ours.make_rdm1(), theirs.make_rdm1(), atol=1e-4)


def test_state_averaging():
    mf, _ = quartet()
    ours, theirs = mcscf.CASSCF(mf, 4, 3), mcscf.CASSCF(mf, 4, 3)
    ours.fcisolver = SameSpinFCI(mf)
    energies = [mc.state_average_([0.6, 0.4]).run(conv_tol=1e-10).e_tot for mc in (ours, theirs)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-8)


def test_a_polarised_active_space_over_a_closed_core():
    mol = gto.M(atom="Li 0 0 0; H 0 0 1.7", basis="6-31g", spin=2, verbose=0)
    mf = scf.ROHF(mol).run()
    ours, theirs = mcscf.CASCI(mf, 5, 2), mcscf.CASCI(mf, 5, 2).run()
    ours.fcisolver = SameSpinFCI(mol)
    assert ours.run().e_tot == pytest.approx(theirs.e_tot, abs=1e-10)
    assert mrpt.NEVPT(ours).kernel() == pytest.approx(mrpt.NEVPT(theirs).kernel(), abs=1e-8)


# On the sphere


def polarised(n, **keywords):
    return sphere.M(nelectron=n, spin=n, verbose=0, **keywords)


def exact_spectrum(mol):
    """By dense diagonalisation, in symmetrically orthogonalised functions."""
    levels, vectors = np.linalg.eigh(mol.intor("int1e_ovlp"))
    mo = vectors / np.sqrt(levels) @ vectors.T
    eri = ao2mo.full(mol.intor("int2e", aosym="s8"), mo)
    return np.linalg.eigvalsh(dense(mo.T @ mol.intor("int1e_kin") @ mo, eri, mol.nelectron))


@pytest.mark.parametrize(
    "n, lmax", [(2, 4), (2, 5), (3, 5), slow(4, 5), slow(3, 7), slow(3, 10), slow(4, 8)]
)
def test_table2(n, lmax):
    expected = table2.DATA["computed"]["fci_harmonics_by_lmax"][n - 2][str(lmax)]
    solver = SameSpinFCI(polarised(n, rs=100, basis=sphere.harmonics(lmax)).UHF()).run()
    assert solver.converged
    assert 1e3 * solver.e_tot == pytest.approx(expected, abs=1e-6)


def test_four_electrons_on_a_ring():
    case = ring.DATA["fci"]
    basis = sphere.harmonics(3.5)
    mol = polarised(case["n"], dim=1, radius=case["radius"], basis=basis, boundary="antiperiodic")
    assert SameSpinFCI(scf.UHF(mol)).kernel()[0] == pytest.approx(case["ground_state"], abs=1e-10)


def test_the_closed_form_triplet_is_approached_from_above():
    states = two_electrons.DATA["closed_form"]["states"]
    case = next(s for s in states if s["state"] == "3Po" and s["dim"] == 2)
    mols = [polarised(2, radius=case["R"], basis=sphere.harmonics(lmax)) for lmax in (3, 6)]
    coarse, fine = (SameSpinFCI(mol.UHF()).kernel()[0] - case["E"] for mol in mols)
    assert 0 < fine < coarse / 10


@pytest.mark.parametrize("rs", [0.1, slow(1), slow(100), 1e4])
@pytest.mark.parametrize("n, dim, lmax", [(2, 2, 4), (3, 2, 3), (3, 3, 2), (3, 1, 7)])
def test_degenerate_roots_at_any_density(n, dim, lmax, rs):
    mol = polarised(n, dim=dim, rs=rs, basis=sphere.harmonics(lmax))
    mf = scf.UHF(mol).run(max_cycle=3)
    solver = SameSpinFCI(mf).run(nroots=4, davidson_only=True, max_space=12)
    assert solver.converged.all()
    assert solver.e_tot == pytest.approx(exact_spectrum(mol)[:4], rel=1e-10, abs=0)


@pytest.mark.parametrize("rs", [30, 1e4])
@pytest.mark.parametrize("method", ["UHF", "ROHF"])
def test_functions_on_sites(method, rs):
    mol = polarised(4, rs=rs, basis="tz")
    energy, _ = SameSpinFCI(getattr(mol, method)()).kernel()
    assert energy == pytest.approx(exact_spectrum(mol)[0], rel=1e-7, abs=0)


def test_the_ground_state_of_another_symmetry_than_the_determinant():
    mol = polarised(3, rs=100, basis=sphere.harmonics(3))
    mf = scf.UHF(mol)
    mf.mo_coeff = np.array([np.roll(np.eye(16), -1, axis=1)] * 2)  # p^3, which has L = 0
    energy, vector = SameSpinFCI(mf).kernel(ci0=np.eye(560)[0], davidson_only=True, max_space=12)
    assert energy == pytest.approx(exact_spectrum(mol)[0], rel=1e-10)
    assert abs(vector[0, 0]) < 1e-8


def test_one_electron():
    mf = scf.UHF(polarised(1, radius=2, basis=sphere.harmonics(2)))
    energies, _ = SameSpinFCI(mf).kernel(nroots=5)
    assert energies == pytest.approx([l * (l + 1) / 8 for l in (0, 1, 1, 1, 2)], abs=1e-13)


def test_no_virtual_orbitals():
    mf = polarised(12, rs=100, basis="sz").UHF().run()
    solver = SameSpinFCI(mf).run()
    assert solver.e_tot == pytest.approx(mf.e_tot, rel=1e-12)
    assert_same(solver.make_rdm1(), np.eye(12))


@pytest.mark.parametrize("n, lmax", [(3, 3), slow(3, 8)])
def test_density_matrices_give_the_energy_in_the_hf_orbitals(n, lmax):
    mf = polarised(n, rs=100, basis=sphere.harmonics(lmax)).UHF().run()
    solver = SameSpinFCI(mf).run()
    mo, (dm1, dm2) = mf.mo_coeff[0], solver.make_rdm12()
    eri = ao2mo.restore(1, ao2mo.full(mf.mol.intor("int2e", aosym="s8"), mo), len(mo))
    energy = np.vdot(mo.T @ mf.get_hcore() @ mo, dm1) + np.vdot(eri, dm2) / 2
    assert energy == pytest.approx(solver.e_tot, rel=1e-10)


def test_casscf_on_the_sphere_lies_between_casci_and_full_ci():
    mf = polarised(3, rs=10, basis=sphere.harmonics(3)).UHF().run()
    casci, casscf = mcscf.CASCI(mf, 7, 3), mcscf.CASSCF(mf, 7, 3)
    casci.fcisolver, casscf.fcisolver = SameSpinFCI(mf), SameSpinFCI(mf)
    assert SameSpinFCI(mf).kernel()[0] < casscf.run().e_tot < casci.run().e_tot < mf.e_tot


# Refusals


@pytest.mark.parametrize("method", [scf.UHF, scf.ROHF, scf.GHF])
def test_opposite_spins_are_sent_to_pyscf(method):
    mf = method(hydrogens(spin=1, basis="sto-3g")).run()
    with pytest.raises(ValueError, match=r"one spin.*fci\.FCI"):
        SameSpinFCI(mf)


H1E, ERI = random_integrals(4)


@pytest.mark.parametrize(
    "change, error, words",
    [
        ({"nelec": (1, 1)}, ValueError, r"fci\.FCI"),
        ({"nelec": 5}, ValueError, "hold 0 to 4"),
        ({"nelec": None}, TypeError, "no mean field"),
        ({"eri": None}, TypeError, "both h1e and eri"),
        ({"norb": 3}, ValueError, "Expected h1e of shape"),
        ({"h1e": H1E * np.nan}, ValueError, "finite"),
        ({"h1e": H1E + 0j}, NotImplementedError, "complex"),
        ({"h1e": np.triu(H1E)}, ValueError, "symmetry"),
        ({"eri": ERI.transpose(0, 2, 1, 3)}, ValueError, "chemists' order"),
        ({"ci0": np.ones(5)}, ValueError, "6 elements"),
        ({"nroots": 0}, ValueError, "positive integer"),
        ({"nroot": 2}, TypeError, "unknown options"),
        ({"wfnsym": "A1"}, NotImplementedError, "any symmetry"),
    ],
)
def test_bad_arguments(change, error, words):
    with pytest.raises(error, match=words):
        SameSpinFCI().kernel(**{"h1e": H1E, "eri": ERI, "norb": 4, "nelec": 2} | change)


def test_bad_objects():
    mf = quartet()[0].copy()
    with pytest.raises(TypeError, match="UHF, ROHF or GHF"):
        SameSpinFCI(mcscf.CASCI(mf, 4, 3))
    with pytest.raises(RuntimeError, match="call kernel"):
        SameSpinFCI(mf).make_rdm1()
    with pytest.raises(ValueError, match="CASCI"):
        SameSpinFCI(mf).kernel(norb=4)
    mf.mo_coeff = 1.01 * mf.mo_coeff
    with pytest.raises(ValueError, match="not orthonormal"):
        SameSpinFCI(mf).kernel()


# Memory


def test_too_large_a_problem_is_refused_at_once():
    with pytest.raises(MemoryError, match="137,846,528,820 determinants"):
        SameSpinFCI().kernel(np.eye(40), np.zeros(math.comb(821, 2)), 40, 20)


@pytest.mark.parametrize(
    "norb, n, reflections, nroots",
    [(22, 4, 0, 1), slow(16, 10, 0, 1), slow(30, 4, 3, 1), slow(20, 3, 0, 600), slow(24, 4, 1, 4)],
)
def test_the_memory_estimate_bounds_the_peak(monkeypatch, norb, n, reflections, nroots):
    h1e, eri = random_integrals(norb, np.arange(norb) % 2**reflections)
    asked = []
    monkeypatch.setattr(memory, "require", lambda words, *_: asked.append(8 * words))
    tracemalloc.start()
    SameSpinFCI().set(verbose=0).kernel(h1e, eri, norb, n, nroots=nroots, max_cycle=40)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < max(asked) < 3 * peak
