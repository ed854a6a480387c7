"""`mf.analyze()`: the energy of a mean field by term, its gap, and where its electrons are."""

from dataclasses import dataclass, field

import numpy as np
import scipy
from pyscf.lib import logger
from pyscf.scf import ghf, hf, uhf

from ..adapters.hamiltonian import ONE_BODY, agree, changes
from ..adapters.mixin import Mixin
from ..adapters.registry import serves
from ..adapters.scf.mean_field import SphereSCF
from ..adapters.spins import occupied_orbitals, spin_densities
from ..basis import Gaussians
from ..geometry.sphere import area, even_points
from ..integrals import sampling
from ..native.progress import reporting
from .spreads import orbital_spreads
from .states import require_basis_overlap

MAX_LISTED_SITES = 60  # with more, the text gives only the range of the populations
POPULATION_POINTS = 40_000  # the charge nearest to each site is then good to about 1e-3
MATRICES = 8  # arrays (nao, nao) that the analysis holds, beside one for each coordinate


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `mf.analyze()` finds. Energies are totals in hartree, and None marks what is undefined.

    Attributes:
        nelectron: The number of electrons.
        rs: The Seitz radius in bohr.
        total: kinetic + repulsion + external.
        kinetic: The kinetic energy. None if you gave a `get_hcore` that may have changed it: one
            that adds anything but a constant and a uniform field to the molecule's.
        repulsion: The interaction of the electrons, coulomb + exchange.
        coulomb: The Hartree energy. None on the ring for an interaction that diverges at contact.
        exchange: The exchange energy, in Kohn-Sham with correlation. None if `coulomb` is.
        with_background: `total` with a uniform neutralising charge on the surface, which feels no
            external potential and has the electrons' own interaction. None if `coulomb` is, or if
            you gave the mean field an interaction of your own, as `_eri` or `get_jk`.
        gap: From the highest occupied to the lowest empty orbital of any spin that has electrons.
        populations: The electrons (nsites,) on each site: Mulliken's populations for gaussians,
            and otherwise the charge that is nearest to the site.
        spin_populations: The same for alpha minus beta.
        spreads: √(⟨r²⟩ − ⟨r⟩²) in bohr of each localised orbital, alpha first. It is R if the
            orbital covers the sphere evenly, and well below r_s in a Wigner molecule. None for GHF.
    """

    nelectron: int
    rs: float
    total: float
    kinetic: float | None
    repulsion: float
    coulomb: float | None
    exchange: float | None
    with_background: float | None
    gap: float | None
    populations: np.ndarray
    spin_populations: np.ndarray
    spreads: np.ndarray | None
    _is_kohn_sham: bool = field(default=False, repr=False)
    _is_sampled: bool = field(default=False, repr=False)  # the populations come from a grid

    @property
    def external(self) -> float | None:
        """The energy in the external potential and between its charges. None if `kinetic` is."""
        return None if self.kinetic is None else self.total - self.kinetic - self.repulsion

    def __str__(self) -> str:
        """Return the tables that `analyze()` prints."""
        has_external = abs(self.external or 0) > 1e-12 * (abs(self.total) + (self.kinetic or 0))
        terms = {
            "kinetic": self.kinetic,
            "your hcore": self.total - self.repulsion if self.kinetic is None else None,
            "coulomb": self.coulomb,
            "exchange-corr." if self._is_kohn_sham else "exchange": self.exchange,
            "repulsion": self.repulsion,
            "external": self.external if has_external else None,
            "total": self.total,
            "with background": self.with_background,
        }
        lines = [f"{'Energy / Eh':<18}{'total':>20}{'per electron':>20}"]
        lines += [
            f"  {label:<16}{value:>20.12g}{value / self.nelectron:>20.12g}"
            for label, value in terms.items()
            if value is not None
        ]
        lines.append("Gap: no empty orbital" if self.gap is None else f"Gap: {self.gap:.8g} Eh")
        if self.spreads is not None:
            low, high = self.spreads.min(), self.spreads.max()
            lines.append(
                f"Spread of the localised orbitals: {low:.5g} to {high:.5g} bohr "
                f"({low / self.rs:.3f} to {high / self.rs:.3f} r_s)"
            )
        kind, digits = ("charge nearest to each site", 2) if self._is_sampled else ("Mulliken's", 6)
        if len(self.populations) > MAX_LISTED_SITES:
            low, high = self.populations.min(), self.populations.max()
            return "\n".join([*lines, f"Site populations: {low:.{digits}f} to {high:.{digits}f}"])
        lines.append(f"Site  population       spin  ({kind})")
        for site, (count, spin) in enumerate(zip(self.populations, self.spin_populations)):
            lines.append(f"{site:>4}{count:>12.{digits}f}{spin:>11.{digits}f}")
        return "\n".join(lines)


@serves(SphereSCF)
class Analysed(Mixin):
    """Gives every mean field on a sphere its `analyze()`.

    It stands here and not among the adapters, since those may not import the analysis.
    """

    def analyze(
        self, verbose: int | None = None, with_meta_lowdin: bool = False, **kwargs: object
    ) -> Analysis:
        """Print and return the energy by term, the gap, and where the electrons are.

        Args:
            verbose: How much to print. By default the mean field's own level.
            with_meta_lowdin: Has no effect, since it concerns atoms.
            **kwargs: PySCF's other options for atoms, which have no effect either.

        Returns:
            The figures that were printed.

        Raises:
            RuntimeError: If the mean field has not been run, or its molecule has changed since.
            NotImplementedError: If you gave it a `get_ovlp` that is not that of its basis.
            MemoryError: If the matrices would exceed `max_memory`.
        """
        log = logger.new_logger(self, verbose)
        with reporting(log, "Analysis"):
            result = _analysis(self)
        log.note("%s", result)
        return result


def _analysis(mf: hf.SCF) -> Analysis:
    """Return the energy terms, gap, populations and orbital spreads of a mean field."""
    require_basis_overlap(mf)
    mol, hamiltonian = mf.mol, mf.mol._hamiltonian
    hamiltonian.integrals.reserve((MATRICES + mol.dim + 1) * float(mol.nao) ** 2, "The analysis")
    densities, changed = spin_densities(mf), changes(mf)
    density, total = densities.sum(axis=0), float(mf.e_tot)
    core = np.sum(np.conj(mf.get_hcore()) * np.asarray(mf.make_rdm1())).real
    repulsion = total - float(core) - mf.energy_nuc()
    coulomb = with_background = None
    if mol.dim > 1 or not hamiltonian.interaction.cusp:
        dm = np.kron(np.eye(2), density / 2) if isinstance(mf, ghf.GHF) else density
        coulomb = float(np.vdot(dm, mf.get_j(mol, dm))) / 2
    if coulomb is not None and set(changed) <= set(ONE_BODY):
        # The background attracts the electrons by twice what it repels itself.
        mean_pair_energy = hamiltonian.interaction.weights(mol.dim, 0, mol.radius)[0] / area(
            mol.dim
        )
        with_background = total - mean_pair_energy * mol.nelectron**2 / 2
    keeps_kinetic = "get_hcore" not in changed or _adds_only_a_field(mf)
    alpha, beta = _populations(mf, densities)
    return Analysis(
        nelectron=mol.nelectron,
        rs=mol.rs,
        total=total,
        kinetic=float(np.vdot(density, hamiltonian.kinetic())) if keeps_kinetic else None,
        repulsion=repulsion,
        coulomb=coulomb,
        exchange=None if coulomb is None else repulsion - coulomb,
        with_background=with_background,
        gap=_gap(mf),
        populations=alpha + beta,
        spin_populations=alpha - beta,
        spreads=None if isinstance(mf, ghf.GHF) else orbital_spreads(mol, occupied_orbitals(mf)),
        _is_kohn_sham=isinstance(mf, hf.KohnShamDFT),
        _is_sampled=not isinstance(hamiltonian.functions, Gaussians),
    )


def _adds_only_a_field(mf: hf.SCF) -> bool:
    """Return whether `mf.get_hcore()` is the molecule's plus a constant and a uniform field.

    If so, the kinetic energy is known to be unchanged.
    """
    mol, given = mf.mol, np.asarray(mf.get_hcore())
    if isinstance(mf, ghf.GHF):
        given = np.array([given[: mol.nao, : mol.nao], given[mol.nao :, mol.nao :]])
    potentials = np.r_[[mol._hamiltonian.overlap], mol._hamiltonian.integrals.position()]
    terms, given = potentials.reshape(len(potentials), -1).T, given.reshape(-1, mol.nao**2).T
    added = given - hf.get_hcore(mol).reshape(-1, 1)
    return agree(given - added + terms @ np.linalg.lstsq(terms, added, rcond=None)[0], given)


def _gap(mf: hf.SCF) -> float | None:
    """Return the HOMO-LUMO gap over the spins that have electrons, or None if all is occupied."""
    levels, occupations = np.asarray(mf.mo_energy), np.asarray(mf.mo_occ)
    if isinstance(mf, uhf.UHF):
        present = occupations.any(axis=1)
        levels, occupations = levels[present], occupations[present]
    if occupations.all():
        return None
    return float(levels[occupations == 0].min() - levels[occupations > 0].max())


def _populations(mf: hf.SCF, densities: np.ndarray) -> np.ndarray:
    """Return the number of electrons of each spin on each site, as (2, nsites).

    `densities` are the alpha and beta density matrices (2, nao, nao). Gaussians get Mulliken's
    populations. For any other basis the density is integrated over the region nearest to each site.
    """
    hamiltonian, sites = mf.mol._hamiltonian, mf.mol.sites
    functions = hamiltonian.functions
    if isinstance(functions, Gaussians):
        owners = np.repeat(functions.owners, np.diff(functions.shell_offsets))
        shares = np.sum(densities * hamiltonian.overlap, axis=2)
    else:
        points = even_points(functions.dim, POPULATION_POINTS)
        owners, shares = scipy.spatial.KDTree(sites).query(points)[1], np.empty((2, len(points)))
        for block in sampling.blocks(functions, len(points)):
            values = functions.values(points[block])
            shares[:, block] = np.sum(densities @ values * values, axis=1)
        shares *= mf.mol.nelectron / shares.sum()
    return np.array([np.bincount(owners, share, len(sites)) for share in shares])
