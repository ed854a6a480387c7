"""The trial function of a rotating Wigner molecule: one determinant, summed over orientations.

    Σ_k c_k det[exp(α (Ω_k A_a)·x_i)]

This is a discrete form of the projection of a symmetry-broken determinant onto angular momentum
(Peierls and Yoccoz, Proc. Phys. Soc. A 70, 381 (1957)). The sum is made to equal the rotor function
f of projector.py on the perfect lattice in every orientation, and so has its L and parity. That is
kernel interpolation, with the determinant as the kernel. It is greedy: each new Ω_k goes where the
residual is largest, and adds one row to the kernel's Cholesky factor.
"""

from collections.abc import Callable

import numpy as np
import scipy

from .orbitals import on_sites
from .projector import gram_schmidt_axes, lattice_spacing, spin_patterns
from .release import LowestSector
from .walk import rows
from .walk.determinants import Determinants
from .walk.kernels import Walk
from .walk.model import Model
from .walk.trial import Trial

# α times the squared lattice spacing. The Jastrow factor makes the lattice, so α can be small. A
# larger one has better nodes, and needs more orientations.
EXPONENT = 1.4
POOL_SIZE, MAX_ORIENTATIONS = 2000, 320  # random orientations to choose from, and to choose
# The relative residual to aim at, for each electron, and the largest that is of any use.
TARGET_RESIDUAL, MAX_RESIDUAL = 1.5e-3, 0.1
MIN_PIVOT = 1e-10  # an orientation with a smaller one is a combination of those already chosen


def sum_over_orientations(
    model: Model, state: LowestSector, random: np.random.Generator, tick: Callable[[], None]
) -> Determinants | None:
    """Return a Wigner molecule's trial determinants, projected on an angular momentum and parity.

    Each determinant has s gaussians on the sites of a rotated lattice. The orientations and weights
    are fitted greedily to the rigid-rotor function of `state`. The result is None if that would
    take too many orientations. `tick` may raise to end the work.
    """
    sites, dims = state.projector.sites, model.dim + 1
    exponent = EXPONENT / lattice_spacing(sites) ** 2
    frames = gram_schmidt_axes(random.normal(size=(POOL_SIZE, dims, dims)).swapaxes(1, 2))
    patterns = random.choice(spin_patterns(len(sites), model.up), POOL_SIZE)
    pool = sites[patterns] @ frames.swapaxes(1, 2)
    residual = state.projector.in_frames(pool, frames)[0][:, 0] @ state.vector
    residual /= np.linalg.norm(residual)

    def kernel(k: int) -> np.ndarray:
        """Return the determinant of gaussians on lattice k, with the electrons on each lattice.

        The lattices are the POOL_SIZE randomly rotated copies in `pool`. The values (POOL_SIZE,)
        are scaled to magnitude 1 at lattice k, and are a row of the interpolation matrix.
        """
        one = on_sites(model.up, pool[k : k + 1], exponent, np.ones(1))
        values = Walk(Trial(model, one)).evaluate(pool)
        logs = values[:, rows.LOG] - values[k, rows.LOG]
        return np.nan_to_num(values[:, rows.SIGN] * np.exp(logs))

    cholesky, amplitudes = np.zeros((MAX_ORIENTATIONS, POOL_SIZE)), np.zeros(MAX_ORIENTATIONS)
    chosen: list[int] = []
    for done in range(MAX_ORIENTATIONS):
        tick()
        k = int(np.argmax(residual**2))
        row = kernel(k) - cholesky[:done, k] @ cholesky[:done]
        if row[k] < MIN_PIVOT or np.linalg.norm(residual) <= TARGET_RESIDUAL * model.electrons:
            break
        chosen.append(k)
        cholesky[done], amplitudes[done] = row / np.sqrt(row[k]), residual[k] / np.sqrt(row[k])
        residual -= amplitudes[done] * cholesky[done]
    if np.linalg.norm(residual) > MAX_RESIDUAL:
        return None
    used = slice(len(chosen))
    weights = scipy.linalg.solve_triangular(cholesky[used, chosen], amplitudes[used])
    return on_sites(model.up, pool[chosen], exponent, weights)
