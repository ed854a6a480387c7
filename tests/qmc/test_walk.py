"""The wave function and the walk, against calculus, the basis and the NumPy references."""

import dataclasses
import functools

import numpy as np
import pytest

import pyscf_sphere as sphere
from pyscf_sphere.geometry.sphere import tangent_frames
from pyscf_sphere.native import library
from pyscf_sphere.solvers.qmc import orbitals
from pyscf_sphere.solvers.qmc.ci_vector import CIVector
from pyscf_sphere.solvers.qmc.configurations import csf_space
from pyscf_sphere.solvers.qmc.jastrow import Jastrow
from pyscf_sphere.solvers.qmc.model import model_of
from pyscf_sphere.solvers.qmc.projector import projector_for
from pyscf_sphere.solvers.qmc.walk import rows
from pyscf_sphere.solvers.qmc.walk.factor import FactorValues
from pyscf_sphere.solvers.qmc.walk.kernels import Walk
from pyscf_sphere.solvers.qmc.walk.step import StepParameters
from pyscf_sphere.solvers.qmc.walk.trial import Trial

SHELLS = [[0, [3.0, 1.0], [6.0, 0.5]], [1, [2.0, 1.0]], [2, [3.0, 1.0]]]
S, WAVES = [[0, [4.0, 1.0]]], sphere.harmonics(3)
CHARGES = [(1.5, [0, 0, 9.0]), (-1, [3.0, 1, 2]), (1, [0, 0, 0])]
RING = {"dim": 1, "nelectron": 4, "spin": 4}
CASES = {
    "ring": RING | {"basis": SHELLS[:2]},
    "ring in a field": RING | {"basis": WAVES, "boundary": "antiperiodic", "field": [0.1, 0.2]},
    "antiperiodic": RING | {"basis": SHELLS[:2], "boundary": "antiperiodic"},
    "one electron": {"nelectron": 1, "basis": WAVES},
    "shells": {"nelectron": 5, "basis": SHELLS},
    "s functions": {"nelectron": 19, "spin": -19, "basis": S},
    "sum": {"nelectron": 7, "spin": 3, "basis": S},
    "nodeless": {"nelectron": 4, "basis": S},
    "potentials": {"nelectron": 4, "basis": WAVES, "charges": CHARGES, "field": [0.1, 0, 0.2]}
    | {"potential": lambda x: x[:, 0] ** 7},
    "rounded cusps": {"nelectron": 4, "basis": WAVES, "charges": [(1, [0, 9.1, 0])]}
    | {"interaction": sphere.interactions.softened(0.1)},
    "screened": {"nelectron": 4, "basis": WAVES, "interaction": sphere.interactions.yukawa(0.3)},
    "glome": {"dim": 3, "nelectron": 5, "spin": 1, "basis": WAVES},
    "added factor": {"nelectron": 3, "basis": WAVES},
    "closed shells": {"nelectron": 13, "spin": 5, "basis": sphere.harmonics(2)},
    "CI of harmonics": {"nelectron": 11, "spin": 3, "basis": WAVES},
    "CI of gaussians": {"nelectron": 5, "basis": SHELLS, "field": [0.1, 0, 0.2]},
    "CI of one spin": RING | {"spin": -4, "basis": WAVES, "boundary": "antiperiodic"},
    "D = 4": {"dim": 4, "nelectron": 4, "basis": SHELLS},
}


@dataclasses.dataclass(frozen=True)
class Tilt:
    """The factor exp(b·Σ x_i), written by the recipe of WaveFunction."""

    parameters: np.ndarray

    def evaluate(self, model, points):
        heights = points @ self.parameters
        drift, log = self.parameters - heights[..., None] * points, heights.sum(axis=1)
        return FactorValues(np.ones(len(points)), log, drift, -model.dim * log)

    def with_parameters(self, parameters):
        return Tilt(parameters)


def unit(points):
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def random_ci(mol, rng, mixed):
    """Up to 12 determinants. All hold the last orbitals, but for three electrons of each spin."""
    size = min(mol.nao, 10)
    coefficients = [rng.normal(size=(mol.nao, size)) if mixed else np.eye(mol.nao)] * 2
    strings = []
    for n in mol.nelec:
        core = np.arange(size - max(n - 3, 0), size)
        others = [rng.permutation(size - len(core))[: n - len(core)] for _ in range(12)]
        strings.append(np.sort([np.r_[own, core] for own in others]))
    up, down = np.hsplit(np.unique(np.hstack(strings), axis=0), mol.nelec[:1])
    basis = mol._hamiltonian.functions
    return CIVector(basis, coefficients, np.arange(size), up, down, rng.normal(size=len(up)))


def plain_value(state, values):
    """Σ c det det of a CI vector or of two sets of orbitals, from each spin's basis functions."""
    if not isinstance(state, CIVector):
        return np.prod([np.linalg.det(c.T @ v) for c, v in zip(state, values)])
    spins = zip(state.orbitals, values, (state.up, state.down))
    return state.coefficients @ np.prod([np.linalg.det((c.T @ v)[s]) for c, v, s in spins], axis=0)


@functools.cache
def case(name):
    """A molecule, random orbitals, a trial with random parameters, and 11 walkers' points."""
    mol, rng = sphere.M(radius=9.0, verbose=0, **CASES[name]), np.random.default_rng(1)
    model, spins = model_of(mol), [rng.normal(size=(mol.nao, n)) for n in mol.nelec]
    if name == "closed shells":
        spins[1][4:] = 0
    slater = None if name == "nodeless" else orbitals.from_basis(mol._hamiltonian.functions, spins)
    if name == "sum":
        slater = orbitals.on_sites(
            model.up, unit(rng.normal(size=(3, 7, 3))), 9.0, rng.normal(size=3)
        )
    if name.startswith("CI"):
        spins = random_ci(mol, rng, mixed=name != "CI of harmonics")
        slater = csf_space(spins).expansion
    jastrow = Jastrow(model, slater)
    trial = jastrow.trial(0.3 * rng.normal(size=jastrow.size))
    trial = dataclasses.replace(
        trial, jastrow=dataclasses.replace(trial.jastrow, triples=(0.05, 0.6))
    )
    if name == "added factor":
        trial = dataclasses.replace(trial, extra_factors=(Tilt(np.array([0.3, -0.2, 0.5])),))
    return mol, spins, trial, unit(rng.normal(size=(11, mol.nelectron, mol.dim + 1)))


@pytest.mark.parametrize("name", CASES)
def test_drift_and_laplacian_match_finite_differences(name):
    mol, _, trial, points = case(name)
    walk, h = Walk(trial), 2e-4
    here, frames = walk.evaluate(points), tangent_frames(points)
    gradient, laplacian = np.zeros_like(points), 0
    for i, a in np.ndindex(mol.nelectron, mol.dim):
        ratios = []
        for arc in (h, -h, 2 * h, -2 * h):
            moved = points.copy()
            moved[:, i] = np.cos(arc) * points[:, i] + np.sin(arc) * frames[:, i, a]
            there = walk.evaluate(moved)
            sign = there[:, rows.SIGN] * here[:, rows.SIGN]
            ratios.append(sign * np.exp(there[:, rows.LOG] - here[:, rows.LOG]))
        gradient[:, i] += (np.dot([8, -8, -1, 1], ratios) / (12 * h))[:, None] * frames[:, i, a]
        laplacian += (np.dot([16, 16, -1, -1], ratios) - 30) / (12 * h**2)
    kinetic = here[:, rows.ENERGY] - here[:, rows.POTENTIAL]
    assert rows.gradients(here, trial.model) == pytest.approx(gradient, rel=1e-5, abs=1e-5)
    assert kinetic == pytest.approx(-laplacian / (2 * mol.radius**2), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("sum", "nodeless")])
def test_determinants_and_potential_are_the_molecules(name):
    mol, spins, trial, points = case(name)
    full, bare = (
        Walk(dataclasses.replace(trial, determinants=d)).evaluate(points)
        for d in (trial.determinants, None)
    )
    ratios, external = [], mol._hamiltonian.external
    for x, ours, jastrow in zip(points, full, bare):
        values = np.split(mol._hamiltonian.functions.values(x), [mol.nelec[0]], axis=1)
        theirs = plain_value(spins, values)
        ratios.append(ours[rows.SIGN] * np.exp(ours[rows.LOG] - jastrow[rows.LOG]) / theirs)
        chords = np.linalg.norm(x[:, None] - x, axis=2)[np.triu_indices(len(x), 1)]
        potential = mol.interaction.pair_energy(mol.radius * chords).sum()
        potential += external.values(x).sum() if external else 0
        assert ours[rows.POTENTIAL] == pytest.approx(potential, abs=1e-8)
    assert np.array(ratios) / ratios[0] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("keywords", "energy"),
    [  # Loos and Gill, Phys. Rev. Lett. 103, 123008 (2009) and 108, 083002 (2012)
        ({"radius": np.sqrt(3) / 2}, 1),
        ({"radius": np.sqrt(3 / 2), "dim": 1, "spin": 2, "boundary": "antiperiodic"}, 2 / 3),
    ],
)
def test_exact_wave_functions_have_no_variance(keywords, energy):
    """They are 1 + u and u (1 + u/2): the cusp's factor alone, with no polynomial."""
    model = model_of(sphere.M(nelectron=2, basis=WAVES, verbose=0, **keywords))
    jastrow = Jastrow(model, orbitals.lowest_harmonics(model, True) if model.dim == 1 else None)
    points = unit(np.random.default_rng(0).normal(size=(200, 2, model.dim + 1)))
    walkers = Walk(jastrow.trial(np.zeros(jastrow.size))).evaluate(points)
    assert walkers[:, rows.ENERGY] == pytest.approx(energy, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("ring", 1),
        ("shells", 1),
        ("shells", 4),
        ("nodeless", 1),
        ("glome", 1),
        ("glome", 4),
        ("D = 4", 3),
        ("potentials", None),
    ],
)
def test_cusps_keep_the_local_energy_finite(name, other):
    """Electron 0 nears another, or the charge on the surface, until V is some 1e4 hartree."""
    _, _, trial, points = case(name)
    goal = points[:, other] if other else np.tile([0.0, 0, 1], (len(points), 1))
    energies = []
    for distance in (1e-4, 1e-5):
        near = points.copy()
        near[:, 0] = unit(goal + distance * tangent_frames(goal)[:, 0])
        energies.append(Walk(trial).evaluate(near)[:, rows.ENERGY])
    assert np.median(np.abs(energies[1] - energies[0])) < 1


@pytest.mark.parametrize("name", CASES)
def test_kernels_match_their_references(name, monkeypatch):
    _, _, trial, points = case(name)
    found = []
    for kernel in library.available():
        monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
        walk, random = Walk(trial), np.random.default_rng(2)
        walkers = walk.evaluate(points)
        found.append([walkers.copy()])
        for time_step, cutoff in (0.3, 0.0), (0.3, 0.5), (60.0, 0.01):
            step = StepParameters(time_step, 2, 1.0, cutoff, branching=cutoff > 0)
            found[-1] += [walk.move(walkers, random, step), walkers.copy()]
    assert len(found) > 1 and 0 < found[0][3][:, rows.ACCEPTED].mean() < 2
    for results in found[1:]:
        for ours, reference in zip(results, found[0]):
            np.testing.assert_allclose(ours, reference, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("n", "dim"), [(2, 2), (7, 2), (4, 3), (3, 4)])
def test_frames_match_their_reference(n, dim, monkeypatch):
    mol = sphere.M(nelectron=n, spin=n, dim=dim, rs=100, basis=S, verbose=0)
    projector = projector_for(model_of(mol))
    points = unit(mol.sites + 0.1 * np.random.default_rng(0).normal(size=(11, n, dim + 1)))
    found = []
    for kernel in library.available():
        monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
        found.append(np.concatenate([f.ravel() for f in projector(points)]))
    np.testing.assert_allclose(found[1:], [found[0]] * (len(found) - 1), atol=1e-3)


def test_each_factor_is_rebuilt_from_its_parameters():
    _, _, trial, points = case("sum")
    for factor, change in (trial.determinants, np.log(2)), (trial.jastrow, None):
        none, once, twice = (
            factor.with_parameters(k * factor.parameters) for k in (1e-300, 1.0, 2.0)
        )
        logs = [f.evaluate(trial.model, points).log for f in (factor, none, once, twice)]
        assert logs[2] == pytest.approx(logs[0])
        # The determinants are linear in their parameters, and so is the Jastrow factor's logarithm.
        assert logs[3] - logs[2] == pytest.approx(change or logs[2] - logs[1])


def test_the_walk_samples_an_added_factor():
    """For one electron in exp(b z), ⟨z⟩ is Langevin's function of 2b."""
    model = model_of(sphere.M(nelectron=1, radius=1.0, basis=WAVES, verbose=0))
    walk = Walk(Trial(model, None, extra_factors=(Tilt(np.array([0, 0, 1.0])),)))
    random = np.random.default_rng(0)
    walkers = walk.evaluate(unit(random.normal(size=(4000, 1, 3))))
    walk.move(walkers, random, StepParameters(0.3, 40))
    assert rows.points(walkers, model)[:, 0, 2].mean() == pytest.approx(
        1 / np.tanh(2) - 0.5, abs=0.03
    )
