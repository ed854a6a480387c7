"""The Jastrow factor exp(U) as plain data, and the NumPy reference of jastrow.c and triples.c.

    U = Σ_(i<j) u(r_ij) + (λ/2) Σ_i |N_i|² + Σ_im u_m(|x_i − p_m|) + Σ_iK χ_K Y_K(x_i)
    N_i = Σ_j (x_i − x_j) / (w + r_ij²)²
    u(r) = ± a log(1 + |γ| r / a) + Σ_k p_k s^k + γ h² / (r + h),    s = r / (r + b)

The polynomial starts at s², so u′(0) is the cusp γ. The last term rounds the cusp off within a
distance h, where the potential is strong but finite. The amplitude a is 1, unless the interaction
is screened within a Bohr radius. Y_K are the harmonics of recurrence.py.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import polynomial

from .factor import FactorValues
from .model import Model
from .recurrence import recurrence_for
from .vectors import dot, tangent

DEGREE = 8  # of the polynomial in s, as in trial.h

Term = tuple[np.ndarray, np.ndarray, np.ndarray]  # a term of U, its gradient and its Laplacian


@dataclass(frozen=True, eq=False)
class JastrowFactor:
    """The `WaveFunction` exp(U). With the default fields it is 1."""

    # Rows (γ, b, p_0 … p_8): equal spins, opposite spins, then each charge.
    radial: np.ndarray = field(default_factory=lambda: np.tile(np.eye(DEGREE + 3)[1], (2, 1)))
    # χ, at least as long as the model's potential.
    one_body: np.ndarray = field(default_factory=lambda: np.zeros(0))
    triples: tuple[float, float] = (0.0, 1.0)  # λ and w
    smoothing: np.ndarray = field(default_factory=lambda: np.zeros(0))  # h of each row; else 0
    pair_amplitude: float = 1.0  # a of the first two rows

    @property
    def radial_table(self) -> np.ndarray:
        """The parameters (γ, b, p_0 … p_8, h, 1 / a) of each radial Jastrow function u(r), as rows.

        The rows are for equal spins, opposite spins, then each point charge. γ is the cusp, p_k the
        coefficient of (r / (r + b))^k, h the distance within which the cusp is rounded off, and a
        the amplitude of the logarithmic term.
        """
        amplitudes = np.where(np.arange(len(self.radial)) < 2, self.pair_amplitude, 1)
        return np.c_[self.radial, np.resize(self.smoothing, len(self.radial)), 1 / amplitudes]

    def evaluate(self, model: Model, points: np.ndarray) -> FactorValues:
        """Return the Jastrow factor exp(U) as its sign (1), U, and the gradient and Laplacian of U.

        `points` are unit vectors (walkers, electrons, D+1), with spin up first.
        """
        i, j = np.nonzero(~np.eye(model.electrons, dtype=bool))
        opposite = ((i < model.up) != (j < model.up)).astype(int)
        log, gradient, laplacian = _radial(self.radial_table[opposite], points, i, points[:, j])
        pairs = log / 2, gradient, laplacian  # each pair came twice
        i, m = np.indices((model.electrons, len(model.charges))).reshape(2, -1)
        charges = _radial(self.radial_table[2 + m], points, i, model.positions[m])
        terms = pairs, charges, _triples(*self.triples, points), _one_body(self.one_body, points)
        return FactorValues(np.ones(len(points)), *(np.sum(parts, 0) for parts in zip(*terms)))

    @property
    def parameters(self) -> np.ndarray:
        """The parameters in which the logarithm of the Jastrow factor is linear, as one array.

        They are the polynomial coefficients of each radial function, the harmonic coefficients of
        the one-body term, and the strength of the three-body term.
        """
        return np.r_[self.radial[:, 2:].ravel(), self.one_body, self.triples[0]]

    def with_parameters(self, parameters: np.ndarray) -> JastrowFactor:
        """Return the Jastrow factor with these `parameters` and the same cusps and ranges."""
        powers, one_body = np.split(parameters[:-1], [self.radial[:, 2:].size])
        radial = np.c_[self.radial[:, :2], powers.reshape(len(self.radial), -1)]
        triples = float(parameters[-1]), self.triples[1]
        return JastrowFactor(radial, one_body, triples, self.smoothing, self.pair_amplitude)


def _one_body(chi: np.ndarray, x: np.ndarray) -> Term:
    """Return the one-body Jastrow term Σ_iK chi_K Y_K(x_i), its gradient and its Laplacian.

    Y_K are the spherical harmonics, and x_i the electrons' unit vectors. The gradient has the shape
    of x, (walkers, electrons, D+1), and the others are (walkers,).
    """
    table = recurrence_for(x.shape[-1] - 1, len(chi))
    chi, (y, dy) = np.pad(chi, (0, len(table.links) - len(chi))), table.evaluate(x)
    return y.sum(axis=1) @ chi, chi @ dy, -y.sum(axis=1) @ (chi * table.eigenvalues)


def radial_function(table: np.ndarray, r: np.ndarray) -> np.ndarray:
    """Return the radial Jastrow function u(r), a pair's term of log ψ at the chord distance r.

    u = sign(γ) a log(1 + |γ| r / a) + Σ_k p_k (r / (r + b))^k + γ h² / (r + h). `table` holds the
    parameters (γ, b, p_0 … p_8, h, 1 / a), as one row or as a row for each r along its last axis.
    """
    cusp, b, *powers, h, over_a = table.T
    rounding = cusp * h**2 / np.where(h, r + h, 1)
    logarithm = np.sign(cusp) * np.log1p(np.abs(cusp) * r * over_a) / over_a
    return polynomial.polyval(r / (r + b), np.array(powers), False) + rounding + logarithm


def _radial(table: np.ndarray, x: np.ndarray, i: np.ndarray, p: np.ndarray) -> Term:
    """Return a sum of radial Jastrow terms Σ_t u_t(|x[i_t] − p_t|), its gradient and Laplacian.

    x is the electrons' unit vectors (walkers, electrons, D+1). Term t joins electron `i[t]` to the
    point p_t, another electron or a charge, and row t of `table` holds the parameters of u_t for
    `radial_function`. The derivatives are with respect to x, at fixed p.
    """
    (cusp, b), powers, h, a = table[:, :2].T, table[:, 2:-2].T, table[:, -2], 1 / table[:, -1]
    r = np.linalg.norm(x[:, i] - p, axis=-1)
    s, ds, argument = r / (r + b), b / (r + b) ** 2, 1 + np.abs(cusp) * r / a
    du, ddu = (polynomial.polyval(s, polynomial.polyder(powers, k), False) for k in (1, 2))
    rounding = cusp * h**2 / (r + h)
    slope = (cusp / argument + du * ds - rounding / (r + h)) / r
    second = ddu * ds**2 - 2 * du * ds / (r + b) - cusp * np.abs(cusp) / (a * argument**2)
    second += 2 * rounding / (r + h) ** 2
    d = tangent(x[:, i] - p, x[:, i])
    gradient = np.eye(x.shape[1])[:, i] @ (slope[..., None] * d)
    laplacian = (second - slope) * dot(d, d)[..., 0] / r**2
    laplacian += (x.shape[-1] - 1) * dot(x[:, i], p)[..., 0] * slope
    return radial_function(table, r).sum(axis=1), gradient, laplacian.sum(axis=1)


def _triples(strength: float, width: float, x: np.ndarray) -> Term:
    """Return the three-body Jastrow term (strength / 2) Σ_i |N_i|², its gradient and Laplacian.

    N_i = Σ_j (x_i − x_j) / (width + |x_i − x_j|²)², for the electrons' unit vectors x
    (walkers, electrons, D+1). The gradient has that shape, and the others are (walkers,). triples.c
    has the equations of the derivatives.
    """
    dim, here, one = x.shape[2] - 1, x[:, :, None], np.eye(x.shape[2])
    d = here - x[:, None]
    over = (1 - np.eye(x.shape[1]))[..., None] / (width + dot(d, d))
    xi, slope, flat = over**2, -4 * over**3, tangent(d, here)
    n = np.sum(xi * d, axis=2)
    change = n[:, :, None] - n[:, None]
    t = xi[..., None] * one + (slope * d)[..., None] * d[..., None, :]
    gradient = tangent(np.einsum("wijab,wijb->wia", t, change), x)
    bend = 24 * over**4 * dot(flat, flat) + slope * dim * dot(here, x[:, None])
    laplacian = np.sum(change * (bend * d + 2 * slope * flat - dim * xi * here), axis=(1, 2, 3))
    t = np.concatenate([t, t.sum(axis=2, keepdims=True)], axis=2)
    laplacian += np.sum(tangent(t, here[..., None, :]) ** 2, axis=(1, 2, 3, 4))
    return strength / 2 * np.sum(n**2, axis=(1, 2)), strength * gradient, strength * laplacian
