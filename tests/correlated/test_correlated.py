"""Correlated methods agree where they must, at every density, and in the awkward cases."""

import copy
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
from plain_pyscf import a_and_b, plain, same_spin_eom_levels, tdhf_levels, two_electron_levels
from pyscf import cc, ci, fci, mcscf, mp, mrpt, scf, tdscf
from reference import two_electrons
from systems import polarised, shells

import pyscf_sphere as sphere
from pyscf_sphere.system.scale import energy_scale

slow = pytest.mark.slow
DENSITIES = [pytest.param(0.1, marks=slow), 1, pytest.param(100, marks=slow), 1e4]


def molecule(n, spin, rs, basis=2, **keywords):
    """In harmonics up to that degree, or in "gaussians" as wide as the electrons."""
    exponent = n * (0.35 + 0.18 * rs**0.5)
    gaussians = shells((0, exponent), (0, 2 * exponent), (1, exponent))
    basis = gaussians if basis == "gaussians" else sphere.harmonics(basis)
    return sphere.M(**{"verbose": 0} | keywords, nelectron=n, spin=spin, rs=rs, basis=basis)


def close_on_scale(mol, result, reference, tolerance=1e-6):
    np.testing.assert_allclose(result, reference, rtol=0, atol=tolerance * energy_scale(mol))


@pytest.mark.parametrize("rs", [pytest.param(0.1, marks=slow), 1, 100, 1e4])
@pytest.mark.parametrize(
    ("kind", "spin", "dim", "basis"),
    [
        ("UHF", 2, 2, 2),
        ("RHF", 0, 2, "gaussians"),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                ("UHF", 2, 1, 6),
                ("UHF", 2, 1, "gaussians"),
                ("ROHF", 2, 2, "gaussians"),
                ("UHF", -2, 3, "gaussians"),
                ("RHF", 0, 2, 3),
                ("UHF", 0, 2, 3),
                ("UHF", 0, 3, "gaussians"),
            ]
        ),
    ],
)
def test_two_electrons_are_exact(kind, spin, dim, basis, rs):
    mol = molecule(2, spin, rs, basis, dim=dim)
    mf = getattr(mol, kind)().run()
    solvers = [ci.CISD(mf), cc.CCSD(mf), fci.FCI(mf), *([sphere.SameSpinFCI(mf)] if spin else [])]
    exact = two_electron_levels(mol, -1 if spin else 1)[0]
    for solver in solvers:
        assert solver.run().converged
        assert solver.e_tot == pytest.approx(exact, rel=1e-8)


def test_the_solvers_hold_where_untouched_ones_fail():
    """Untouched, PySCF's CISD is far off here."""
    mol = molecule(2, 2, 1e4, 3)
    mf, exact = scf.UHF(mol).run(), two_electron_levels(mol, -1)[0]
    assert ci.CISD(plain(mf)).run().e_tot != pytest.approx(exact, rel=1e-5)
    for solver in ci.CISD(mf), cc.CCSD(mf), fci.FCI(mf), mcscf.CASCI(mf, mol.nao, 2):
        assert solver.run().e_tot == pytest.approx(exact, rel=1e-8)


def test_the_package_imports_no_correlated_method():
    script = (
        "import sys, pyscf_sphere as sphere\n"
        "print([m for m in ('cc', 'ci', 'dft', 'fci', 'tdscf') if 'pyscf.' + m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize("rs", DENSITIES)
def test_same_spin_eom_equals_dense_diagonalisation(rs):
    mol = molecule(3, 3, rs)
    mycc = mol.UHF().run().CCSD().run()
    for solve, change in (mycc.ipccsd, -1), (mycc.eaccsd, 1), (mycc.eeccsd, 0):
        close_on_scale(mol, solve(nroots=3)[0], same_spin_eom_levels(mycc, change)[:3])


def test_eom_for_beta_electrons_left_vectors_and_koopmans_roots():
    alpha, beta = (molecule(3, spin, 100).UHF().run().CCSD().run() for spin in (3, -3))
    levels = same_spin_eom_levels(alpha, -1)
    close_on_scale(beta.mol, beta.ipccsd(nroots=2, left=True)[0], levels[:2])
    followed = beta.ipccsd(koopmans=True)[0]
    close_on_scale(beta.mol, followed, levels[np.argmin(abs(levels - followed))], 1e-5)
    solver = beta.eomee_method().run(1)
    assert solver.converged
    close_on_scale(beta.mol, solver.e, same_spin_eom_levels(alpha, 0)[0])


@pytest.mark.parametrize("rs", DENSITIES)
def test_eom_and_cisd_give_the_levels_of_two_paired_electrons(rs):
    mol = molecule(2, 0, rs, 1)
    singlets, triplets = (two_electron_levels(mol, symmetry) for symmetry in (1, -1))
    mf = mol.RHF().run()
    mycc = mf.CCSD().run()
    excited = np.sort([*singlets[1:], *triplets, *triplets, *triplets]) - singlets[0]
    close_on_scale(mol, mycc.eeccsd(nroots=11)[0], excited[:11])
    close_on_scale(mol, mycc.eomee_ccsd_singlet(nroots=4)[0], singlets[1:5] - singlets[0])
    close_on_scale(mol, mycc.ipccsd()[0], -singlets[0])  # the other electron comes to rest
    solver = mf.CISD().run(nroots=5)
    close_on_scale(mol, solver.e_tot, singlets[:5])
    assert np.trace(solver.make_rdm1(solver.ci[4])) == pytest.approx(2)


@pytest.mark.parametrize("rs", DENSITIES)
@pytest.mark.parametrize(("kind", "spin", "dim"), [("UHF", 4, 2), ("ROHF", 4, 1), ("UHF", 0, 2)])
def test_tda_and_tdhf_equal_dense_diagonalisation(kind, spin, dim, rs):
    mol = molecule(4, spin, rs, 4 if spin else 3, dim=dim)
    mf = getattr(mol, kind)().run()
    a, b = a_and_b(mf.to_uhf())
    close_on_scale(mol, tdscf.TDA(mf).run().e, np.linalg.eigvalsh(a)[:3])
    solver = tdscf.TDHF(mf).run(nstates=5)
    close_on_scale(mol, solver.e, tdhf_levels(mf.to_uhf(), 0.005 * energy_scale(mol))[:5], 1e-5)
    x, y = (np.concatenate([spin.ravel() for spin in part]) for part in solver.xy[0])
    assert x @ x - y @ y == pytest.approx(1)
    close_on_scale(mol, a @ x + b @ y, solver.e[0] * x, 1e-4)


def test_restricted_response_has_singlets_and_triplets():
    mol = molecule(2, 0, 1)
    mf = mol.RHF().run()
    both = np.append(mf.TDA().run(nstates=8).e, mf.TDA().run(nstates=8, singlet=False).e)
    close_on_scale(mol, np.sort(both), np.linalg.eigvalsh(a_and_b(mf.to_uhf())[0]))
    # The sum rule for a dipole on a surface: only D of its 3 directions are open.
    assert mf.TDHF().run().oscillator_strength().sum() == pytest.approx(2 * 2 / 3)
    with pytest.raises(ValueError, match="stable reference"):
        molecule(2, 0, 10).RHF().run().TDHF().run(singlet=False)


def test_tda_keeps_the_roots_below_a_millihartree():
    mf = scf.UHF(molecule(3, 3, 100, 3)).run()
    assert tdscf.TDA(mf).run().e[0] < 1e-3 < tdscf.TDA(plain(mf)).run().e[0]


@pytest.mark.parametrize("rs", [100, 1e4, 1e6])
def test_stability_leads_from_a_saddle_to_the_minimum(rs):
    mol = molecule(4, 4, rs, 3)
    mf, best = mol.UHF(init_guess="1e").run(), mol.UHF().run()
    assert mf.e_tot > 1.01 * best.e_tot and not mf.stability(return_status=True)[2]
    if rs == 1e6:
        assert plain(mf).stability(return_status=True)[2]
    for _ in range(4):
        mf = mf.newton().run(mf.stability()[0], mf.mo_occ)
    assert mf.converged and mf.stability(return_status=True)[2]
    assert mf.e_tot == pytest.approx(best.e_tot, rel=1e-9)


@pytest.mark.parametrize(("radius", "stable"), [(1.499, True), (1.501, False)])
def test_spherium_breaks_spin_symmetry_at_a_radius_of_three_halves(radius, stable):
    mf = sphere.M(nelectron=2, radius=radius, basis=sphere.harmonics(2), verbose=0).RHF().run()
    _, orbitals, *status = mf.stability(external=True, return_status=True)
    assert status == [True, stable]
    unrestricted = mf.to_uhf()
    dm = unrestricted.make_rdm1(orbitals, unrestricted.mo_occ)
    assert (unrestricted.newton().kernel(dm0=dm) > mf.e_tot - 1e-10) == stable


def test_external_stability_leads_to_a_lower_ghf_state():
    mf = molecule(3, 1, 100).UHF().run()
    _, orbitals, _, stable = mf.stability(external=True, return_status=True)
    general = mf.mol.GHF().newton().run(orbitals, 1.0 * (np.arange(len(orbitals)) < 3))
    assert not stable and general.converged and general.e_tot < mf.e_tot * (1 - 1e-4)


@pytest.mark.parametrize("rs", DENSITIES)
@pytest.mark.parametrize("spin", [3, -3])
def test_rohf_with_an_empty_spin_and_newton_reach_the_uhf_energy(spin, rs):
    mol = molecule(3, spin, rs, 3)
    reference = mol.UHF().run()
    for mf in mol.ROHF(max_cycle=20), mol.ROHF().newton(), mol.UHF().newton():
        assert mf.run().converged
        assert mf.e_tot == pytest.approx(reference.e_tot, rel=1e-11)
        gradient = mf.get_grad(mf.mo_coeff, mf.mo_occ)
        assert np.linalg.norm(gradient) < 3e-7 * energy_scale(mol)
        assert np.trace(mf.make_rdm1()[int(spin < 0)]) == pytest.approx(3)


@pytest.mark.parametrize(("n", "spin"), [(2, 0), (3, 1)])
def test_restricted_runs_converge_for_separated_electrons(n, spin):
    mol = molecule(n, spin, 1e4, "gaussians")
    mf = mol.RHF().run()
    populations = (mf.to_uhf().make_rdm1().sum(axis=0) @ mf.get_ovlp()).diagonal()
    assert mf.converged
    np.testing.assert_allclose(populations.reshape(n, -1).sum(axis=1), 1, atol=0.05)


@slow
def test_uhf_converges_where_the_wigner_molecule_turns_almost_freely():
    mol = polarised(4, dim=3, rs=20, basis=sphere.cluster(2.8, 0.5 / 2.8**0.5, 2))
    diis_alone, mf = mol.UHF(max_cycle=30).run(), mol.UHF().run()
    assert mf.converged and not diis_alone.converged
    assert mf.e_tot < diis_alone.e_tot


@pytest.mark.parametrize("rs", [1, 1e4])
def test_casscf_and_nevpt2_do_not_depend_on_the_unit_of_energy(rs):
    mol = molecule(2, 0, rs, 2)
    unit, mf = energy_scale(mol), mol.RHF().run()
    mc, twin = mf.CASSCF(4, 2).run(), mcscf.CASSCF(plain(mf, unit), 4, 2).run(conv_tol=1e-10)
    assert mc.converged
    close_on_scale(mol, mc.e_tot, unit * twin.e_tot)
    mf = molecule(3, 3, rs, "gaussians").ROHF().run()
    ours, theirs = (mrpt.NEVPT(mcscf.CASCI(m, 3, 3).run()).kernel() for m in (mf, plain(mf, unit)))
    assert ours == pytest.approx(unit * theirs, rel=1e-8)


@slow
@pytest.mark.parametrize("rs", [10, 100, 1e4])
def test_casscf_converges_for_a_wigner_molecule_that_turns_freely(rs):
    mol = molecule(3, 3, rs, 3)
    mf = mol.UHF().run()
    mc = mf.CASSCF(6, 3).run()
    assert mc.converged and sphere.SameSpinFCI(mf).run().e_tot < mc.e_tot < mf.e_tot
    twin = mcscf.CASSCF(plain(mf.to_rhf(), energy_scale(mol)), 6, 3)
    assert np.linalg.norm(twin.set(mo_coeff=mc.mo_coeff, ci=mc.ci).get_grad()) < 1e-4


def test_spherium_mp2_extrapolates_to_its_closed_form():
    """The gaps are l(l+1)/2R² + O(1/R), so this is the limit of small R. Its tail is in 1/lmax."""
    degrees = np.arange(3, 8)
    energies = []
    for lmax in degrees:
        mol = sphere.M(nelectron=2, radius=1e-6, basis=sphere.harmonics(lmax), verbose=0)
        energies.append(mol.RHF().density_fit().run().MP2().run().e_corr)
    powers = (degrees[:, None] + 1.0) ** -np.array([0, 2, 4, 6, 8])
    assert np.linalg.solve(powers, energies)[0] == pytest.approx(4 * np.log(2) - 3, abs=1e-6)


@pytest.mark.parametrize(
    "state",
    [
        pytest.param(state, marks=[slow] * (state["dim"] == 3), id=f"{state['state']} {state['R']}")
        for state in two_electrons.DATA["closed_form"]["states"]
    ],
)
def test_full_ci_approaches_the_closed_forms_from_above(state):
    spin, errors = 0 if state["state"] == "1S" else 2, []
    for lmax in range(1, 5 if state["dim"] == 2 else 4):
        given = {"dim": state["dim"], "radius": state["R"], "basis": sphere.harmonics(lmax)}
        mf = sphere.M(nelectron=2, spin=spin, verbose=0, **given).HF().run()
        solver = sphere.SameSpinFCI(mf) if spin else fci.FCI(mf)
        errors.append(solver.run().e_tot / state["E"] - 1)
    assert np.all(np.diff(errors) < 0) and 0 < errors[-1] < min(errors[0] / 4, 3e-3)


def correlated_energies(mf):
    mycc = cc.CCSD(mf).run()
    solvers = mp.MP2(mf).run(), ci.CISD(mf).run(), mycc, fci.FCI(mf).run()
    return np.array([*(solver.e_tot for solver in solvers), mycc.e_tot + mycc.ccsd_t()])


def test_no_beta_electrons_at_verbose_five():
    mol = molecule(3, 3, 5, "gaussians")
    quiet = correlated_energies(scf.UHF(mol).run())
    mol.verbose, mol.stdout = 5, io.StringIO()
    mf = scf.UHF(mol).run()
    np.testing.assert_allclose(correlated_energies(mf), quiet, rtol=1e-9)
    mf.newton().run().stability()
    mf.TDA().run()
    mf.CCSD().run().eeccsd()
    assert mrpt.NEVPT(mcscf.CASCI(mf, 6, 3).run()).kernel() < 0
    assert "EOM-CCSD root 0" in mol.stdout.getvalue()


def test_one_electron_has_no_correlation():
    mol = molecule(1, 1, 5, "gaussians")
    lowest = scipy.linalg.eigvalsh(mol.intor("int1e_kin"), mol.intor("int1e_ovlp"))[0]
    np.testing.assert_allclose(correlated_energies(scf.UHF(mol).run()), lowest, rtol=1e-10)


def test_no_virtual_orbitals():
    mf = scf.UHF(polarised(3, basis=shells((0, 6)))).run()
    np.testing.assert_allclose(correlated_energies(mf), mf.e_tot, rtol=1e-7)
    with pytest.raises(ValueError, match="virtual orbitals"):
        mf.CCSD().run().eeccsd()


@pytest.mark.parametrize("method", [mp.MP2, ci.CISD, cc.CCSD])
def test_no_virtual_orbitals_give_no_energy_of_an_earlier_molecule(method):
    mf = scf.UHF(polarised(3, basis=shells((0, 6)))).run()
    mf.mol.build(rs=50)
    with pytest.raises(RuntimeError, match="has changed"):
        method(mf).run()


def test_no_virtual_orbitals_leave_nothing_to_rotate():
    mol = polarised(3, basis=shells((0, 6)))
    mf = mol.UHF().run()
    assert mol.UHF().newton().kernel() == pytest.approx(mf.e_tot, rel=1e-12)
    assert mf.stability(external=True, return_status=True)[2:] == (True, True)
    with pytest.raises(ValueError, match="virtual orbitals"):
        mf.TDA().kernel()


@pytest.mark.parametrize("method", [mp.MP2, cc.CCSD])
def test_a_megabyte_of_memory(method):
    mf = scf.UHF(molecule(3, 3, 5)).run()
    starved = scf.UHF(molecule(3, 3, 5, max_memory=1)).run()
    assert starved.max_memory == 1
    assert method(starved).run().e_tot == pytest.approx(method(mf).run().e_tot, rel=1e-9)


def test_after_reset_and_after_unpickling():
    mf = scf.UHF(molecule(2, 2, 5)).run()
    before = correlated_energies(mf)
    for index, method in enumerate([mp.MP2, ci.CISD, cc.CCSD, fci.FCI]):
        for emptied in pickle.loads(pickle.dumps(mf)), copy.copy(mf).reset():
            assert method(emptied).run().e_tot == pytest.approx(before[index], rel=1e-10)
    mycc = pickle.loads(pickle.dumps(cc.CCSD(mf).run()))
    assert mycc.conv_tol < 1e-9 and mycc.run().e_tot == pytest.approx(before[2], rel=1e-10)


def test_fewer_orbitals_than_functions():
    basis = shells((0, 2), (1, 2))
    single, doubled = (scf.UHF(polarised(3, rs=5, basis=b)).run() for b in (basis, basis * 2))
    assert doubled.mo_coeff[0].shape == (18, 9)
    np.testing.assert_allclose(correlated_energies(doubled), correlated_energies(single), rtol=1e-6)
    assert doubled.newton().kernel() == pytest.approx(single.e_tot, rel=1e-10)
    np.testing.assert_allclose(doubled.TDA().run().e, single.TDA().run().e, rtol=1e-5)


@pytest.mark.parametrize(("n", "spin"), [(3, 3), (4, 0)])
def test_ccsd_on_a_partly_filled_shell_converges_or_says_that_it_did_not(n, spin):
    mol = molecule(n, spin, 1, verbose=2)
    mol.stdout = io.StringIO()
    mf = mol.HF(init_guess="1e").run()
    mycc = mf.CCSD().run()
    amplitudes = mycc.amplitudes_to_vector(mycc.t1, mycc.t2)
    twin = cc.CCSD(plain(mf))
    updated = twin.amplitudes_to_vector(*twin.update_amps(mycc.t1, mycc.t2, twin.ao2mo()))
    assert mycc.converged and np.linalg.norm(updated - amplitudes) < 1e-7
    assert "did not converge" not in mol.stdout.getvalue()
    assert not mf.CCSD().run(max_cycle=2).converged
    assert "CCSD did not converge" in mol.stdout.getvalue()


def test_frozen_orbitals_and_the_mp2_density_with_one_spin():
    mf = molecule(3, 3, 5).UHF().run()
    for method in mp.MP2, ci.CISD, cc.CCSD:
        reference = method(plain(mf), frozen=[[0], []]).run(conv_tol=1e-11).e_corr
        assert method(mf, frozen=1).run().e_corr == pytest.approx(reference, rel=1e-6)
    solver = mf.MP2().run()
    pairs = solver.make_rdm2(ao_repr=True)[0]
    orbitals = [mf.mo_coeff[0]] * 4
    expected = np.einsum("pqrs,ap,bq,cr,ds", solver.make_rdm2()[0], *orbitals, optimize=True)
    np.testing.assert_allclose(pairs, expected, atol=1e-12)


@pytest.mark.parametrize(
    "method",
    [
        lambda mol: mol.UHF().newton(),
        lambda mol: mol.UHF().run().CCSD(),
        lambda mol: mol.UHF().run().CISD(),
        lambda mol: mol.UHF().run().TDA(),
        lambda mol: mol.ROHF().run().MP2(),
        lambda mol: mol.UHF().density_fit().run().MP2(),
        lambda mol: mol.ROHF().run().CASCI(4, 2),
        lambda mol: mol.ROHF().run().CASSCF(4, 2),
    ],
    ids=["newton", "CCSD", "CISD", "TDA", "ROMP2", "DF-MP2", "CASCI", "CASSCF"],
)
def test_a_scanner_keeps_nothing_of_the_last_molecule(method):
    first = molecule(2, 2, 1)
    others = molecule(2, 2, 300), molecule(2, 2, 10, "gaussians"), molecule(3, 3, 10)
    scanner = method(first).run().as_scanner()
    for mol in others[: 2 if hasattr(scanner, "ncas") else 3]:
        np.testing.assert_allclose(scanner(mol), method(mol).run().e_tot, rtol=1e-7)
