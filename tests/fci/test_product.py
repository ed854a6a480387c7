"""The C kernel of H x against its NumPy reference, in sectors that take each of its paths."""

import numpy as np
import pytest

from pyscf_sphere.integrals.interaction import Coulomb
from pyscf_sphere.native import library, threads
from pyscf_sphere.solvers.exact import operators
from pyscf_sphere.solvers.exact.determinants import Sector, Space
from pyscf_sphere.solvers.exact.pairs import Pairs
from pyscf_sphere.solvers.exact.shells import Shells
from pyscf_sphere.solvers.exact.subspace import Orbits, Subspace


def landau_levels(flux, count=1):
    return Shells(2, tuple(flux / 2 + j for j in range(count)), flux)


# The shells, the electrons of each spin, and 2Lz.
SECTORS = {
    "several tiles": (landau_levels(23), 8, 0, (0,)),
    "no half turn": (landau_levels(18), 7, 0, (2,)),
    "nearly the largest Lz": (landau_levels(25), 8, 0, (136,)),
    "nearly filled": (landau_levels(15), 14, 0, (0,)),
    "one pair": (landau_levels(7, 2), 2, 0, (0,)),
    "m = 0 in both groups": (Shells(2, (0, 1, 2, 3)), 6, 0, (0,)),
    "spin flip": (landau_levels(10), 4, 4, (0,)),
    "one electron of spin down": (landau_levels(14), 6, 1, (0,)),
    "unequal spins": (landau_levels(11), 4, 3, (1,)),
    "ring": (Shells(1, tuple(range(8))), 3, 3, (2,)),
    "glome": (Shells(3, (0, 1, 2)), 3, 2, (2, 0)),
}


@pytest.mark.parametrize("name", SECTORS)
def test_each_kernel_gives_the_reference_on_any_number_of_threads(name, monkeypatch):
    shells, n_up, n_down, weight = SECTORS[name]
    space = Space(shells, n_up, n_down)
    half_turn = shells.dim == 2 and weight == (0,)
    orbits = Orbits(Sector(space, weight, name == "glome"), Pairs(space), half_turn, n_up == n_down)
    combination = {operators.angular_momentum_squared(shells): 0.01}
    if shells.dim > 1:
        combination[operators.hamiltonian(shells, np.array(shells.degrees), Coulomb(), 1.0)] = 1.0
    else:  # Coulomb's integrals diverge on the ring
        combination[operators.spin_squared(shells)] = 1.0
    monkeypatch.setattr(threads, "TERMS_PER_THREAD", 1)

    def product(kernel, workers):
        monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
        monkeypatch.setattr(threads, "thread_count", lambda: workers)
        subspace = Subspace(orbits)
        rows = np.random.default_rng(0).standard_normal((2, subspace.size))
        return subspace.operator(combination)(rows)

    expected = product("numpy", 1)
    assert abs(expected).max() > 0.1
    for kernel in library.available()[1:]:
        for workers in 1, 3:
            assert abs(product(kernel, workers) - expected).max() < 1e-12 * abs(expected).max()
