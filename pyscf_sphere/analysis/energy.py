"""What a mean field says about the system: energies, the gap, and where the electrons are."""

from dataclasses import dataclass, field

import numpy as np
from pyscf.lib import logger
from pyscf.scf import ghf, hf, uhf

from ..adapters.mixin import Mixin
from ..adapters.registry import serves
from ..adapters.scf.mean_field import SphereSCF
from ..adapters.spins import occupied_orbitals, spin_densities
from ..basis import Gaussians
from ..geometry.sphere import area, even_points
from ..native.progress import reporting


@dataclass(frozen=True, eq=False)
class Analysis:
    """Energies are totals in hartree, and lengths are in bohr. None marks what has no meaning.

    total = kinetic + repulsion + external; the last has the charges' repulsion of one another.
    repulsion = coulomb + exchange (None apart on the ring; in Kohn-Sham, with correlation).
    `with_background` adds a uniform neutralising charge on the surface, which feels no external
    potential (None on the ring).
    `gap` is from the highest occupied to the lowest empty orbital of any spin that has electrons.
    `populations` and `spin_populations` (nsites,) are Mulliken's, or in harmonics the charge
    nearest to each site. `spreads` (nelectron,) is √(⟨r²⟩ − ⟨r⟩²) of each localised orbital, alpha
    first (None for GHF): R if it covers the sphere evenly, and well below r_s in a Wigner molecule.
    """

    nelectron: int
    rs: float
    total: float
    kinetic: float
    repulsion: float
    coulomb: float | None
    exchange: float | None
    with_background: float | None
    gap: float | None
    populations: np.ndarray
    spin_populations: np.ndarray
    spreads: np.ndarray | None
    _is_kohn_sham: bool = field(default=False, repr=False)
    _is_sampled: bool = field(default=False, repr=False)  # whether the populations are, to 1e-3

    @property
    def external(self) -> float:
        return self.total - self.kinetic - self.repulsion

    def __str__(self) -> str:
        lines = [f"{'Energy / Eh':<18}{'total':>20}{'per electron':>20}"]
        external = ["external"] * (abs(self.external) > 1e-12 * (abs(self.total) + self.kinetic))
        for name in (
            "kinetic",
            "coulomb",
            "exchange",
            "repulsion",
            *external,
            "total",
            "with_background",
        ):
            if (value := getattr(self, name)) is not None:
                label = name.replace("_", " ")
                label += "-corr." * (name == "exchange" and self._is_kohn_sham)
                lines.append(f"  {label:<16}{value:>20.12g}{value / self.nelectron:>20.12g}")
        lines.append("Gap: no empty orbital" if self.gap is None else f"Gap: {self.gap:.8g} Eh")
        if self.spreads is not None:
            low, high = self.spreads.min(), self.spreads.max()
            lines.append(
                f"Spread of the localised orbitals: {low:.5g} to {high:.5g} bohr "
                f"({low / self.rs:.3f} to {high / self.rs:.3f} r_s)"
            )
        kind, digits = ("charge nearest to each site", 2) if self._is_sampled else ("Mulliken's", 6)
        if len(self.populations) > 60:
            low, high = self.populations.min(), self.populations.max()
            return "\n".join([*lines, f"Site populations: {low:.{digits}f} to {high:.{digits}f}"])
        lines.append(f"Site  population       spin  ({kind})")
        for site, (count, spin) in enumerate(zip(self.populations, self.spin_populations)):
            lines.append(f"{site:>4}{count:>12.{digits}f}{spin:>11.{digits}f}")
        return "\n".join(lines)


@serves(SphereSCF)
class Analysed(Mixin):
    def analyze(
        self, verbose: int | None = None, with_meta_lowdin: bool = False, **kwargs: object
    ) -> Analysis:
        """Print and return the energy by term, the gap, and where the electrons are."""
        log = logger.new_logger(self, verbose)
        with reporting(log, "Analysis"):
            result = analyze(self)
        log.note("%s", result)
        return result


def analyze(mf: hf.SCF) -> Analysis:
    mol, densities = mf.mol, spin_densities(mf)
    density = densities.sum(axis=0)
    kinetic = float(np.vdot(density, mol._hamiltonian.kinetic()))
    total = float(mf.e_tot)
    core = np.sum(np.asarray(mf.get_hcore()).conj() * np.asarray(mf.make_rdm1())).real
    repulsion = total - float(core) - mf.energy_nuc()
    coulomb = exchange = with_background = None
    if mol.dim > 1:
        both = np.kron(np.eye(2), density / 2) if isinstance(mf, ghf.GHF) else density
        coulomb = float(np.vdot(both, mf.get_j(mol, both))) / 2
        exchange = repulsion - coulomb
        # The background attracts the electrons by twice what it repels itself.
        uniform = mol._hamiltonian.interaction.weights(mol.dim, 0, mol.radius)[0] / area(mol.dim)
        with_background = total - uniform * mol.nelectron**2 / 2
    alpha, beta = _populations(mf, densities)
    energies = total, kinetic, repulsion, coulomb, exchange, with_background, _gap(mf)
    places = alpha + beta, alpha - beta, _spreads(mf)
    kinds = isinstance(mf, hf.KohnShamDFT), not isinstance(mol._hamiltonian.functions, Gaussians)
    return Analysis(mol.nelectron, mol.rs, *energies, *places, *kinds)


def _gap(mf: hf.SCF) -> float | None:
    levels, occupations = np.asarray(mf.mo_energy), np.asarray(mf.mo_occ)
    if isinstance(mf, uhf.UHF):
        present = occupations.any(axis=1)
        levels, occupations = levels[present], occupations[present]
    if occupations.all():
        return None
    return float(levels[occupations == 0].min() - levels[occupations > 0].max())


def _populations(mf: hf.SCF, densities: np.ndarray) -> np.ndarray:
    hamiltonian, sites = mf.mol._hamiltonian, mf.mol.sites
    functions = hamiltonian.functions
    if isinstance(functions, Gaussians):
        owners = np.repeat(functions.owners, np.diff(functions.shell_offsets))
        shares = np.sum(densities * hamiltonian.overlap, axis=2)
    else:
        points = even_points(functions.dim, 40_000)
        owners, values = np.argmax(points @ sites.T, axis=1), functions.values(points)
        shares = np.array([np.sum(abs(c.T @ values) ** 2, axis=0) for c in occupied_orbitals(mf)])
        shares *= mf.mol.nelectron / shares.sum()
    return np.array([np.bincount(owners, share, len(sites)) for share in shares])


def _spreads(mf: hf.SCF) -> np.ndarray | None:
    if isinstance(mf, ghf.GHF) or np.iscomplexobj(mf.mo_coeff):
        return None
    hamiltonian = mf.mol._hamiltonian
    position, squares = hamiltonian.integrals.position(), []
    for orbitals in occupied_orbitals(mf):
        orbitals = orbitals / np.sqrt(np.sum(orbitals * (hamiltonian.overlap @ orbitals), axis=0))
        squares.append(_localised_centroids(orbitals.T @ position @ orbitals))
    return mf.mol.radius * np.sqrt(np.maximum(1 - np.concatenate(squares), 0))


def _localised_centroids(position: np.ndarray) -> np.ndarray:
    """|⟨r⟩|² of the orbitals that maximise its sum (Foster and Boys), from r (D+1, n, n)."""
    count = position.shape[1]
    if count == 0:
        return np.zeros(0)
    # Start from the eigenvectors of r along a direction that tells the sites apart.
    direction = np.random.default_rng(0).normal(size=len(position))
    rotation = np.linalg.eigh(np.tensordot(direction, position, 1))[1]
    best = -1.0
    for _ in range(max(20, 20_000 // count)):
        images = position @ rotation
        centroids = np.sum(rotation * images, axis=1)
        squares = np.sum(centroids**2, axis=0)
        if squares.sum() - best < 1e-9 * count:
            break
        best = squares.sum()
        # Each orbital moves up its gradient; the shift makes the step an ascent.
        ascent = np.sum(images * centroids[:, None], axis=0) + rotation * np.sqrt(squares)
        left, _, right = np.linalg.svd(ascent)
        rotation = left @ right
    return squares
