"""The test of convergence of PySCF's `SCF` classes, and its `DIIS`, on the system's energy scale.

PySCF's own thresholds assume gaps of about a hartree. DIIS is that of P. Pulay, Chem. Phys. Lett.
73, 393 (1980): the next vector is Σ c_i x_i, where c minimises |Σ c_i e_i| with Σ c_i = 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import diis, hf

from ...system.molecule import SphereMole
from ...system.scale import energy_scale
from ..mixin import Scaled, is_given
from ..registry import overrides

ENERGY_TOLERANCE = Scaled(1e-10, per_electron=True)
GRADIENT_TOLERANCE = Scaled(1e-7)
ROUNDING = 1e-14  # the relative error of a sum over the density
RIDGE = 1e-11  # is added to the normalised overlaps of DIIS's error vectors


def has_converged(mf: hf.SCF, envs: dict[str, Any]) -> bool:
    """Return whether an SCF cycle's energy change and gradient, in `envs`, are within tolerance."""
    energy, gradient = tolerances(
        mf, np.abs(envs["dm"]).max(), envs["conv_tol"], envs["conv_tol_grad"]
    )
    return abs(envs["e_tot"] - envs["last_hf_e"]) < energy and envs["norm_gorb"] < gradient


def tolerances(mf: hf.SCF, largest: float, energy: float, gradient: float) -> tuple[float, float]:
    """Return the SCF's convergence thresholds on the energy change and the orbital gradient.

    They are `energy` and `gradient`, each raised to its rounding error unless the user has set it.
    That error grows with `largest`, the largest element of the density matrix.
    """
    energy_noise, gradient_noise = rounding_noise(mf.mol, largest)
    return (
        energy if is_given(mf, "conv_tol") else max(energy, energy_noise),
        gradient if is_given(mf, "conv_tol_grad") else max(gradient, gradient_noise),
    )


def rounding_noise(mol: SphereMole, largest: float) -> tuple[float, float]:
    """Estimate the rounding errors of the SCF energy and of the orbital gradient, in hartree.

    They grow with `largest`, the largest element of the density matrix, which is large in a nearly
    linearly dependent basis.
    """
    size = max(1, largest)
    repulsion = mol.nelectron * abs(mol.interaction.pair_energy(np.array([mol.radius]))[0])
    noise = ROUNDING * mol.nelectron * (energy_scale(mol) + repulsion) * size
    return noise * size, noise * np.sqrt(size / mol._hamiltonian.smallest_kept)


class ScaledDIIS(diis.CDIIS):
    """The SCF's DIIS with no absolute scale. PySCF's drops errors whose square is below 1e-14."""

    def update(
        self, s: np.ndarray, d: np.ndarray, f: np.ndarray, *args: Any, **kwargs: Any
    ) -> np.ndarray:
        """Store the Fock matrix `f` and its error vector, and return the DIIS-extrapolated one.

        The error is f d s − s d f, for the overlap matrix `s` and the density matrix `d`.
        """
        if self.damp or self.rollback or self.Corth is None:
            return super().update(s, d, f, *args, **kwargs)
        # PySCF's own error vector, but with NumPy's faster products and no empty spin.
        x, shape = self.Corth, (-1, *s.shape)
        left, spins = x.conj().T @ s, zip(np.reshape(d, shape), np.reshape(f, shape))
        products = np.array([left @ dm @ fock @ x for dm, fock in spins if dm.any()])
        return lib.diis.DIIS.update(self, f, xerr=products.conj().swapaxes(1, 2) - products)

    def extrapolate(self, nd: int | None = None) -> np.ndarray:
        """Return the DIIS extrapolation Σ c_i x_i of the first `nd` stored vectors x_i.

        The c_i sum to 1 and minimise |Σ c_i e_i|, where e_i is the error vector of x_i.
        """
        count = self.get_num_vec() if nd is None else nd
        products = self._H[1 : count + 1, 1 : count + 1].real
        sizes = np.sqrt(products.diagonal() + 1e-200)
        # Symmetry can leave fewer independent errors than vectors; the ridge prefers small ones.
        cosines = products / np.outer(sizes, sizes) + RIDGE * np.eye(count)
        weights = np.linalg.solve(cosines, sizes.min() / sizes) / sizes
        terms = (w * np.asarray(self.get_vec(i)) for i, w in enumerate(weights / weights.sum()))
        return sum(terms, np.zeros(1))


class PlainScaledDIIS(lib.diis.DIIS):
    """PySCF's general DIIS, with the extrapolation of `ScaledDIIS`."""

    extrapolate = ScaledDIIS.extrapolate


@overrides(lib.diis.DIIS.__init__)
def make_diis(original: Callable, diis: lib.diis.DIIS, *args: Any, **kwargs: Any) -> None:
    """Construct the DIIS of coupled cluster or AGF2, and give it our scale-free extrapolation."""
    original(diis, *args, **kwargs)
    if type(diis) is lib.diis.DIIS:
        diis.__class__ = PlainScaledDIIS
