"""The lowest roots over all sectors: the ground state may lie in any of them."""

import dataclasses

import numpy as np
from pyscf import lib

from .. import davidson as eigensolver
from ..davidson import DavidsonSettings
from .hamiltonian import Hamiltonian, Sector

LEFT_OUT = 255  # the label of determinants that are not searched


@dataclasses.dataclass(frozen=True)
class Roots:
    """Ascending energies, their vectors as rows, and whether the search for them was finished."""

    energies: np.ndarray
    vectors: np.ndarray
    converged: bool


def lowest_states(
    hamiltonian: Hamiltonian,
    nroots: int,
    search: DavidsonSettings,
    log: lib.logger.Logger,
    *,
    guesses: np.ndarray,
) -> Roots:
    """The lowest `nroots` states, with their degeneracies. `guesses` is (any, ndet).

    Each sector is asked for its share of the roots, and then for twice as many for as long as
    all that it gave are among the lowest.
    """
    labels, firsts, counts = np.unique(hamiltonian.labels, return_index=True, return_counts=True)
    # The sector of the first determinant tends to be the lowest, and its roots cut the rest short.
    sizes = {int(labels[i]): int(counts[i]) for i in np.argsort(firsts) if labels[i] != LEFT_OUT}
    wanted = dict.fromkeys(sizes, nroots // len(sizes) + 1)
    found: dict[int, Roots] = {}
    while wanted:
        for label, count in wanted.items():
            sector = Sector(hamiltonian, label)
            parts = guesses[:, sector.addresses]
            found[label] = _solve(
                sector,
                min(count, nroots, sector.size),
                dataclasses.replace(search, ceiling=_ceiling(found, nroots, without=label)),
                known=found[label].vectors if label in found else parts[:0],
                guesses=parts[np.linalg.norm(parts, axis=1) > 0.1],
            )
            log.debug("Sector %d, %d determinants: %s", label, sector.size, found[label].energies)
            del sector  # or two sectors' tables would be held at once
        ceiling = _ceiling(found, nroots)
        wanted = {
            label: 2 * len(roots.energies)
            for label, roots in found.items()
            if roots.energies[-1] < ceiling and len(roots.energies) < min(nroots, sizes[label])
        }
    return _merge(hamiltonian, found, nroots)


def _solve(
    sector: Sector, count: int, search: DavidsonSettings, *, known: np.ndarray, guesses: np.ndarray
) -> Roots:
    """Go on from `known`, the rows that an earlier search left, or else from near `guesses`.

    The unit is the rms norm of a row of H's off-diagonal part, and `search.residual` is in it.
    """
    probe = np.random.default_rng(0).standard_normal(sector.size)
    coupling = lib.norm(sector.apply(probe) - sector.diagonal * probe) / lib.norm(probe)
    unit = max(coupling, 1e-13 * abs(sector.diagonal).max()) or 1.0
    search, start = dataclasses.replace(search, unit=unit, residual=search.residual * unit), None
    if not search.is_dense(sector.size, count):
        start = eigensolver.near(guesses[:count], sector.diagonal, count, unit)
        start[: len(known)] = known
    converged, energies, vectors = eigensolver.lowest_roots(
        lambda rows: [sector.apply(row) for row in rows],
        sector.diagonal,
        count,
        search,
        start=start,
    )
    return Roots(energies, vectors, bool(converged.all()))


def _ceiling(found: dict[int, Roots], nroots: int, without: int | None = None) -> float:
    """An upper bound to the highest root sought, as each Ritz value is to its own root."""
    energies = sorted(e for label, r in found.items() if label != without for e in r.energies)
    return energies[nroots - 1] if len(energies) >= nroots else np.inf


def _merge(hamiltonian: Hamiltonian, found: dict[int, Roots], nroots: int) -> Roots:
    """The lowest roots as vectors over all determinants. One unfinished sector taints them all."""
    lowest = sorted(
        (energy, label, k) for label in found for k, energy in enumerate(found[label].energies)
    )[:nroots]
    vectors = np.zeros((len(lowest), len(hamiltonian.labels)))
    for vector, (_, label, k) in zip(vectors, lowest):
        vector[hamiltonian.labels == label] = found[label].vectors[k]
    energies = np.array([energy for energy, _, _ in lowest])
    return Roots(energies, vectors, all(roots.converged for roots in found.values()))
