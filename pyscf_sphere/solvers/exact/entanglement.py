"""The orbital entanglement spectrum of a state on Haldane's sphere.

H. Li and F. D. M. Haldane, Phys. Rev. Lett. 101, 010504 (2008).
The orbitals are cut into a northern part A, of the highest m, and the rest B. The Schmidt
decomposition |ψ> = Σ_i exp(−ξ_i / 2) |A_i> |B_i> conserves the electron count and the Lz of A.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from . import labels
from .determinants import Sector, Space, halves
from .state import State


class EntanglementSpectrum(NamedTuple):
    """The entanglement energies for one number of electrons in the northern part.

    Attributes:
        orbitals: The number of orbitals of the lowest Landau level in use that are in that part.
        electrons: The number of electrons in it.
        Lz: Its angular momentum in each Schmidt state, in descending order.
        xi: The entanglement energy ξ = −ln(weight) of each Schmidt state; ascending for one Lz.
    """

    orbitals: int
    electrons: int
    Lz: np.ndarray
    xi: np.ndarray

    @property
    def counts(self) -> list[int]:
        """The number of entanglement energies at each Lz, from the highest Lz down."""
        return np.bincount(np.rint(self.Lz[:1] - self.Lz).astype(int)).tolist()


def schmidt_weights(state: State, lowest_m: float) -> np.ndarray:
    """Return the Schmidt decomposition of a state between the orbitals m ≥ lowest_m and the rest.

    Each row is a Schmidt state: the electron count and Lz of the first part, and the eigenvalue of
    its reduced density matrix.
    """
    shells, source = state.shells, state.sector()
    is_northern = np.tile(shells.weights[:, 0] >= 2 * lowest_m, 2 if state.n_down else 1)
    groups = halves(np.flatnonzero(is_northern), np.flatnonzero(~is_northern), source.space.n)
    # With the two parts as the two groups of strings, the sector's blocks are the Schmidt blocks.
    target = Sector(Space(shells, state.n_up, state.n_down, groups), state.weight, False)
    vector = np.zeros(target.size)
    for chunk in source.chunks():
        addresses, signs = target.addresses(source.determinants(chunk))
        vector[addresses] = signs * state.vector[chunk]
    electrons = np.add(*labels.electrons(target.row_labels))
    lz = labels.weights_and_parity(target.row_labels, 1)[0][:, 0] / 2
    blocks = np.split(vector, target.offsets[1:])
    return np.array(
        [
            (count, m, value**2)
            for count, m, block, shape in zip(electrons, lz, blocks, target.shapes)
            for value in scipy.linalg.svdvals(block.reshape(shape))
        ]
    )
