"""Settings that follow the system's energy scale. PySCF's own assume gaps of about a hartree."""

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


def has_converged(mf: hf.SCF, envs: dict[str, Any]) -> bool:
    energy, gradient = tolerances(
        mf, np.abs(envs["dm"]).max(), envs["conv_tol"], envs["conv_tol_grad"]
    )
    return abs(envs["e_tot"] - envs["last_hf_e"]) < energy and envs["norm_gorb"] < gradient


def tolerances(mf: hf.SCF, largest: float, energy: float, gradient: float) -> tuple[float, float]:
    """`conv_tol` and `conv_tol_grad`, but the default ones give way to the noise of rounding."""
    names, floors = ("conv_tol", "conv_tol_grad"), rounding_noise(mf.mol, largest)
    least = (0 if is_given(mf, name) else floor for name, floor in zip(names, floors))
    return max(energy, next(least)), max(gradient, next(least))


def rounding_noise(mol: SphereMole, largest: float) -> tuple[float, float]:
    """In the energy and in its gradient.

    It grows with the `largest` element of the density, which nearly dependent functions raise.
    """
    size = max(1, largest)
    noise = 1e-14 * mol.nelectron * (energy_scale(mol) + mol.nelectron / mol.radius) * size
    return noise * size, noise * np.sqrt(size / mol._hamiltonian.smallest_kept)


class ScaledDIIS(diis.CDIIS):
    """PySCF's DIIS discards errors whose square is below 1e-14; this has no absolute scale."""

    def update(
        self, s: np.ndarray, d: np.ndarray, f: np.ndarray, *args: Any, **kwargs: Any
    ) -> np.ndarray:
        if self.damp or self.rollback or self.Corth is None:
            return super().update(s, d, f, *args, **kwargs)
        # PySCF's own error vector, but with NumPy's faster products and no empty spin.
        x, shape = self.Corth, (-1, *s.shape)
        left, spins = x.conj().T @ s, zip(np.reshape(d, shape), np.reshape(f, shape))
        products = np.array([left @ dm @ fock @ x for dm, fock in spins if dm.any()])
        return lib.diis.DIIS.update(self, f, xerr=products.conj().swapaxes(1, 2) - products)

    def extrapolate(self, nd: int | None = None) -> np.ndarray:
        count = self.get_num_vec() if nd is None else nd
        products = self._H[1 : count + 1, 1 : count + 1].real
        sizes = np.sqrt(products.diagonal() + 1e-200)
        # Symmetry can leave fewer independent errors than vectors; the ridge prefers small ones.
        cosines = products / np.outer(sizes, sizes) + 1e-11 * np.eye(count)
        weights = np.linalg.solve(cosines, sizes.min() / sizes) / sizes
        terms = (w * np.asarray(self.get_vec(i)) for i, w in enumerate(weights / weights.sum()))
        return sum(terms, np.zeros(1))


class PlainScaledDIIS(lib.diis.DIIS):
    extrapolate = ScaledDIIS.extrapolate


@overrides(lib.diis.DIIS.__init__)
def make_diis(original: Callable, diis: lib.diis.DIIS, *args: Any, **kwargs: Any) -> None:
    """The constructor of the DIIS that coupled cluster and AGF2 make for themselves."""
    original(diis, *args, **kwargs)
    if type(diis) is lib.diis.DIIS:
        diis.__class__ = PlainScaledDIIS
