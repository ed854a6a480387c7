"""The Hamiltonian, L² and S², each as Σ_i e(i) + Σ_(i<j) v(i, j).

All conserve the weight and the spin, and e is diagonal, since no two shells have the same l.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...integrals.interaction import Interaction
from .multipoles import angular_momenta, multipoles
from .shells import Shells

# <p r| v |q s> for broadcast arrays of orbitals p, r, q, s whose weights add up.
PairElements = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Operator:
    """An operator with the diagonal one-electron part `energies` (size,), and a pair part.

    For pairs of parallel spins the pair part is multiplied by `parallel`.
    """

    energies: np.ndarray
    elements: PairElements
    parallel: float = 1.0

    def direct_and_exchange(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrices J_pq = <p q| v |p q> and K_pq = <p q| v |q p>."""
        p, q = np.indices((len(self.energies),) * 2)
        return self.elements(p, q, p, q), self.elements(p, q, q, p)


Combination = dict[Operator, float]  # a sum of operators, with their coefficients


def tensor_product(tensors: np.ndarray, strengths: np.ndarray | float) -> PairElements:
    """Return the function (p, r, q, s) → <pr|v|qs> of a two-electron operator v in factored form.

    The element is Σ_t strengths[t] c[p, q, t] c[s, r, t], with c = `tensors` (size, size, t).
    """
    weighted = tensors * strengths
    return lambda p, r, q, s: np.einsum("...t,...t->...", weighted[p, q], tensors[s, r])


def hamiltonian(
    shells: Shells, energies: np.ndarray, interaction: Interaction, radius: float
) -> Operator:
    """Return the many-electron Hamiltonian in `shells`, on a sphere of this radius.

    It is the one-electron `energies`, one for each shell, plus the multipole expansion of the pair
    `interaction`.
    """
    tensors, degrees = multipoles(shells)
    weights = interaction.weights(shells.dim, int(degrees[-1]), radius)
    return Operator(np.repeat(energies, shells.sizes), tensor_product(tensors, weights[degrees]))


def kinetic_energies(shells: Shells, radius: float) -> np.ndarray:
    """Return each shell's kinetic energy l(l + D − 1) / 2R² in hartree, without a monopole."""
    l = np.array(shells.degrees)
    return l * (l + shells.dim - 1) / (2 * radius**2)


def angular_momentum_squared(shells: Shells) -> Operator:
    """Return L² = Σ_i l(l + D − 1) + 2 Σ_(i<j) l_i·l_j, summed over all planes of rotation."""
    squares = shells.l * (shells.l + shells.dim - 1)
    return Operator(squares, tensor_product(angular_momenta(shells), 2.0))


def spin_squared(shells: Shells) -> Operator:
    """Return S² = 3n/4 − Σ_(i<j) (P_ij + ½), where P_ij exchanges two positions (Dirac)."""
    return Operator(
        np.full(shells.size, 0.75),
        lambda p, r, q, s: -0.5 * ((p == q) & (r == s)) - 1.0 * ((p == s) & (r == q)),
    )


def pair_states(shell: Shells) -> np.ndarray:
    """Return the Clebsch-Gordan coefficients of two electrons in one shell of the sphere.

    The element [p, r, m] is <p r| L M> for the relative angular momentum m = 2l − L. The sign of
    each |L M> is arbitrary.
    """
    size, scalar_product = shell.size, angular_momentum_squared(shell).elements
    coefficients = np.zeros((size, size, size))
    for total in range(2 * size - 1):
        p = np.arange(max(0, total - size + 1), min(total, size - 1) + 1)
        r = total - p
        vectors = np.linalg.eigh(scalar_product(p[:, None], r[:, None], p, r))[1]
        vectors, exchange_signs = vectors[:, ::-1], (-1) ** np.arange(len(p))
        # Make the exchange symmetry exact, so that an even m cancels exactly for parallel spins.
        coefficients[p, r, : len(p)] = (vectors + exchange_signs * vectors[::-1]) / 2
    return coefficients


def from_pseudopotentials(shell: Shells, pseudopotentials: np.ndarray) -> Operator:
    """Return the Hamiltonian in which a pair of relative angular momentum m has the energy V_m.

    F. D. M. Haldane, Phys. Rev. Lett. 51, 605 (1983). There is one V_m for each orbital.
    """
    states = pair_states(shell)
    weighted = states * pseudopotentials
    return Operator(
        np.zeros(shell.size),
        lambda p, r, q, s: np.einsum("...m,...m->...", weighted[p, r], states[q, s]),
    )


def pseudopotentials_of(shell: Shells, operator: Operator) -> np.ndarray:
    """Return the energy V_m of a pair in one shell, for each relative angular momentum m."""
    p = np.arange(shell.size)
    r = p[::-1]
    states = pair_states(shell)[p, r]
    return np.einsum("pm,pq,qm->m", states, operator.elements(p[:, None], r[:, None], p, r), states)
