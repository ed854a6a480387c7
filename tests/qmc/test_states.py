"""Monte Carlo for a named state: its expansions, the choice of the term, and exact energies."""

import functools
import io
import pickle

import numpy as np
import pytest
from pyscf import fci, mcscf, scf
from reference.terms import BASIS_LIMIT

import pyscf_sphere as sphere
from pyscf_sphere.adapters.qmc import states
from pyscf_sphere.solvers.qmc import candidates, comparison, linear_method, symmetry, terms
from pyscf_sphere.solvers.qmc.jastrow import Jastrow
from pyscf_sphere.solvers.qmc.model import model_of
from pyscf_sphere.solvers.qmc.pilot import Pilot
from pyscf_sphere.solvers.qmc.symmetry import QuantumNumbers, parse_term
from pyscf_sphere.solvers.qmc.walk import Walk, rows

slow = pytest.mark.slow


def molecule(n, rs=5, lmax=2, **keywords):
    keywords = {"spin": n % 2, "basis": sphere.harmonics(lmax)} | keywords
    return sphere.M(nelectron=n, rs=rs, verbose=0, **keywords)


@functools.cache
def mean_field(n, rs=5, lmax=2, **keywords):
    return scf.RHF(molecule(n, rs, lmax, **keywords)).run()


def tolerance(n, rs):
    return 1e-3 * n * (rs**-2 + rs**-1.5)


def random_points(model):
    points = np.random.default_rng(0).normal(size=(9, model.electrons, model.dim + 1))
    return points / np.linalg.norm(points, axis=2, keepdims=True)


def with_random_coefficients(space):
    return space.with_parameters(np.random.default_rng(1).normal(size=len(space.parameters)))


def space_for(n, term, dim=2, shells=(0, 2)):
    wanted = parse_term(term)
    model = terms.with_spin(model_of(molecule(n, lmax=4, dim=dim)), wanted.S)
    return model, candidates.expansion(model, terms.ActiveSpace(*shells), wanted).determinants


@pytest.mark.parametrize(
    ("n", "term", "dim", "shells"),
    [
        (3, "2Do", 2, (0, 3)),
        (4, "1Se", 2, (0, 2)),
        (4, "3Pe", 2, (0, 2)),
        (10, "3Fe", 2, (1, 2)),
        (11, "12Fo", 2, (3, 5)),
        (3, "2Po", 3, (0, 2)),
        (4, "1De", 3, (0, 2)),
        (2, "3Pe", 4, (0, 2)),
    ],
)
def test_any_coefficients_of_the_csfs_keep_the_term(n, term, dim, shells):
    """The term is measured by rotating, inverting and exchanging the points."""
    model, space = space_for(n, term, dim, shells)
    assert len(space.parameters) > 1
    changed = with_random_coefficients(space).expansion
    assert symmetry.measured(model, changed, random_points(model)).term == term


def test_the_csfs_are_as_many_as_the_levels_of_the_term():
    levels = sphere.spectrum(molecule(3), nlevels=1000, L=2, S=0.5, parity=1)
    assert len(space_for(3, "2De")[1].parameters) == len(levels)


def test_a_determinant_that_mixes_terms_has_none():
    model = model_of(molecule(4))
    candidate = states.mean_field_candidate(mean_field(4), model, "DMC", None)
    found = symmetry.measured(model, candidate.determinants, random_points(model))
    assert (found.term, found.L, found.S) == (None, None, 0)


@pytest.mark.parametrize(("n", "term", "shells"), [(4, "3Pe", (0, 2)), (10, "3Fe", (1, 2))])
def test_the_terms_of_the_linear_method_add_up_to_the_local_energy(n, term, shells):
    model, space = space_for(n, term, shells=shells)
    space, points = with_random_coefficients(space), random_points(model)
    jastrow = Jastrow(model, space.expansion)
    trial = jastrow.trial(np.full(jastrow.size, 0.1))
    values, images = linear_method.csf_terms(trial, space, points)
    energies = Walk(trial).evaluate(points)[:, rows.ENERGY]
    assert space.parameters @ images / (space.parameters @ values) == pytest.approx(energies, 1e-4)


@pytest.mark.parametrize(("n", "rs"), BASIS_LIMIT)
def test_the_spin_of_the_ground_state_is_plausible(n, rs):
    ground = parse_term(min(BASIS_LIMIT[n, rs], key=BASIS_LIMIT[n, rs].get))
    assert ground.S in terms.plausible_spins(model_of(molecule(n, rs)))


@pytest.mark.parametrize("rs", [10, 20])
def test_half_filled_shells_make_a_spin_plausible(rs):
    """DMC puts ⁵Sᵒ of 10 electrons as low as ³Pᵉ at r_s = 10, though it costs kinetic energy."""
    assert 2 in terms.plausible_spins(model_of(molecule(10, rs)))


def test_the_plausible_spins_follow_the_strength_of_the_interaction():
    strong = molecule(9, 1, interaction=sphere.interactions.coulomb(20))
    assert terms.plausible_spins(model_of(strong)) == terms.plausible_spins(
        model_of(molecule(9, 20))
    )


@pytest.mark.parametrize(
    ("n", "rs", "kept", "dropped"), [(3, 1, {"2Po"}, "2De"), (12, 5, {"5De", "7Po"}, "13Se")]
)
def test_the_exact_solver_leaves_the_plausible_terms(n, rs, kept, dropped):
    """Without empty shells it cannot rank spins: it puts ⁷Pᵒ far below ⁵Dᵉ."""
    model = model_of(molecule(n, rs))
    models = [terms.with_spin(model, S) for S in terms.plausible_spins(model)]
    found = {numbers.term for *_, numbers in terms.plausible_terms(models)}
    assert kept <= found and dropped not in found


@pytest.mark.parametrize("rs", [1, 5])
@pytest.mark.parametrize("n", [8, 18, 32, 50, 98])
def test_a_closed_shell_liquid_has_no_rival(n, rs):
    assert terms.plausible_spins(model_of(molecule(n, rs, 6))) == [0]


@pytest.mark.parametrize(
    ("n", "rs", "term", "is_bounded"),
    [(3, 1, "2De", True), (3, 1, "2Pe", False), (3, 5, "2Se", True), (2, 1, "3Pe", True)],
)
def test_a_term_is_bounded_only_if_its_nodes_exclude_all_below_it(n, rs, term, is_bounded):
    """cos 2φ keeps ⁴Pᵉ out of ²Dᵉ. Nothing keeps it out of ²Pᵉ."""
    wanted = parse_term(term)
    model = terms.with_spin(model_of(molecule(n, rs)), wanted.S)
    assert terms.is_lowest_of_its_symmetry(model, terms.ActiveSpace(0, 3), wanted) == is_bounded


@pytest.mark.parametrize(
    ("keywords", "settings", "error", "message"),
    [
        ({"n": 4}, {"state": "2Po"}, ValueError, r"one of \[1, 3, 5\]"),
        ({"n": 4}, {"state": "7Se"}, ValueError, "cannot exist for 4 electrons"),
        ({"n": 4, "spin": 2}, {"state": "1De"}, ValueError, r"S_z = 1.*\[3, 5\]"),
        ({"n": 2}, {"state": "3Se"}, ValueError, "no antisymmetric state"),
        ({"n": 2}, {"state": "1Pe"}, ValueError, "no antisymmetric state"),
        ({"n": 1}, {"state": "2Pe"}, ValueError, "no antisymmetric state"),
        ({"n": 3, "dim": 3}, {"state": "4So"}, ValueError, "no antisymmetric state"),
        ({"n": 4}, {"state": "1D"}, ValueError, "such as '1De'"),
        ({"n": 4}, {"state": "1Je"}, ValueError, "such as '1De'"),
        ({"n": 4}, {"state": 1}, TypeError, "such as '1De'"),
        ({"n": 2}, {"state": "1[900]e"}, NotImplementedError, "reaches L = 16"),
        ({"n": 2, "field": (0, 0, 0.1)}, {"state": "1Se"}, ValueError, "external potential"),
        ({"n": 2, "field": (0, 0, 0.1)}, {"trial": "expansion"}, ValueError, "external potential"),
        ({"n": 3, "spin": 3, "dim": 1}, {"state": "4Se"}, NotImplementedError, "ring"),
        ({"n": 4}, {"state": "1De", "trial": "nodeless"}, ValueError, "nodeless"),
        ({"n": 4}, {"state": "1De", "trial": "orbitals"}, ValueError, "a mixture of terms"),
        ({"n": 4}, {"state": "1De", "release_nodes": True}, NotImplementedError, "total spin"),
        ({"n": 4}, {"state": "5Po", "trial": "lattice"}, NotImplementedError, "rotational"),
        ({"n": 32, "lmax": 3}, {"state": "3Po"}, NotImplementedError, "would need a CI"),
    ],
)
def test_a_state_out_of_reach_is_refused_before_any_sampling(
    keywords, settings, error, message, monkeypatch
):
    monkeypatch.delattr(Walk, "move")
    with pytest.raises(error, match=message):
        sphere.DMC(mean_field(**keywords)).run(**settings)


@pytest.mark.parametrize(
    ("energies", "expected"), [([1.0, 0.5, 2.0], [1]), ([1.0, 0.99, 2.0], [1, 0])]
)
def test_states_tie_within_their_errors(energies, expected):
    pilots = [Pilot(None, None, None, energy, 0.01) for energy in energies]
    assert [k for k, _ in comparison.lowest_states(pilots, 0.0, 1.0, None, None)] == expected


def test_a_higher_spin_is_sampled_stored_and_named(tmp_path):
    """⁴Pᵉ has exact nodes, so this is quick. The molecule has two electrons down and one up."""
    mf, path = mean_field(3, spin=-1), tmp_path / "run.chk"
    dmc = sphere.DMC(mf).run(state="4pe", seed=1, chkfile=path)
    assert dmc.converged and abs(dmc.e_tot - BASIS_LIMIT[3, 5]["4Pe"]) < 3 * dmc.e_error + 2e-5
    for run in dmc, pickle.loads(pickle.dumps(dmc)), sphere.DMC(mf).run(state="4Pe", chkfile=path):
        assert (run.term, run.L, run.S, run.parity, run.nelec) == ("4Pe", 1, 1.5, 1, (0, 3))
        assert (run.e_tot, run.bound) == (dmc.e_tot, "upper bound")
        assert run.trial_name.startswith("4Pe from the shells l = 0 to 4")
    with pytest.raises(ValueError, match="its state is '4Pe'"):
        sphere.DMC(mf).run(chkfile=path)
    with pytest.raises(ValueError, match="another calculation"):
        sphere.DMC(mean_field(3, spin=1)).run(state="4Pe", chkfile=path)


@slow
def test_the_default_finds_the_triplet_of_an_open_shell():
    """One determinant gives 6.927, between two terms. Full CI in harmonics(3) has 6.857."""
    dmc = sphere.DMC(mean_field(4, 1, 3)).run(seed=1, target_error=0.01)
    assert dmc.converged and (dmc.term, dmc.bound) == ("3Pe", "upper bound")
    assert abs(dmc.e_tot - BASIS_LIMIT[4, 1]["3Pe"]) < tolerance(4, 1) + 3 * dmc.e_error


def solved(kind):
    """Solvers whose lowest root is ³Pᵉ, but for the last two."""
    mol = molecule(4, 1)
    if kind == "CASCI":
        return mcscf.CASCI(scf.RHF(mol).run(), 3, 2).run()
    if kind == "CASSCF of gaussians":
        triplet = sphere.M(nelectron=4, spin=2, rs=1, basis="dzp", verbose=0)
        return mcscf.CASSCF(scf.ROHF(triplet).run(), 3, 2).run()
    if kind == "same spin":
        return sphere.SameSpinFCI(scf.UHF(molecule(3, 1, spin=3)).run()).run()
    if kind == "in a field":
        return fci.FCI(scf.RHF(molecule(3, 1, field=[0, 0, 0.5])).run()).run()
    return fci.FCI(getattr(scf, kind)(mol).run()).run()


@pytest.mark.parametrize(
    ("kind", "numbers"),
    [
        ("RHF", parse_term("3Pe")),
        ("UHF", parse_term("3Pe")),
        ("CASCI", parse_term("3Pe")),
        ("CASSCF of gaussians", parse_term("3Pe")),
        ("same spin", parse_term("4Pe")),
        ("in a field", QuantumNumbers(S=0.5)),
    ],
)
def test_the_users_ci_keeps_its_symmetry_whatever_its_coefficients(kind, numbers):
    solver = solved(kind)
    model = model_of(solver.mol)
    space = with_random_coefficients(states.ci_candidate(solver, model, "DMC", None).determinants)
    assert symmetry.measured(model, space.expansion, random_points(model)) == numbers


def test_a_casci_stands_in_for_the_mean_field():
    casci = mcscf.CASCI(mean_field(4, 1), 3, 2)
    with pytest.raises(RuntimeError, match="Run it first"):
        sphere.VMC(casci).run()
    casci.fcisolver.nroots = 4  # three of ³Pᵉ, then ¹Dᵉ
    with pytest.raises(ValueError, match="are 3Pe, 3Pe, 3Pe, 1De"):
        sphere.VMC(casci.run()).run(state="1Se")
    vmc = sphere.VMC(casci).run(state="1De", seed=1, target_error=0.01)
    assert (vmc.term, vmc.nelec, vmc.bound) == ("1De", (2, 2), "none") and "CASCI" in vmc.trial_name
    assert BASIS_LIMIT[4, 1]["1De"] - 3 * vmc.e_error < vmc.e_tot < casci.e_tot[3] - 0.1


@slow
def test_the_lattice_beats_the_open_shell_at_low_density():
    """The shells l = 2 to 4 rank ¹³Iᵉ lowest, and it lies at 1.2083."""
    dmc = sphere.DMC(mean_field(12, 25, 3, spin=12)).run(seed=1)
    assert dmc.term == "13Se" and dmc.e_tot < 1.2081


def check(solver, exact, slack):
    print(f"{solver.term}: {(solver.e_tot - exact) / slack:.2f} ± {solver.e_error / slack:.2f}")
    assert solver.converged and abs(solver.e_tot - exact) < slack + 3 * solver.e_error
    assert solver.bound == "none" or solver.e_tot > exact - 3.5 * solver.e_error - 0.12 * slack


@slow
@pytest.mark.parametrize(
    ("n", "rs", "term"), [(*key, term) for key in BASIS_LIMIT for term in BASIS_LIMIT[key]]
)
def test_each_term_has_its_exact_energy(n, rs, term):
    dmc = sphere.DMC(mean_field(n, rs)).run(state=term, seed=1, target_error=tolerance(n, rs) / 4)
    check(dmc, BASIS_LIMIT[n, rs][term], tolerance(n, rs))
    assert dmc.term == term


@slow
@pytest.mark.parametrize(("n", "rs"), BASIS_LIMIT)
def test_the_default_finds_the_ground_term(n, rs):
    dmc, levels = sphere.DMC(mean_field(n, rs)).run(seed=1), BASIS_LIMIT[n, rs]
    check(dmc, min(levels.values()), tolerance(n, rs))
    assert dmc.term == min(levels, key=levels.get)


@slow
@pytest.mark.parametrize(("rs", "highest"), [(1, 12.823), (5, 1.9983)])
def test_six_electrons_are_a_triplet(rs, highest):
    dmc = sphere.DMC(mean_field(6, rs)).run(seed=1)
    assert dmc.converged and dmc.term == "3Pe" and dmc.e_tot < highest


@slow
def test_a_low_spin_is_no_higher_than_the_high_spin_that_it_holds():
    low, high = (sphere.DMC(mean_field(9, 20, spin=spin)).run(seed=1) for spin in (1, 9))
    assert low.term == high.term == "10So"
    assert low.e_tot < high.e_tot + 3 * np.hypot(low.e_error, high.e_error)


@slow
def test_two_terms_warn_of_a_tie_where_they_cross():
    """By the exact energies at r_s = 1 and 5, ³Pᵉ and ⁵Sᵒ cross near 4.7."""
    log = io.StringIO()
    sphere.DMC(mean_field(4, 4.7)).run(seed=1, target_error=2e-3, verbose=2, stdout=log)
    assert all(word in log.getvalue() for word in ("tie", "3Pe", "5So"))


@slow
@pytest.mark.parametrize("term", [None, "4Pe", "2De"])
def test_terms_of_the_glome_against_full_ci(term):
    """Full CI converges as (lmax + 1)⁻³ in three dimensions."""
    wanted = vars(parse_term(term)) if term else {}
    small, large = (sphere.spectrum(molecule(3, 5, l, dim=3), 1, **wanted)[0] for l in (3, 4))
    limit = large.energy + (large.energy - small.energy) / ((5 / 4) ** 3 - 1)
    dmc = sphere.DMC(mean_field(3, dim=3)).run(state=term, seed=1)
    check(dmc, limit, tolerance(3, 5))
    assert dmc.term == large.term


@slow
def test_released_nodes_give_a_named_rotational_state():
    level = sphere.spectrum(molecule(3, 100, 7, spin=3), 1, L=3, parity=-1)[0]
    dmc = sphere.DMC(mean_field(3, 100)).run(
        state="4Fo", release_nodes=True, seed=1, target_error=1e-5
    )
    assert (dmc.term, dmc.bound) == ("4Fo", "exact")
    assert abs(dmc.e_tot - level.energy) < 3 * dmc.e_error + 1e-6


@slow
def test_full_ci_gives_the_nodes_in_a_potential():
    solvers = [fci.FCI(mean_field(3, 5, l, field=(0, 0, 0.003))).run() for l in (3, 5)]
    dmc = sphere.DMC(solvers[0]).run(seed=1)
    assert (dmc.term, dmc.S) == (None, 0.5)
    check(dmc, solvers[1].e_tot, tolerance(3, 5))
