"""Laughlin's and the Pfaffian state, as fermionic Jack polynomials.

B. A. Bernevig and F. D. M. Haldane, Phys. Rev. Lett. 100, 246802 (2008); B. A. Bernevig and
N. Regnault, Phys. Rev. Lett. 103, 206801 (2009). Over determinants of unnormalised monomials z^m,
each is an eigenvector of the Laplace-Beltrami operator

    Σ_i m_i² + g Σ_(i<j) |m_i − m_j| + 2g Σ_(i<j) Σ_(d < |m_i − m_j|) d S_ij(d),

with g = 1/α − 1. S_ij(d) squeezes a pair to |m_i − m_j| = d at fixed m_i + m_j. So the operator is
triangular, and every coefficient follows from that of the root, the determinant whose electrons
are furthest apart.
"""

import numpy as np
from scipy.special import gammaln

from .determinants import Sector, Space
from .operators import Operator
from .pairs import Pairs
from .shells import Shells
from .state import State
from .subspace import Orbits, Subspace
from .terms import Term

TOLERANCE = 1e-14  # of the change in the normalised state
COINCIDENT = 1e-6  # diagonal elements are multiples of 1/6, so closer ones are equal


def laughlin(shell: Shells, n: int) -> State:
    """Return Laughlin's state of n electrons at filling 1/q, in a shell with 2l = q (n − 1)."""
    q = (shell.size - 1) // (n - 1)
    return _jack(shell, q * np.arange(n), g=-q / 2)


def pfaffian(shell: Shells, n: int) -> State:
    """Return the Moore-Read Pfaffian state of n electrons, in a shell with 2l = 2n − 3."""
    return _jack(shell, 2 * np.arange(n) - np.arange(n) % 2, g=-4 / 3)


def _jack(shell: Shells, root: np.ndarray, g: float) -> State:
    """Return the normalised Jack polynomial of L = 0 as a state, for the Jack parameter 1/(g + 1).

    `root` lists the occupied orbitals of its dominant determinant.
    """
    sector = Sector(Space(shell, len(root), 0), (0,), False)
    orbits = Orbits(sector, Pairs(sector.space), half_turn=True)
    subspace = Subspace(orbits)
    m, l = shell.weights[:, 0] / 2, shell.degrees[0]
    diagonal = subspace.diagonal({Operator(m**2, lambda p, r, q, s: g * abs(r - p) * (p == q)): 1})
    squeezing = Operator(
        0 * m, lambda p, r, q, s: g * (r - p) * np.sign(s - q) * (abs(r - p) < abs(s - q))
    )
    squeeze = subspace.operator({squeezing: 1})
    log_norms = (gammaln(l + m + 1) + gammaln(l - m + 1)) / 2  # of the monomials
    log_norms = subspace.diagonal(
        {Operator(log_norms, lambda p, r, q, s: 0.0 * (p + r + q + s)): 1}
    )
    norms = np.exp(log_norms - log_norms.max())

    vector = np.zeros(sector.size)
    vector[sector.addresses(root[:, None])[0]] = 1
    coefficients = start = subspace.project(vector)
    gaps = diagonal @ start**2 - diagonal
    gaps[abs(gaps) < COINCIDENT] = np.inf  # the root itself, and determinants that do not occur
    # Each pass settles the determinants that are one more squeeze from the root. A squeeze lowers
    # Σ m² by 4 or more, which bounds the number of passes.
    for _ in range(int(np.sum(m[root] ** 2) / 4) + 1):
        previous, coefficients = coefficients, start + squeeze(coefficients[None])[0] / gaps
        change = np.linalg.norm((coefficients - previous) * norms)
        if change < TOLERANCE * np.linalg.norm(coefficients * norms):
            break
    term = Term((0,), len(root) / 2, None)
    return State.of(sector, subspace.expand(coefficients * norms), term, np.nan)
