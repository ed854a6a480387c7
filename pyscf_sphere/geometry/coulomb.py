"""The Coulomb energy of unit charges on the unit sphere, E = Σ_(i<j) 1 / |x_i − x_j|."""

import numpy as np
import scipy  # loads scipy.spatial on use

from .sphere import tangent_frames


def coulomb_energy(sites: np.ndarray) -> float:
    """Return the Coulomb energy of unit charges at the sites (n, D+1); infinity if two coincide."""
    with np.errstate(divide="ignore"):
        return float(np.sum(1 / scipy.spatial.distance.pdist(sites)))


def inverse_chords(sites: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """Return 1 / |x_i − x_j| for the sites i in `rows` (default: all) and each j; 0 for i = j."""
    rows = np.arange(len(sites)) if rows is None else rows
    chords = scipy.spatial.distance.cdist(sites[rows], sites)
    chords[np.arange(len(rows)), rows] = np.inf
    return 1 / np.maximum(chords, 1e-15)


def coulomb_gradient(sites: np.ndarray) -> np.ndarray:
    """Return the gradient (n, D+1) of the Coulomb energy of unit charges, along the unit sphere."""
    derivative = inverse_chords(sites) ** 3 @ sites
    return derivative - sites * np.sum(derivative * sites, axis=1, keepdims=True)


def coulomb_hessian(sites: np.ndarray) -> np.ndarray:
    """Return the Hessian (nD, nD) of the Coulomb energy of n unit charges on the unit D-sphere.

    Site x_i moves along the geodesics of its tangent vectors t_ia from `tangent_frames`. With
    c = x_i·x_j and the distance r = √(2 − 2c), the blocks for i ≠ j and for i = j are

        H_ia,jb = (t_ia·t_jb) / r³ + 3 (t_ia·x_j)(t_jb·x_i) / r⁵
        H_ia,ib = Σ_j 3 (t_ia·x_j)(t_ib·x_j) / r⁵ − δ_ab c / r³
    """
    frames = tangent_frames(sites)
    n, dim, _ = frames.shape
    inverse = inverse_chords(sites)
    first, second = inverse**3, 3 * inverse**5
    along = frames @ sites.T  # t_ia·x_j
    tangents = frames.reshape(n * dim, -1)
    hessian = (tangents @ tangents.T).reshape(n, dim, n, dim)
    for i in range(n):
        hessian[i] *= first[i][:, None]
        weighted = along[i] * second[i]
        hessian[i] += weighted[:, :, None] * along[:, :, i]
        hessian[i, :, i] = weighted @ along[i].T - first[i] @ (sites @ sites[i]) * np.eye(dim)
    return hessian.reshape(n * dim, n * dim)
