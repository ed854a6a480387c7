"""Haldane's sphere against a separate exact diagonalisation, closed forms and exact facts."""

import dataclasses
import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from pyscf import cc, dft, fci, mcscf, mp, scf
from reference import haldane as reference
from systems import slow

import pyscf_sphere as sphere
from pyscf_sphere import HaldaneSphere, spectrum
from pyscf_sphere.integrals.interaction import Coulomb


def ground(*arguments, **keywords):
    return spectrum(HaldaneSphere(*arguments, **keywords), 1)[0]


def energies(levels):
    return np.array([level.energy for level in levels])


def is_quick(case):
    return case.n * len(case.landau_levels) <= (9 if case.filling != "5/2" else 12)


@pytest.mark.parametrize("case", [c if is_quick(c) else slow(c) for c in reference.EXACT], ids=str)
def test_the_figures_of_a_separate_program(case):
    system = HaldaneSphere(case.n, case.flux, landau_levels=case.landau_levels, kappa=case.kappa)
    levels = spectrum(system, 2 if case.gap else 1)
    assert levels[0].energy == pytest.approx(case.energy, abs=6e-9 if case.kappa else 6e-11)
    assert (levels[0].L, levels[0].S, levels[0].parity) == (0, case.n / 2, None)
    if case.per_electron:
        value = system.density_corrected_energy_per_electron(levels[0], filling=case.filling)
        assert value == pytest.approx(case.per_electron, abs=6e-9)
        if case.n == 6 and len(case.landau_levels) == 3:
            assert value == pytest.approx(reference.DEEPHALL[case.kappa], abs=3e-4)
    if case.gap:
        assert levels[1].energy - levels[0].energy == pytest.approx(case.gap, abs=6e-9)
        assert case.gap_L == levels[1].L
    if case.overlap:
        model = system.model_state("pfaffian" if case.filling == "5/2" else "laughlin")
        assert levels[0].overlap(model) == pytest.approx(case.overlap, abs=6e-7)
        assert levels[0].energy - 1e-12 < model.energy < levels[0].energy + 0.03


# Exact facts


@pytest.mark.parametrize(("n", "q"), [(2, 3), (5, 3), (7, 3), (4, 5)])
def test_laughlins_state_is_the_only_one_of_zero_energy_for_short_range_repulsion(n, q):
    system = HaldaneSphere(n, q * (n - 1), pseudopotentials=dict.fromkeys(range(1, q, 2), 1.0))
    (first, second), model = spectrum(system, 2), system.model_state("laughlin")
    assert abs(first.energy) < 1e-12 and abs(model.energy) < 1e-12 and second.energy > 0.1
    assert first.overlap(model) == pytest.approx(1, abs=1e-12)


def test_quasiholes_of_different_l_are_degenerate_and_still_labelled():
    levels = spectrum(HaldaneSphere(6, 18, pseudopotentials={1: 1.0}), 9)
    # Three quasiholes are three bosons of angular momentum n / 2 = 3.
    assert sorted(level.L for level in levels[:8]) == [1, 3, 3, 4, 5, 6, 7, 9]
    assert abs(energies(levels[:8])).max() < 1e-12 < 0.1 < levels[8].energy
    lowest = spectrum(HaldaneSphere(6, 18, pseudopotentials={1: 1.0}), 1)[0]
    assert lowest.L in (1, 3, 4, 5, 6, 7, 9) and abs(lowest.energy) < 1e-12


def test_the_pfaffian_state_is_its_polynomial():
    n, random = 6, np.random.default_rng(0)
    state = HaldaneSphere(n, 2 * n - 3).model_state("pfaffian").state.member
    powers = state.sector().determinants(np.arange(len(state.vector))).T
    norms = np.sqrt([math.comb(2 * n - 3, k) for k in range(2 * n - 2)])
    ratios = []
    for z in random.normal(size=(4, n)):
        value = state.vector @ np.linalg.det(norms[powers][..., None] * z ** powers[..., None])
        differences = z[:, None] - z
        pfaffian_squared = np.linalg.det(1 / (differences + np.diag([np.inf] * n)))
        ratios.append(value**2 / (pfaffian_squared * np.prod(differences + np.eye(n)) ** 2))
    assert ratios == pytest.approx([ratios[0]] * 4, rel=1e-6)


@pytest.mark.parametrize("flux", [1, 2, 9, 70])
def test_a_filled_level_has_its_closed_form_energy(flux):
    # g(θ) = 1 − cos^(4Q)(θ/2), whose Coulomb integral is a beta function.
    n, radius = flux + 1, math.sqrt(flux / 2)
    hole = math.exp(math.lgamma(0.5) + math.lgamma(flux + 1) - math.lgamma(flux + 1.5)) / 2
    (level,) = spectrum(HaldaneSphere(n, flux))
    assert level.energy == pytest.approx(n**2 / (2 * radius) * (1 - hole), rel=1e-12)


@pytest.mark.parametrize(("n", "flux", "j"), [(3, 8, 0), (4, 7, 1), (2, 9, 0)])
def test_particles_and_holes_have_the_same_spectrum(n, flux, j):
    size = flux + 2 * j + 1
    particles, holes, filled = (
        spectrum(HaldaneSphere(k, flux, landau_levels=[j]), 999) for k in (n, size - n, size)
    )
    shift = (1 - 2 * n / size) * filled[0].energy
    assert energies(holes) == pytest.approx(energies(particles) + shift, abs=1e-11)
    assert [level.L for level in holes] == [level.L for level in particles]
    assert sum(level.degeneracy for level in holes) == math.comb(size, n)


def test_the_entanglement_spectra_count_the_edge_modes():
    system = HaldaneSphere(8, 21)
    edge = system.entanglement_spectrum(system.model_state("laughlin"))
    assert (edge.orbitals, edge.electrons, edge.Lz[0]) == (11, 4, 10.5 + 7.5 + 4.5 + 1.5)
    assert edge.counts[:5] == [1, 1, 2, 3, 5]
    hard_core = HaldaneSphere(8, 21, pseudopotentials={1: 1})
    assert hard_core.entanglement_spectrum().counts[:5] == [1, 1, 2, 3, 5]
    assert sum(system.entanglement_spectrum().counts) > sum(edge.counts)
    paired = HaldaneSphere(12, 21)
    assert paired.entanglement_spectrum(paired.model_state("pfaffian")).counts[:4] == [1, 1, 3, 5]


def test_the_schmidt_weights_of_both_spins_and_two_levels_add_up_to_one():
    system = HaldaneSphere(3, 3, spin=1, landau_levels=(0, 1), kappa=5)
    level = spectrum(system, 1, L=0.5, S=0.5)[0]
    parts = [system.entanglement_spectrum(level, electrons=k) for k in (1, 2)]  # Lz allows no more
    assert sum(np.exp(-part.xi).sum() for part in parts) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("n", [4, 6])
def test_both_spins_form_a_singlet_at_two_fifths(n):
    level = ground(n, 5 * n // 2 - 3, spin=0)
    assert (level.L, level.S) == (0, 0)
    assert abs(ground(n, 5 * n // 2 - 3, spin=0, pseudopotentials={0: 1, 1: 1}).energy) < 1e-12


def test_the_pseudopotentials_of_coulombs_interaction_have_their_closed_form():
    # G. Fano, F. Ortolani and E. Colombo, Phys. Rev. B 34, 2670 (1986), with L = 2Q − m.
    flux, comb = 11, math.comb
    expected = {
        flux - L: 2 * comb(2 * flux - 2 * L, flux - L) * comb(2 * flux + 2 * L + 2, flux + L + 1)
        / (comb(2 * flux + 2, flux + 1) ** 2 * math.sqrt(flux / 2))
        for L in range(flux + 1)
    }  # fmt: skip
    assert HaldaneSphere(4, flux).haldane_pseudopotentials() == pytest.approx(expected, rel=1e-12)


def test_pseudopotentials_give_the_levels_of_their_interaction():
    system = HaldaneSphere(4, 4, spin=0, landau_levels=(1,))
    values = system.haldane_pseudopotentials()
    other = dataclasses.replace(system, pseudopotentials=values)
    assert energies(spectrum(other, 9)) == pytest.approx(energies(spectrum(system, 9)), abs=1e-12)
    assert other.haldane_pseudopotentials() == pytest.approx(values)
    assert HaldaneSphere(4, 4).haldane_pseudopotentials(1) == pytest.approx(values)


def test_electrons_of_one_spin_feel_no_even_pseudopotential():
    system = HaldaneSphere(6, 15, pseudopotentials={0: 1.0, 2: 0.5})  # too large to solve whole
    (level,) = spectrum(system, 1)
    assert level.energy == pytest.approx(0, abs=1e-14)


def test_other_interactions_and_a_function_of_the_chord():
    softened = HaldaneSphere(4, 9, interaction=sphere.interactions.softened(thickness=1.5))
    function = HaldaneSphere(4, 9, interaction=lambda r: (r**2 + 1.5**2) ** -0.5)
    assert function.charge_gap_with_background("1/3") == pytest.approx(
        softened.charge_gap_with_background("1/3"), abs=1e-10
    )
    # A pair of relative angular momentum 0 in the lowest level is u^2Q u^2Q, rotated.
    (x, weights), radius = np.polynomial.legendre.leggauss(60), softened.radius
    density = weights * ((1 + x) / 2) ** 9
    moments = density @ np.polynomial.legendre.legvander(x, 9) / density.sum()
    kernel = (2 * radius**2 * (1 - x) + 1.5**2) ** -0.5
    series = (np.arange(10) + 0.5) * ((weights * kernel) @ np.polynomial.legendre.legvander(x, 9))
    assert softened.haldane_pseudopotentials()[0] == pytest.approx(series @ moments**2, rel=1e-10)
    with pytest.raises(ValueError, match="Coulomb's interaction only"):
        softened.density_corrected_neutral_gap("1/3")


# The integrals


def three_j(j, m):
    """Racah's formula, for doubled arguments."""
    if sum(m) or any(abs(b) > a for a, b in zip(j, m)) or 2 * max(j) > sum(j):
        return 0.0

    def factorials(*doubled):
        return math.prod(math.factorial(x // 2) for x in doubled) if min(doubled) >= 0 else 0

    (a, b, c), (x, y, z) = j, m
    terms = [
        (k // 2, factorials(k, a + b - c - k, a - x - k, b + y - k, c - b + x + k, c - a - y + k))
        for k in range(0, 2 * max(j) + 1, 2)
    ]
    square = Fraction(factorials(a + b - c, a - b + c, b + c - a), factorials(a + b + c + 2))
    square *= factorials(a + x, a - x, b + y, b - y, c + z, c - z)
    total = sum(Fraction((-1) ** k, denominator) for k, denominator in terms if denominator)
    return (-1) ** ((a - b - z) // 2) * float(total) * math.sqrt(square)


def test_the_integrals_are_those_of_the_3j_symbols_and_come_with_a_warning(capsys):
    system = HaldaneSphere(2, 3, landau_levels=(0, 1), kappa=2)
    h, eri = system.integrals()
    assert "4-fold symmetry" in "".join(capsys.readouterr())
    assert h == pytest.approx(np.diag([0] * 4 + [5 / 6] * 6))
    orbitals, expected = np.rint(2 * system.orbitals).astype(int).tolist(), 0
    for k, mu in itertools.product(range(0, 12, 2), range(-10, 12, 2)):
        c = np.array(
            [
                (-1) ** ((m - 3) // 2) * math.sqrt((l + 1) * (j + 1))
                * three_j((l, k, j), (-m, mu, n)) * three_j((l, k, j), (-3, 0, 3))
                for (l, m), (j, n) in itertools.product(orbitals, repeat=2)
            ]
        ).reshape(10, 10)  # fmt: skip
        expected += np.einsum("pq,sr->pqrs", c, c) / system.radius
    assert eri == pytest.approx(expected, abs=1e-13)
    assert abs(eri - eri.transpose(1, 0, 2, 3)).max() > 0.01


def test_a_solver_for_fourfold_symmetry_gives_the_whole_spectrum_from_the_integrals():
    system = HaldaneSphere(3, 1, spin=1, landau_levels=(0, 1), kappa=3, verbose=0)
    operator = fci.direct_nosym.absorb_h1e(*system.integrals(), 6, (2, 1), 0.5)
    matrix = [fci.direct_nosym.contract_2e(operator, x, 6, (2, 1)).ravel() for x in np.eye(90)]
    levels = spectrum(system, 999)
    ours = np.repeat(energies(levels), [level.degeneracy for level in levels])
    assert ours == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-12)


# Conventions


def test_the_energies_and_gaps_follow_their_conventions():
    system, root = HaldaneSphere(5, 12), math.sqrt(6)
    first, second = spectrum(system, 2)
    with_background = (first.energy - 25 / (2 * root)) / 5
    assert system.energy_per_electron_with_background() == pytest.approx(with_background)
    assert system.uncorrected_neutral_gap() == pytest.approx(second.energy - first.energy)
    corrected = system.density_corrected_neutral_gap(1 / 3)
    assert corrected == pytest.approx((second.energy - first.energy) * math.sqrt(12 / 15))


@pytest.mark.parametrize(
    ("n", "flux", "filling", "charged", "L"),
    [(6, 15, "1/3", [(6, 16), (6, 14)], [3, 3]), (6, 11, "2/5", [(7, 13), (5, 9)], [2.5, 1.5])],
)
def test_the_charge_gap_is_that_of_one_quasiparticle_and_one_quasihole(
    n, flux, filling, charged, L
):
    ratio = Fraction(filling)
    levels = [ground(*size) for size in [*charged, (n, flux)]]
    assert [level.L for level in levels[:2]] == L
    sizes, fluxes = np.transpose([*charged, (n, flux)])
    charges = np.array([1, 1, 0]) / ratio.denominator
    parts = [1, 1, -2] * (energies(levels) - (sizes**2 - charges**2) / np.sqrt(2 * fluxes))
    system = HaldaneSphere(n, flux)
    assert system.charge_gap_with_background(filling) == pytest.approx(parts.sum())
    corrected = system.density_corrected_charge_gap(filling)
    assert corrected == pytest.approx(parts @ np.sqrt(fluxes * float(ratio) / sizes))
    assert 0.04 < corrected < 0.13


def test_the_charge_gap_at_half_filling_is_that_of_one_pair_of_quarter_charges():
    fluxes, charges = np.array([12, 10, 11]), np.array([2 / 4, 2 / 4, 0])
    levels = [ground(8, flux, landau_levels=[1]) for flux in fluxes]
    parts = [1, 1, -2] * (energies(levels) - (8**2 - charges**2) / np.sqrt(2 * fluxes))
    system = HaldaneSphere(8, 11, landau_levels=[1])
    assert system.charge_gap_with_background("1/2") == pytest.approx(parts.sum() / 2)
    corrected = parts @ np.sqrt(fluxes / 16) / 2
    assert system.density_corrected_charge_gap("1/2") == pytest.approx(corrected)


def test_the_pair_moments_of_a_filled_level_and_the_landau_level_occupations():
    moments = ground(5, 4).state.pair_moments()
    x, weights = np.polynomial.legendre.leggauss(9)
    g = 1 - ((1 + x) / 2) ** 4
    expected = 25 / 2 * (weights * g) @ np.polynomial.legendre.legvander(x, 4)
    assert moments == pytest.approx(np.array([expected, np.zeros(5)]), abs=1e-12)
    occupations = ground(3, 4, landau_levels=(1, 2), kappa=1).state.shell_occupations()
    assert occupations.sum() == pytest.approx(3) and 2.9 < occupations[0, 1] < 3 - 1e-4


def test_the_pair_correlation_of_laughlins_state_vanishes_as_the_sixth_power():
    system = HaldaneSphere(6, 15)
    small = sphere.pair_correlation(system.model_state("laughlin"), [0.03, 0.06])
    assert small[1] / small[0] == pytest.approx(2**6, rel=0.02)
    angles = np.linspace(0, np.pi, 7)
    assert sphere.pair_correlation(ground(6, 5), angles) == pytest.approx(
        1 - np.cos(angles / 2) ** 10
    )


def test_a_system_and_its_levels_can_be_pickled_and_printed():
    levels = spectrum(HaldaneSphere(3, 5, interaction=Coulomb(2.0)), 2)
    assert levels[0].L == 1.5 and levels[0].term == "4[3/2]" and "e²/εl_B" in str(levels)
    assert levels[0].energy == pytest.approx(2 * ground(3, 5).energy)
    again = pickle.loads(pickle.dumps(levels))[0]
    assert again.state.system == levels[0].state.system and again.overlap(
        levels[0]
    ) == pytest.approx(1)


@pytest.mark.parametrize("n", [3, 5, 6])
def test_a_copy_with_other_electrons_keeps_the_default_of_one_spin(n):
    system = pickle.loads(pickle.dumps(HaldaneSphere(4, 9)))
    copy = dataclasses.replace(system, nelectron=n, flux=3 * n - 3)
    assert (copy.spin, copy.nelec) == (n, (n, 0)) and copy == HaldaneSphere(n, 3 * n - 3, spin=n)
    assert dataclasses.replace(system, nelectron=6, spin=4).nelec == (5, 1)
    assert dataclasses.replace(HaldaneSphere(4, 9, spin=4), nelectron=6).nelec == (5, 1)


# Refusals


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"nelectron": 11}, ValueError, "10 orbitals.*too few for 11"),
        ({"nelectron": 21, "spin": 1}, ValueError, "too few for 11"),
        ({"flux": 9.5}, ValueError, "flux, the whole number"),
        ({"flux": -9}, ValueError, "flux"),
        ({"flux": "9"}, TypeError, "flux"),
        ({"spin": 1}, ValueError, "must be even"),
        ({"landau_levels": (0, 1)}, ValueError, "need kappa"),
        ({"landau_levels": 2}, TypeError, "must list"),
        ({"landau_levels": (0, 0)}, ValueError, "distinct"),
        ({"landau_levels": (-1,)}, ValueError, "landau_levels"),
        ({"landau_levels": (0, 1), "kappa": 0}, ValueError, "kappa"),
        ({"pseudopotentials": [0, 1]}, TypeError, "dict"),
        ({"pseudopotentials": {10: 1}}, ValueError, "from 0 to 9"),
        ({"pseudopotentials": {1: np.nan}}, ValueError, "finite"),
        ({"pseudopotentials": {1: 1}, "interaction": Coulomb()}, ValueError, "not both"),
        (
            {"pseudopotentials": {1: 1}, "landau_levels": (0, 1), "kappa": 1},
            ValueError,
            "one Landau",
        ),
    ],
)
def test_bad_systems(change, error, words):
    with pytest.raises(error, match=words):
        HaldaneSphere(**{"nelectron": 4, "flux": 9} | change)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: HaldaneSphere(4, 10).model_state("laughlin"), "has flux=9"),
        (lambda: HaldaneSphere(8, 13, landau_levels=[1]).model_state("pfaffian"), "has flux=11"),
        (lambda: HaldaneSphere(5, 7).model_state("pfaffian"), "even number"),
        (lambda: HaldaneSphere(4, 9).model_state("jain"), "one of"),
        (lambda: spectrum(HaldaneSphere(4, 9), parity=1), "breaks parity"),
        (lambda: spectrum(HaldaneSphere(4, 9), L=1), "no level with L=1"),
        (lambda: HaldaneSphere(4, 9).density_corrected_neutral_gap(2.5), "partly filled"),
        (lambda: HaldaneSphere(6, 16).charge_gap_with_background("1/3"), "has L = 3"),
        (lambda: HaldaneSphere(6, 15).charge_gap_with_background(0.33), "33/100.*exact fraction"),
        (lambda: HaldaneSphere(4, 9).entanglement_spectrum(ground(4, 8)), "another system"),
        (
            lambda: HaldaneSphere(4, 9, pseudopotentials={1: 1}).charge_gap_with_background("1/3"),
            "only pseudopotentials",
        ),
    ],
)
def test_bad_requests(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("n", [14, 30, 3000])
def test_a_size_past_max_memory(n):
    system = HaldaneSphere(n, 3 * (n - 1), max_memory=1000)
    for call in spectrum, lambda x: x.model_state("laughlin"):
        with pytest.raises(MemoryError, match="determinants.*max_memory is 1000 MB"):
            call(system)
    with pytest.raises(MemoryError, match="max_memory"):
        dataclasses.replace(system, max_memory=10).integrals()


@pytest.mark.parametrize(
    "solver",
    [scf.HF, scf.RHF, scf.UHF, scf.GHF, scf.uhf.UHF, dft.UKS, fci.FCI, mp.MP2, cc.CCSD]
    + [lambda x: mcscf.CASCI(x, 4, 2), fci.direct_spin1.FCI, sphere.SameSpinFCI, sphere.DMC],
)
def test_pyscfs_solvers_refuse_the_system(solver):
    with pytest.raises(TypeError, match="HaldaneSphere"):
        solver(HaldaneSphere(4, 9))


@pytest.mark.parametrize(
    "observable", [sphere.pair_correlation, sphere.structure_factor, sphere.shell_occupations]
)
def test_an_observable_of_the_system_asks_for_a_level(observable):
    with pytest.raises(TypeError, match="Expected a level"):
        observable(HaldaneSphere(4, 9), 1)


def test_the_pictures_show_the_levels_and_the_entanglement_energies():
    plt = pytest.importorskip("matplotlib.pyplot")
    system = HaldaneSphere(5, 11)
    levels = spectrum(system, 6)
    ax = sphere.plot.spectrum(levels)
    bars = np.array(ax.collections[0].get_segments()).mean(axis=1)
    assert bars[:, 0] == pytest.approx([level.L for level in levels]) and "l_B" in ax.get_ylabel()
    assert bars[:, 1] == pytest.approx(energies(levels) - levels[0].energy)
    drawn = sphere.plot.entanglement_spectrum(levels[0]).lines[0]
    assert drawn.get_ydata() == pytest.approx(system.entanglement_spectrum().xi)
    with pytest.raises(TypeError, match="HaldaneSphere"):
        sphere.plot.entanglement_spectrum(system)
    plt.close("all")
