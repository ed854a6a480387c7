"""What a molecule tells of its shells. In harmonics each degree is one shell."""

from typing import NoReturn

import numpy as np

from ..basis import Gaussians, Harmonics
from .hamiltonian import Hamiltonian


def refuse_libcint(*args: object, **kwargs: object) -> NoReturn:
    raise NotImplementedError(
        "This needs atoms or libcint's Cartesian gaussians, and a molecule on a sphere has "
        "neither. docs/methods.md lists what is supported."
    )


class Shells:
    """`ao_loc` has the size of each shell, which is 2l + 1 only in some dimensions."""

    @property
    def _hamiltonian(self) -> Hamiltonian:
        raise NotImplementedError("The molecule supplies it")

    _bas = property(refuse_libcint, lambda self, value: None)
    aoslice_by_atom = aoslice_nr_by_atom = offset_ao_by_atom = offset_nr_by_atom = refuse_libcint

    def ao_loc_nr(self, cart: bool | None = None) -> np.ndarray:
        return self._hamiltonian.functions.shell_offsets.astype(np.int32)

    ao_loc = property(ao_loc_nr)

    @property
    def nbas(self) -> int:
        return len(self.ao_loc) - 1

    def nao_nr(self, cart: bool | None = None) -> int:
        return self._hamiltonian.size

    def get_overlap_cond(self, shls_slice: None = None) -> np.ndarray:
        """PySCF's bound on −ln|S| between shells, by which its grids screen. Here nothing is."""
        return np.zeros((self.nbas, self.nbas))

    def nao_2c(self) -> int:
        return 2 * self.nao_nr()

    def bas_angular(self, bas_id: int) -> int | float:
        """l: a half-integer for the harmonics of an antiperiodic ring."""
        functions = self._hamiltonian.functions
        if isinstance(functions, Gaussians):
            return functions.shells[bas_id].l
        if isinstance(functions, Harmonics):
            return functions.degrees[self.ao_loc[:-1][bas_id]].item()
        raise NotImplementedError("The shells of this kind of basis have no angular momentum")

    def bas_nctr(self, bas_id: int) -> int:
        self.bas_angular(bas_id)  # refuses a shell that there is not
        return 1

    def bas_kappa(self, bas_id: int) -> int:
        return self.bas_nctr(bas_id) - 1

    def bas_atom(self, bas_id: int) -> int:
        functions = self._hamiltonian.functions
        return int(functions.owners[bas_id]) if isinstance(functions, Gaussians) else 0

    def bas_coord(self, bas_id: int) -> np.ndarray:
        return self._gaussians().centres[bas_id] * self._hamiltonian.radius

    def bas_exp(self, bas_id: int) -> np.ndarray:
        """Dimensionless, as in `basis`."""
        return np.array(self._gaussians().shells[bas_id].exponents)

    def bas_exps(self) -> list[np.ndarray]:
        return [self.bas_exp(shell) for shell in range(self.nbas)]

    def bas_nprim(self, bas_id: int) -> int:
        return len(self.bas_exp(bas_id))

    def bas_ctr_coeff(self, bas_id: int) -> np.ndarray:
        """(nprim, 1), of normalised primitives."""
        primitives = self._gaussians().primitives
        return primitives.coefficients[primitives.shells == range(self.nbas)[bas_id]][:, None]

    def _gaussians(self) -> Gaussians:
        functions = self._hamiltonian.functions
        if not isinstance(functions, Gaussians):
            raise NotImplementedError("Only spherical gaussians have centres and exponents")
        return functions
