"""PySCF's Foster-Boys and Edmiston-Ruedenberg localisers, for any D and any size of sphere."""

from collections.abc import Callable

import numpy as np
from pyscf.lib import logger
from pyscf.lo import boys, edmiston
from pyscf.scf.stability import dump_status

from ..solvers.davidson import DavidsonSettings, lowest_roots
from .mixin import Default, Mixin, is_given, overriding, require_real
from .registry import serves
from .units import divided

FLAT = 1e-4  # a slope or a curvature that counts as none, in the localiser's unit
DOWNHILL_ANGLE = 0.3  # in radians, of a step off a saddle point
COST_TOLERANCE = 1e-10  # the default conv_tol, in the localiser's unit


class Localiser(Mixin):
    """What both localisers share. They run, and log, with r_s as the unit of length."""

    _length_power: int  # the cost function has the dimension of this power of a length
    conv_tol = Default(1e-6, pyscf=1e-6)  # so that is_given sees a change to PySCF's

    def _settle(self) -> None:
        """After construction, raise NotImplementedError if the orbitals are complex."""
        require_real(self.mo_coeff, type(self).__name__)

    def kernel(
        self, mo_coeff: np.ndarray | None = None, *args: object, **kwargs: object
    ) -> np.ndarray:
        """Return the localised orbitals, going on downhill from any saddle point.

        The orbitals of a uniform gas are so symmetric that most starts end on one.
        """
        require_real(self.mo_coeff if mo_coeff is None else mo_coeff, type(self).__name__)
        for _ in range(max(self.max_cycle, 1)):
            orbitals = self._descend(mo_coeff, *args, **kwargs)
            if orbitals.shape[1] < 2 or not self._is_stationary():
                return orbitals
            if (mo_coeff := self._downhill_orbitals()) is None:
                return orbitals
            logger.info(self, "That is a saddle point. Going on downhill.")
        logger.warn(self, "The localised orbitals are a saddle point. Raise max_cycle.")
        return orbitals

    def stability(
        self, verbose: int | None = None, return_status: bool = False
    ) -> np.ndarray | tuple:
        """Test whether the localised orbitals are a minimum of the localisation cost function.

        Return them if so, and otherwise orbitals rotated off the saddle point. With
        `return_status`, return (orbitals, whether they were stable).
        """
        better = self._downhill_orbitals() if self.mo_coeff.shape[1] > 1 else None
        stable = better is None
        dump_status(logger.new_logger(self, verbose), stable, type(self).__name__, "internal")
        orbitals = self.mo_coeff if better is None else better
        return (orbitals, stable) if return_status else orbitals

    @property
    def _cost_unit(self) -> float:
        """The scale of the localisation cost function: r_s² for Boys, and 1 / r_s for ER."""
        return self.mol.rs**self._length_power

    def _is_stationary(self) -> bool:
        """Return whether the gradient of the cost function vanishes at the present orbitals."""
        slope = np.linalg.norm(self.get_grad(np.eye(self.mo_coeff.shape[1])))
        return bool(slope < max(FLAT * self._cost_unit, self.conv_tol_grad or 0))

    def _downhill_orbitals(self) -> np.ndarray | None:
        """Return the orbitals rotated off a saddle point of the localisation cost function.

        The step is along the Hessian's most negative eigenvector. At a minimum the result is None.
        """
        _, hessian, diagonal = self.gen_g_hop(np.eye(self.mo_coeff.shape[1]))
        flat = FLAT * self._cost_unit
        search = DavidsonSettings(unit=self._cost_unit, residual=flat, ceiling=0)
        lowest = lowest_roots(lambda rows: list(map(hessian, rows)), diagonal, 1, search)
        if lowest.values[0] > -flat:
            return None
        step = lowest.vectors[0]
        return self.mo_coeff @ self.extract_rotation(DOWNHILL_ANGLE * step / abs(step).max())

    def _descend(self, mo_coeff: np.ndarray | None, *args: object, **kwargs: object) -> np.ndarray:
        """Run PySCF's localisation once from `mo_coeff`, and return the orbitals (nao, n).

        The cost function is divided by its scale, a power of r_s, so that the thresholds suit any
        size.
        """
        unit = self._cost_unit
        unscaled = self.copy().set(mo_coeff=self.mo_coeff if mo_coeff is None else mo_coeff)
        names = "gen_g_hop", "get_grad", "cost_function"
        scaled: dict[str, object] = {name: divided(getattr(unscaled, name), unit) for name in names}
        scaled["conv_tol"] = self.conv_tol / unit if is_given(self, "conv_tol") else COST_TOLERANCE
        scaled["conv_tol_grad"] = self.conv_tol_grad and self.conv_tol_grad / unit
        self.check_sanity()
        with overriding(self, check_sanity=tuple, **scaled):
            return super().kernel(mo_coeff, *args, **kwargs)

    def get_init_guess(self, key: str | None = "atomic") -> np.ndarray:
        """Return the unitary matrix (n, n) that rotates the orbitals to the optimiser's start.

        PySCF asks for "random" wherever there are no atoms, so that key stands for `init_guess`.
        """
        key = self.init_guess if key == "random" else key
        return self.init_guess_by_atomic() if key == "atomic" else super().get_init_guess(key)

    def init_guess_by_atomic(self) -> np.ndarray:
        """Return a starting rotation (n, n) of the orbitals, for their localisation.

        It diagonalises the position operator along a fixed random direction, as a sphere has no
        atoms.
        """
        direction = np.random.default_rng(0).normal(size=self.mol.dim + 1)
        return np.linalg.eigh(np.tensordot(direction, self._position(None), 1))[1]

    def _position(self, u: np.ndarray | None) -> np.ndarray:
        """Return the position matrices ⟨i|r|j⟩ (D+1, n, n) in bohr, over `mo_coeff @ u`."""
        orbitals = self.mo_coeff if u is None else self.mo_coeff @ u
        return orbitals.T @ self.mol._hamiltonian.integrals.position() @ orbitals * self.mol.radius


@serves(edmiston.EdmistonRuedenberg)
class SphereER(Localiser):
    """Edmiston-Ruedenberg localisation, which maximises the orbitals' repulsion of themselves."""

    _length_power = -1

    def _settle(self) -> None:
        """After construction, refuse complex orbitals, and a ring with infinite self-repulsion."""
        super()._settle()
        if self.mol._hamiltonian.is_finite_part:
            raise NotImplementedError("On a ring an orbital repels itself infinitely. Use lo.Boys.")


@serves(boys.Boys)
class SphereBoys(Localiser):
    """Foster-Boys localisation, with D + 1 components of r where PySCF has 3."""

    _length_power = 2

    def cost_function(self, u: np.ndarray | None = None) -> float:
        """Return the Boys spread Σ_i (R² − |⟨i|r|i⟩|²) in bohr², of the orbitals `mo_coeff @ u`.

        R is the radius of the sphere.
        """
        centroids = np.einsum("xii->ix", self._position(u))
        return float(np.sum(self.mol.radius**2 - np.sum(centroids**2, axis=1)))

    def get_grad(self, u: np.ndarray | None = None, dip: np.ndarray | None = None) -> np.ndarray:
        """Return the gradient of the Boys spread by the independent orbital rotation angles.

        It is taken at `mo_coeff @ u`, or from the position matrices `dip` (D+1, n, n) if given.
        """
        r = self._position(u) if dip is None else dip
        return self.pack_uniq_var(_spread_gradient(r, r))

    def gen_g_hop(self, u: np.ndarray | None = None) -> tuple[np.ndarray, Callable, np.ndarray]:
        """Return the Boys spread's gradient, a function that applies its Hessian, and its diagonal.

        All are with respect to the independent rotation angles of the orbitals `mo_coeff @ u`.
        """
        r = self._position(u)
        slope, centroids = _spread_gradient(r, r), np.einsum("xii->xi", r)

        def hessian(step: np.ndarray) -> np.ndarray:
            """Return the Hessian of the Boys spread times a vector of orbital rotation angles."""
            x = self.unpack_uniq_var(step)
            change = r @ x - x @ r
            turned = _spread_gradient(change, r) + _spread_gradient(r, change)
            return self.pack_uniq_var(turned - (slope @ x - x @ slope) / 2)

        apart = np.sum((centroids[:, :, None] - centroids[:, None]) ** 2, axis=0)
        diagonal = 4 * apart - 16 * np.sum(r**2, axis=0)
        return self.pack_uniq_var(slope), hessian, self.pack_uniq_var(diagonal)


def _spread_gradient(diagonal_of: np.ndarray, r: np.ndarray) -> np.ndarray:
    """Return the bilinear form G_pi = −4 Σ_x r_xpi (d_xii − d_xpp), as (n, n).

    d is `diagonal_of`; both it and r are symmetric matrices (D+1, n, n). If both are the position
    matrices over the orbitals, G is the gradient of the Boys spread by the rotation of orbitals p,
    i.
    """
    half = np.einsum("xii,xpi->pi", diagonal_of, r)
    return -4 * (half - half.T)
