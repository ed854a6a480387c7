"""Settings that follow the system's energy scale. PySCF's own assume gaps of about a hartree."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import diis


def energy_scale(mol: Any) -> float:
    """A typical excitation in hartree: kinetic at high density, a vibration at low density."""
    return mol.rs**-2 + mol.rs**-1.5


def gradient_tolerance(mol: Any) -> float:
    return 1e-7 * energy_scale(mol)


def energy_tolerance(mol: Any) -> float:
    return 1e-10 * mol.nelectron * energy_scale(mol)


def has_converged(mf: Any, envs: dict[str, Any]) -> bool:
    """PySCF's test, but the default tolerances give way to the noise of rounding.

    That noise grows with the density matrix, which is large over nearly dependent functions.
    """
    mol, size = mf.mol, max(1, np.abs(envs["dm"]).max())
    noise = 1e-15 * mol.nelectron * (energy_scale(mol) + mol.nelectron / mol.radius) * size
    floors = {
        "conv_tol": 10 * noise * size,
        "conv_tol_grad": 10 * noise * np.sqrt(size / mol._hamiltonian.smallest_kept),
    }
    energy, gradient = (max(envs[name], floors[name] * (name not in vars(mf))) for name in floors)
    return abs(envs["e_tot"] - envs["last_hf_e"]) < energy and envs["norm_gorb"] < gradient


class Scaled:
    """A default that is computed from the present molecule, until the user sets a value."""

    def __init__(self, default: Callable[[Any], float]) -> None:
        self.default = default

    def __get__(self, method: Any, owner: type) -> Any:
        return self if method is None else self.default(method.mol)


class ScaledDIIS(diis.CDIIS):
    """PySCF's DIIS discards errors whose square is below 1e-14; this has no absolute scale."""

    def update(self, s: Any, d: Any, f: Any, *args: Any, **kwargs: Any) -> np.ndarray:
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
