"""The methods by which PySCF asks a molecule about its shells."""

from typing import NoReturn

import numpy as np
from pyscf import gto

from ..basis import Gaussians, Harmonics
from .hamiltonian import Hamiltonian


def refuse_libcint(*args: object, **kwargs: object) -> NoReturn:
    """Raise the error for a part of PySCF that needs atoms or Cartesian gaussians."""
    raise NotImplementedError(
        "This needs atoms or libcint's Cartesian gaussians, and a molecule on a sphere has "
        "neither. docs/methods.md lists what is supported."
    )


class ShellQueries(gto.Mole):
    """The part of `SphereMole` that describes its shells. In harmonics each degree is one shell.

    `ao_loc` has the size of each shell, which is 2l + 1 only in some dimensions.
    """

    _built_hamiltonian: Hamiltonian

    @property
    def _hamiltonian(self) -> Hamiltonian:
        """The Hamiltonian of the last build(). It raises if a keyword has been set since."""
        if not self._built:
            raise RuntimeError("This molecule is new or was changed. Call mol.build() first.")
        if self._built_hamiltonian.max_memory != self.max_memory:  # as in PySCF, it needs no build
            self._built_hamiltonian = self._built_hamiltonian.with_max_memory(self.max_memory)
        return self._built_hamiltonian

    _bas = property(refuse_libcint, lambda self, value: None)
    aoslice_by_atom = aoslice_nr_by_atom = offset_ao_by_atom = offset_nr_by_atom = refuse_libcint

    def ao_loc_nr(self, cart: bool | None = None) -> np.ndarray:
        """Return the index of each shell's first function, and then the number of functions."""
        return self._hamiltonian.functions.shell_offsets.astype(np.int32)

    ao_loc = property(ao_loc_nr)

    @property
    def nbas(self) -> int:
        """The number of shells."""
        return len(self.ao_loc) - 1

    def nao_nr(self, cart: bool | None = None) -> int:
        """Return the number of basis functions."""
        return self._hamiltonian.size

    def get_overlap_cond(self, shls_slice: None = None) -> np.ndarray:
        """Return zeros (nbas, nbas) for PySCF's −ln|overlap| of shells, so that it screens none."""
        return np.zeros((self.nbas, self.nbas))

    def nao_2c(self) -> int:
        """Return the number of spin orbitals."""
        return 2 * self.nao_nr()

    def bas_angular(self, bas_id: int) -> int | float:
        """Return a shell's angular momentum l, a half-integer for antiperiodic harmonics."""
        functions = self._hamiltonian.functions
        if isinstance(functions, Gaussians):
            return functions.shells[bas_id].l
        if isinstance(functions, Harmonics):
            return functions.degrees[self.ao_loc[:-1][bas_id]].item()
        raise NotImplementedError("The shells of this kind of basis have no angular momentum")

    def bas_nctr(self, bas_id: int) -> int:
        """Return the number of contractions in a shell, which is always 1."""
        self.bas_angular(bas_id)  # refuses a shell that there is not
        return 1

    def bas_kappa(self, bas_id: int) -> int:
        """Return a shell's relativistic quantum number κ, which is always 0."""
        return self.bas_nctr(bas_id) - 1

    def bas_atom(self, bas_id: int) -> int:
        """Return the index of a shell's site, or 0 for functions that have no site."""
        functions = self._hamiltonian.functions
        return int(functions.owners[bas_id]) if isinstance(functions, Gaussians) else 0

    def bas_coord(self, bas_id: int) -> np.ndarray:
        """Return the centre (D+1,) of a gaussian shell, in bohr."""
        return self._gaussians().centres[bas_id] * self._hamiltonian.radius

    def bas_exp(self, bas_id: int) -> np.ndarray:
        """Return the exponents of a gaussian shell, which are dimensionless as in `basis`."""
        return np.array(self._gaussians().shells[bas_id].exponents)

    def bas_exps(self) -> list[np.ndarray]:
        """Return the exponents of every gaussian shell."""
        return [self.bas_exp(shell) for shell in range(self.nbas)]

    def bas_nprim(self, bas_id: int) -> int:
        """Return the number of primitives in a gaussian shell."""
        return len(self.bas_exp(bas_id))

    def bas_ctr_coeff(self, bas_id: int) -> np.ndarray:
        """Return the coefficients (nprim, 1) of the normalised primitives in a gaussian shell."""
        primitives = self._gaussians().primitives
        return primitives.coefficients[primitives.shells == range(self.nbas)[bas_id]][:, None]

    def _gaussians(self) -> Gaussians:
        """Return the basis if it is made of gaussians, and raise NotImplementedError if not."""
        functions = self._hamiltonian.functions
        if not isinstance(functions, Gaussians):
            raise NotImplementedError("On a sphere only gaussians have centres and exponents")
        return functions
