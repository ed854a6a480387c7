"""`spectrum` against dense full CI and against a separate exact diagonalisation."""

import copy
import io
import itertools
import pickle
import re
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from pyscf import ao2mo, fci
from reference import levels as reference
from scipy.special import eval_legendre, roots_legendre
from systems import slow

import pyscf_sphere as sphere
from pyscf_sphere.analysis.levels import Level
from pyscf_sphere.basis import Harmonics, polynomials
from pyscf_sphere.integrals.interaction import Coulomb
from pyscf_sphere.integrals.rotation import generators
from pyscf_sphere.native import library, progress, threads
from pyscf_sphere.solvers.exact import memory, search
from pyscf_sphere.solvers.exact.real_states import existing_terms, real_states
from pyscf_sphere.solvers.exact.request import Request
from pyscf_sphere.solvers.exact.shells import Shells


def harmonic(n, lmax, rs=5, **keywords):
    return sphere.M(nelectron=n, rs=rs, basis=sphere.harmonics(lmax), **{"verbose": 0} | keywords)


def integrals(mol):
    return mol.intor("int1e_kin"), ao2mo.restore(1, mol.intor("int2e", aosym="s8"), mol.nao)


def dense_hamiltonian(mol):
    """H over all determinants, from PySCF's Slater-Condon rules."""
    addresses, block = fci.direct_spin1.pspace(*integrals(mol), mol.nao, mol.nelec, np=10**6)
    order = np.argsort(addresses)
    return block[np.ix_(order, order)]


def with_degeneracies(levels):
    return [level.energy for level in levels for _ in range(level.degeneracy)]


def energies(levels):
    return [level.energy for level in levels]


# Energies and terms


@pytest.mark.parametrize("case", reference.IN_A_BASIS, ids=lambda c: f"{c.n}-{c.lmax}")
def test_the_lowest_levels_of_a_separate_program(case):
    levels = sphere.spectrum(harmonic(case.n, case.lmax, case.rs), 4)
    assert [level.term for level in levels] == case.terms
    assert energies(levels) == pytest.approx(case.energies, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("case", reference.EVEN_PARITY, ids=lambda c: f"{c.rs}-{c.lmax}")
def test_the_even_levels_of_six_electrons(case):
    levels = sphere.spectrum(harmonic(case.n, case.lmax, case.rs), len(case.terms), parity=1)
    assert [level.term for level in levels] == case.terms
    assert energies(levels) == pytest.approx(case.energies, abs=1e-9)
    assert len(levels[0].state.member.vector) == case.determinants


@pytest.mark.parametrize("case", [slow(case) for case in reference.BASIS_LIMIT])
def test_the_extrapolation_of_the_manual_gives_the_basis_limit(case):
    n, rs, term, expected, uncertainty = case
    labels = {
        "L": "SPD".index(term[1]),
        "S": (int(term[0]) - 1) / 2,
        "parity": 1 - 2 * (term[2] == "o"),
    }
    # At r_s = 20, lmax = 5 is not yet asymptotic: with it the two fits of 2De differ by 5e-7.
    lmax = np.arange(5, 9) + (rs == 20)
    found = [sphere.spectrum(harmonic(n, int(l), rs), 1, **labels)[0].energy for l in lmax]
    limit = np.linalg.solve((lmax[:, None] + 1.0) ** [0, -2, -3, -4], found)[0]
    assert limit == pytest.approx(expected, abs=uncertainty)


def random_molecule(seed):
    random = np.random.default_rng(seed)
    dim = 1 + seed % 3
    sizes = {
        1: [(1, 3), (2, 5), (3, 4), (4, 4), (5, 4), (8, 4)],
        2: [(1, 2), (2, 3), (2, 4), (3, 2), (4, 1), (4, 2), (5, 1), (7, 1), (8, 1), (15, 2)],
        3: [(1, 2), (2, 2), (3, 1), (4, 1), (5, 1), (8, 1), (3, 2)],
    }[dim]
    n, lmax = sizes[random.integers(len(sizes))]
    room = polynomials.count(dim, lmax)
    spins = [n] if dim == 1 else range(n % 2, min(n, 2 * room - n) + 1, 2)
    keywords = {"dim": dim, "spin": int(random.choice(spins) * random.choice([1, -1]))}
    if dim == 1 and random.integers(2):
        lmax, keywords["boundary"] = lmax + 0.5, "antiperiodic"
    return harmonic(n, lmax, float(10 ** random.uniform(-1, 4)), **keywords)


@pytest.mark.parametrize("seed", [*range(24), *map(slow, range(24, 150))])
def test_whole_spectra_are_those_of_dense_full_ci(seed, monkeypatch):
    mol = random_molecule(seed)
    exact = np.linalg.eigvalsh(dense_hamiltonian(mol))
    close = {"abs": 1e-11 * abs(exact).max(), "rel": 0}
    whole = sphere.spectrum(mol, 10**6)
    assert with_degeneracies(whole) == pytest.approx(exact, **close)

    monkeypatch.setattr(search, "DENSE_SIZE", 0)
    assert energies(sphere.spectrum(mol, 6)) == pytest.approx(energies(whole[:6]), **close)
    chosen = whole[seed % len(whole)]
    for names in ["L"], ["S"], ["L", "S", "parity"]:
        labels = {name: getattr(chosen, name) for name in names}
        expected = [x for x in whole if all(getattr(x, k) == v for k, v in labels.items())]
        assert energies(sphere.spectrum(mol, 2, **labels)) == pytest.approx(
            energies(expected[:2]), **close
        )


@pytest.mark.parametrize(
    ("n", "lmax", "dim"), [(1, 0, 3), (2, 2, 4), (3, 1, 5), (4, 1, 4), (2, 1, 10)]
)
def test_higher_dimensions(n, lmax, dim):
    mol = harmonic(n, lmax, dim=dim)
    exact = np.linalg.eigvalsh(dense_hamiltonian(mol))
    assert with_degeneracies(sphere.spectrum(mol, 10**6)) == pytest.approx(exact, abs=1e-11)
    lowest = with_degeneracies(sphere.spectrum(mol, 4))
    assert lowest == pytest.approx(exact[: len(lowest)], abs=1e-11)


@pytest.mark.parametrize("rs", [0.1, 1e4, *map(slow, [1, 30, 1e3])])
@pytest.mark.parametrize(
    ("n", "lmax", "spin"), [(3, 4, 1), (4, 3, 0), slow(5, 3, 3), slow(6, 2, 0)]
)
def test_no_level_is_missed_at_any_density(n, lmax, spin, rs, monkeypatch):
    mol = harmonic(n, lmax, rs, spin=spin)
    found = sphere.spectrum(mol, 12), sphere.spectrum(mol, 2, L=0), sphere.spectrum(mol, 2, L=1)
    monkeypatch.setattr(search, "DENSE_SIZE", 10**4)
    whole = sphere.spectrum(mol, 600)
    for levels, L in zip(found, (None, 0, 1)):
        expected = [level for level in whole if L in (None, level.L)][: len(levels)]
        assert energies(levels) == pytest.approx(energies(expected), rel=1e-11)
        assert Counter(x.term for x in levels) == Counter(x.term for x in expected)


@pytest.mark.parametrize(
    ("dim", "interaction"),
    [
        (2, sphere.interactions.yukawa(length=2)),
        (3, sphere.interactions.erf(mu=0.5)),
        (1, sphere.interactions.softened(thickness=1)),  # which allows both spins on the ring
        (2, lambda r: np.cos(r / 2)),
        (2, lambda r: 0 * r),
        (2, sphere.interactions.coulomb(strength=1e-7)),
    ],
)
def test_other_interactions(dim, interaction, monkeypatch):
    mol = harmonic(3, {1: 4, 2: 2, 3: 1}[dim], dim=dim, interaction=interaction)
    exact, whole = np.linalg.eigvalsh(dense_hamiltonian(mol)), sphere.spectrum(mol, 10**6)
    assert with_degeneracies(whole) == pytest.approx(exact, abs=1e-12)
    monkeypatch.setattr(search, "DENSE_SIZE", 0)
    for S in None, 0.5:
        expected = [level.energy for level in whole if S in (None, level.S)][:5]
        assert energies(sphere.spectrum(mol, S=S)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("strength", [1e-9, 1e-6, 1e-3])
def test_nearly_degenerate_terms_are_told_apart_one_root_at_a_time(strength, monkeypatch):
    mol = harmonic(4, 2, interaction=sphere.interactions.coulomb(strength))
    whole = sphere.spectrum(mol, 10**6)
    monkeypatch.setattr(search, "DENSE_SIZE", 0)
    monkeypatch.setattr(memory, "SPARE_WORDS", 0)
    for count in 2, 5, 11:
        assert energies(sphere.spectrum(mol, count)) == pytest.approx(
            energies(whole[:count]), abs=1e-12
        )


def as_pyscf_vector(state, mol):
    addresses = [
        [fci.cistring.str2addr(mol.nao, len(row), sum(1 << int(p) for p in row)) for row in rows]
        for rows in (state.up, state.down)
    ]
    vector = np.zeros([fci.cistring.num_strings(mol.nao, k) for k in mol.nelec])
    vector[tuple(addresses)] = state.coefficients
    return vector


@pytest.mark.parametrize(
    ("n", "spin", "lmax", "dim", "m"),
    [(3, 1, 2, 2, 0), (4, 0, 2, 2, 9), (3, -1, 2, 2, 1), (3, 1, 1, 3, 0), (3, 3, 3, 1, 0)],
)
def test_real_states_are_eigenvectors_of_their_term_in_pyscf(n, spin, lmax, dim, m):
    mol = harmonic(n, lmax, dim=dim, spin=spin)
    matrix, turns = dense_hamiltonian(mol), generators(Harmonics(dim, lmax), 1e3)
    counts = existing_terms(dim, range(lmax + 1), *mol.nelec)
    assert counts == Counter((x.L, x.S, x.parity) for x in sphere.spectrum(mol, 10**6))
    for L, S, parity in sorted(counts)[:7]:
        problem = dim, range(lmax + 1), Coulomb(), mol.radius, *mol.nelec
        (state,) = real_states(*problem, (L, S, parity), m=m)
        vector = as_pyscf_vector(state, mol)
        assert matrix @ vector.ravel() == pytest.approx(state.energy * vector.ravel(), abs=1e-8)
        assert fci.spin_square(vector, mol.nao, mol.nelec)[0] == pytest.approx(S * (S + 1))
        degrees = Harmonics(dim, lmax).degrees[np.c_[state.up, state.down]]
        assert set((-1) ** degrees.sum(axis=1)) == {parity}
        if dim < 3:
            images = [fci.direct_nosym.contract_1e(g, vector, mol.nao, mol.nelec) for g in turns]
            assert np.sum(np.square(images)) == pytest.approx(L * (L + dim - 1), abs=1e-7)


@pytest.mark.parametrize(("nelec", "active"), [((3, 2), [1, 2]), ((1, 1), [1]), ((4, 0), [1, 2])])
def test_a_frozen_core_gives_the_energy_of_its_determinants(nelec, active):
    mol = harmonic(sum(nelec), max(active), spin=nelec[0] - nelec[1])
    for state in real_states(2, active, Coulomb(), mol.radius, *nelec, core=[0], count=3):
        vector = as_pyscf_vector(state, mol)
        assert (state.up[:, 0] == 0).all()
        assert fci.direct_spin1.energy(*integrals(mol), vector, mol.nao, nelec) == pytest.approx(
            state.energy
        )
        assert fci.spin_square(vector, mol.nao, nelec)[0] == pytest.approx(state.S * (state.S + 1))


def test_the_product_in_c_is_its_reference_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(search, "SMALL_SECTOR", 0)
    monkeypatch.setattr(threads, "TERMS_PER_THREAD", 1)
    for mol in harmonic(4, 1), harmonic(3, 2, spin=3):
        expected = sphere.spectrum(mol, 1)[0]
        for kernel in library.available():
            monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
            monkeypatch.setattr(threads, "thread_count", lambda: 3)
            level = sphere.spectrum(mol, 1)[0]
            assert level.energy == pytest.approx(expected.energy, abs=1e-12)
            assert level.overlap(expected) == pytest.approx(1, abs=1e-12)


# Levels as states


def product_grid(order):
    cos, weights = roots_legendre(order)
    cos, phi = (x.ravel() for x in np.meshgrid(cos, np.pi * np.arange(2 * order) / order))
    points = np.c_[np.sqrt(1 - cos**2) * np.cos(phi), np.sqrt(1 - cos**2) * np.sin(phi), cos]
    return points, np.tile(weights, 2 * order) * np.pi / order


@pytest.mark.parametrize(("n", "spin"), [(4, 0), (4, -2), (3, 1), (3, 3)])
def test_pair_moments_and_occupations_by_spin_are_those_of_pyscfs_density_matrices(n, spin):
    mol, (points, weights) = harmonic(n, 2, spin=spin), product_grid(9)
    values = Harmonics(2, 2).values(points)
    densities = values[:, None] * values * weights
    kernels = eval_legendre(np.arange(5)[:, None, None], np.clip(points @ points.T, -1, 1))
    moments = np.einsum("pqx,kxy,rsy->kpqrs", densities, kernels, densities, optimize=True)
    for S in np.arange(abs(spin), n + 1, 2) / 2:
        level = sphere.spectrum(mol, 1, S=S)[0]
        problem = 2, range(3), Coulomb(), mol.radius, *mol.nelec
        vector = as_pyscf_vector(real_states(*problem, (level.L, S, level.parity))[0], mol)
        dm1, (aa, ab, bb) = fci.direct_spin1.make_rdm12s(vector, 9, mol.nelec)
        expected = np.einsum("kpqrs,apqrs->ak", moments, [aa + bb, 2 * ab])
        occupations = np.add.reduceat(np.einsum("app->ap", dm1), [0, 1, 4], axis=1)
        unconstrained = next(x for x in sphere.spectrum(mol, 30) if x.S == S)
        for state in level.state, unconstrained.state:
            assert state.pair_moments() == pytest.approx(expected, abs=1e-6)
            assert state.shell_occupations() == pytest.approx(occupations, abs=1e-6)


def test_overlaps_across_sectors_bases_and_densities():
    mol = harmonic(4, 2)
    levels = sphere.spectrum(mol, 12)
    for level in levels[:4]:
        again = sphere.spectrum(mol, 1, L=level.L, S=level.S, parity=level.parity)[0]
        assert level.overlap(again) == pytest.approx(1, abs=1e-10)
    assert max(a.overlap(b) for a, b in itertools.combinations(levels, 2)) < 1e-7

    mols = harmonic(3, 2, rs=20), harmonic(3, 3, rs=2)
    first, second = (sphere.spectrum(x, 1, L=1, S=0.5, parity=-1)[0] for x in mols)
    vectors = [
        as_pyscf_vector(
            real_states(2, range(l + 1), Coulomb(), x.radius, 2, 1, (1, 0.5, -1))[0], mols[1]
        )
        for l, x in zip((2, 3), mols)
    ]
    assert first.overlap(second) == pytest.approx(abs(np.vdot(*vectors)), abs=1e-7)
    assert (
        second.overlap(first) == pytest.approx(first.overlap(second))
        and first.overlap(second) < 0.99
    )


def test_overlaps_that_have_no_meaning_are_refused():
    level = sphere.spectrum(harmonic(2, 1), 1)[0]
    for other in harmonic(3, 1), harmonic(2, 1, dim=3), sphere.HaldaneSphere(2, 3):
        with pytest.raises(ValueError, match="has no overlap"):
            level.overlap(sphere.spectrum(other, 1)[0])
    with pytest.raises(ValueError, match="no wave function"):
        level.overlap(Level(*level))
    with pytest.raises(TypeError, match="takes a level"):
        level.overlap(np.ones(3))


def test_a_level_is_a_named_tuple_that_keeps_its_state():
    mol = harmonic(2, 2)
    levels = sphere.spectrum(mol=mol, nlevels=3)
    energy, L, S, parity, degeneracy = level = levels[1]
    assert level == (energy, 1, 1.0, -1, 3) == Level(energy, L, S, parity, degeneracy)
    assert level._asdict()["L"] == 1 and isinstance(L, int) and level._replace(L=2).term == "3Do"
    mol.build(rs=1)
    assert level.state.system.rs == 5
    for other in pickle.loads(pickle.dumps(levels)), copy.deepcopy(levels):
        assert other == levels and other[1].overlap(level) == pytest.approx(1)


def test_a_list_of_levels_prints_as_a_table():
    levels = sphere.spectrum(harmonic(2, 2), 3)
    header, *rows = (line.split() for line in str(levels[1:]).splitlines())
    assert isinstance(levels, list) and header[:5] == ["term", "L", "S", "parity", "degeneracy"]
    assert rows[0][:5] == ["3Po", "1", "1", "-1", "3"] and len(rows) == 2
    assert [float(row[5]) for row in rows] == pytest.approx(energies(levels[1:]), rel=1e-10)


# Refusals and long runs


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"S": 0}, "have S = 1, 2, got S=0"),
        ({"S": 1.5}, "have S = 1, 2"),
        ({"S": 3}, "have S = 1, 2"),
        ({"L": -1}, "L must be"),
        ({"L": 0.3}, "half-integer"),
        ({"L": 1.5}, "no level with L=1.5"),
        ({"L": 4}, "no level with L=4.*L can be 0, 1, 2"),
        ({"S": 2, "parity": 1}, "No L has the other labels"),
        ({"parity": 0}, "parity must be"),
        ({"parity": "even"}, "parity must be"),
        ({"nlevels": 0}, "nlevels"),
    ],
)
def test_impossible_quantum_numbers(labels, words):
    with pytest.raises(ValueError, match=words):
        sphere.spectrum(harmonic(4, 1, spin=2), **labels)


@pytest.mark.parametrize(
    ("n", "lmax", "keywords"),
    [(6, 9, {}), (2, 25, {}), (4, 5, {"dim": 3}), (8, 40, {"dim": 1, "spin": 8})],
)
def test_too_large_a_request_names_the_largest_lmax_that_fits(n, lmax, keywords, monkeypatch):
    def refusal(lmax):
        with pytest.raises(MemoryError, match=r"determinants.*need at least [\d,]+ MB") as error:
            sphere.spectrum(harmonic(n, lmax, max_memory=300, **keywords))
        return int(re.search(r"largest basis that fits is lmax = (\d+)", str(error.value))[1])

    fits = refusal(lmax)
    assert refusal(fits + 1) == fits
    monkeypatch.setattr(sphere.analysis.levels, "lowest_states", lambda *_: [])
    assert sphere.spectrum(harmonic(n, fits, max_memory=300, **keywords)) == []


def test_a_system_that_fits_in_no_basis():
    with pytest.raises(MemoryError, match="No lmax fits"):
        sphere.spectrum(harmonic(40, 8))


@pytest.mark.parametrize(
    ("n", "lmax", "count", "labels"),
    [
        (5, 4, 1, {}),
        slow(6, 4, 3, {}),
        slow(6, 4, 1, {"L": 1, "S": 0}),
        slow(2, 16, 5, {}),
        slow(3, 10, 1, {}),
    ],
)
def test_the_memory_estimate_bounds_the_peak(n, lmax, count, labels):
    request = Request(Shells(2, tuple(range(lmax + 1))), n, n % 2, count, **labels)
    estimate = memory.megabytes(request, 1e6)
    mol = harmonic(n, lmax, max_memory=estimate)
    tracemalloc.start()
    sphere.spectrum(mol, count, **labels)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    assert peak < estimate < 3 * peak + 10


def test_a_root_that_has_not_converged_is_not_returned(monkeypatch):
    monkeypatch.setattr(search, "MAX_CYCLES", 4)
    with pytest.raises(RuntimeError, match="did not converge"):
        sphere.spectrum(harmonic(4, 3))


def test_a_long_search_writes_its_progress(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.002)
    mol = harmonic(4, 4).set(verbose=3, stdout=io.StringIO())
    sphere.spectrum(mol)
    assert re.search(r"spectrum: subspace \d of 8 .* residual \S+, \d+ s", mol.stdout.getvalue())
