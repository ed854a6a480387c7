"""A Wigner molecule that turns freely: one determinant, summed over orientations of its lattice.

    Σ_k c_k det[exp(α (Ω_k A_a)·x_i)]

The sum is made to equal a projector's f on the perfect lattice in every orientation, and so has
its angular momentum and parity. That is interpolation, with the determinant as the kernel. Each
new Ω_k goes where the misfit is largest, and adds one row to the kernel's Cholesky factor.
"""

from collections.abc import Callable

import numpy as np
import scipy

from .orbitals import on_sites
from .projector import patterns, spacing
from .release import LowestSector
from .walk import rows
from .walk.determinants import Determinants
from .walk.kernels import Walk
from .walk.model import Model
from .walk.trial import Trial

# α times the squared distance of neighbours. The Jastrow factor makes the lattice, so α can be
# small. A larger one has better nodes, and needs more orientations.
SOFTNESS = 1.4
POOL, MOST = 2000, 320  # orientations to choose from, and to choose
MISFIT, WORST_MISFIT = 1.5e-3, 0.1  # the first is for each electron


def turning(
    model: Model, state: LowestSector, random: np.random.Generator, tick: Callable[[], None]
) -> Determinants | None:
    """None if the sum would be too long."""
    sites, dims = state.projector.sites, model.dim + 1
    exponent = SOFTNESS / spacing(sites) ** 2
    q, r = np.linalg.qr(random.normal(size=(POOL, dims, dims)))
    frames = q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]  # evenly over O(D+1)
    pool = sites[random.choice(patterns(len(sites), model.up), POOL)] @ frames.swapaxes(1, 2)
    misfit = state.projector.in_frames(pool, frames)[0][:, 0] @ state.vector
    misfit /= np.linalg.norm(misfit)

    def kernel(k: int) -> np.ndarray:
        one = on_sites(model.up, pool[k : k + 1], exponent, np.ones(1))
        values = Walk(Trial(model, one)).evaluate(pool)
        logs = values[:, rows.LOG] - values[k, rows.LOG]
        return np.nan_to_num(values[:, rows.SIGN] * np.exp(logs))

    factor = np.zeros((MOST, POOL))
    chosen: list[int] = []
    shares: list[float] = []
    while len(chosen) < MOST and np.linalg.norm(misfit) > MISFIT * model.electrons:
        tick()
        k, done = int(np.argmax(misfit**2)), len(chosen)
        row = kernel(k) - factor[:done, k] @ factor[:done]
        if row[k] < 1e-10:  # it adds nothing new
            break
        factor[done] = row / np.sqrt(row[k])
        chosen.append(k)
        shares.append(misfit[k] / factor[done, k])
        misfit -= shares[-1] * factor[done]
    if np.linalg.norm(misfit) > WORST_MISFIT:
        return None
    weights = scipy.linalg.solve_triangular(factor[: len(chosen), chosen], shares)
    return on_sites(model.up, pool[chosen], exponent, weights)
