"""The lowest roots over all symmetry sectors: the ground state may lie in any of them."""

import dataclasses

import numpy as np
from pyscf import lib

from ...davidson import DavidsonSettings, Roots, coupling_strength, lowest_roots, near
from . import memory
from .hamiltonian import Hamiltonian, Sector
from .reflections import orbital_labels

LEAST_GUESS = 0.1  # the norm, within a sector, from which a guess is used there


def lowest_states(
    h1e: np.ndarray,
    eri: np.ndarray,
    n: int,
    nroots: int,
    search: DavidsonSettings,
    log: lib.logger.Logger,
    *,
    guesses: np.ndarray,
) -> Roots:
    """Return the lowest `nroots` states of n electrons of one spin, counting degenerate ones.

    `eri` is packed eightfold, and `guesses` is (any, ndet). Each sector is asked for its share of
    the roots, and then for twice as many for as long as all that it gave are among the lowest. If
    one sector has not converged, no root counts as converged.
    """
    symmetry = orbital_labels(h1e, eri)
    words = guesses.size + memory.search(symmetry, n, nroots, search)
    memory.require(words, search.max_memory, len(h1e), n)
    log.info("%d determinants; the search needs about %.0f MB", guesses.shape[1], words * 8e-6)
    hamiltonian = Hamiltonian(h1e, eri, n, symmetry)
    # The sector of the first determinant tends to be the lowest, and its roots cut the rest short.
    labels, firsts = np.unique(hamiltonian.labels, return_index=True)
    members = {label: hamiltonian.labels == label for label in labels[firsts.argsort()]}
    counts = dict.fromkeys(members, nroots // len(members) + 1)
    found: dict[int, Roots] = {}
    while counts:
        for label, count in counts.items():
            parts = guesses[:, members[label]]
            found[label] = _sector_roots(
                Sector(hamiltonian, np.flatnonzero(members[label])),
                min(count, nroots, parts.shape[1]),
                dataclasses.replace(search, ceiling=_ceiling(found, nroots, without=label)),
                known=found[label].vectors if label in found else parts[:0],
                guesses=parts[np.linalg.norm(parts, axis=1) > LEAST_GUESS],
            )
            log.debug("Sector %d, %d determinants: %s", label, parts.shape[1], found[label].values)
        counts = {
            label: 2 * len(values)
            for label, (_, values, vectors) in found.items()
            if values[-1] < _ceiling(found, nroots) and len(values) < min(nroots, vectors.shape[1])
        }
    lowest = sorted((e, label, k) for label in found for k, e in enumerate(found[label].values))
    vectors = np.zeros((len(lowest[:nroots]), len(hamiltonian.labels)))
    for vector, (_, label, k) in zip(vectors, lowest):
        vector[members[label]] = found[label].vectors[k]
    converged = all(roots.converged.all() for roots in found.values())
    return Roots(np.full(len(vectors), converged), np.array(lowest)[:nroots, 0], vectors)


def _sector_roots(
    sector: Sector, count: int, search: DavidsonSettings, *, known: np.ndarray, guesses: np.ndarray
) -> Roots:
    """Return a sector's lowest roots, from the rows `known` of an earlier search, or `guesses`.

    `search.residual` is relative to the rms norm of a row of H's off-diagonal part.
    """
    unit, start = coupling_strength(sector.apply, sector.diagonal), None
    if not search.is_dense(len(sector.diagonal), count):
        start = near(guesses[:count], sector.diagonal, count, unit)
        start[: len(known)] = known
    scaled = dataclasses.replace(search, unit=unit, residual=search.residual * unit)
    unlimited = dataclasses.replace(scaled, max_memory=np.inf)  # the caller has checked the memory
    return lowest_roots(sector.apply, sector.diagonal, count, unlimited, start=start)


def _ceiling(found: dict[int, Roots], nroots: int, without: int | None = None) -> float:
    """Return an upper bound to root number `nroots`, from the sectors other than `without`."""
    energies = sorted(e for label, r in found.items() if label != without for e in r.values)
    return energies[nroots - 1] if len(energies) >= nroots else np.inf
