"""The lowest roots over all sectors: the ground state may lie in any of them."""

import numpy as np
from pyscf import lib

from .davidson import Roots, Settings, lowest_roots
from .hamiltonian import Hamiltonian, Sector


def lowest_states(
    hamiltonian: Hamiltonian, settings: Settings, log: lib.logger.Logger, *, guesses: np.ndarray
) -> Roots:
    """The lowest `settings.nroots` states, with their degeneracies. `guesses` is (any, ndet).

    Each sector is asked for its share of the roots, and then for twice as many for as long as
    all that it gave are among the lowest.
    """
    nroots = settings.nroots
    labels, firsts, counts = np.unique(hamiltonian.labels, return_index=True, return_counts=True)
    # The sector of the first determinant tends to be the lowest, and its roots cut the rest short.
    sizes = {int(labels[i]): int(counts[i]) for i in np.argsort(firsts)}
    wanted = dict.fromkeys(sizes, nroots // len(sizes) + 1)
    found: dict[int, Roots] = {}
    while wanted:
        for label, count in wanted.items():
            sector = Sector(hamiltonian, label)
            parts = guesses[:, sector.addresses]
            found[label] = lowest_roots(
                sector,
                min(count, nroots, sector.size),
                settings,
                log,
                known=found[label].vectors if label in found else parts[:0],
                guesses=parts[np.linalg.norm(parts, axis=1) > 0.1],
                ceiling=_ceiling(found, nroots, without=label),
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
