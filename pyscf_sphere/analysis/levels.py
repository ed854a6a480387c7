"""Exact levels in harmonics, labelled by angular momentum, spin and parity."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from pyscf.lib import logger

from ..basis import Harmonics
from ..integrals.base import packed_index
from ..integrals.rotation import generators
from ..solvers.davidson import DavidsonSettings
from ..solvers.exact.same_spin import memory
from ..solvers.exact.same_spin.search import lowest_states
from ..solvers.exact.strings import all_strings, removals
from ..system import checks
from ..system.molecule import SphereMole
from ..system.scale import energy_scale

DEGENERATE = 1e-8  # of the energy scale
LETTERS = "SPDFGHIKLMNOQRTUV"


class Level(NamedTuple):
    """`energy` is in hartree, and `parity` is ±1 under r → −r. `L` is the largest angular momentum
    in one plane. `degeneracy` counts the states of one spin projection: 2L + 1 on the sphere."""

    energy: float
    L: int
    S: float
    parity: int
    degeneracy: int

    @property
    def term(self) -> str:
        """As for an atom: "3Po" has S = 1, L = 1 and odd parity."""
        letter = LETTERS[self.L] if len(LETTERS) > self.L else f"[{self.L}]"
        return f"{round(2 * self.S + 1)}{letter}{'e' if self.parity > 0 else 'o'}"


def spectrum(mol: SphereMole, nlevels: int = 5) -> list[Level]:
    """The lowest exact levels of a molecule in harmonics, each once, or all if there are fewer.

    They have every total spin S that `mol.spin` allows, which is 2S ≥ |spin|.
    """
    nlevels = checks.integer("nlevels", nlevels, 1, 10**9)
    space = _Space(_checked(mol))
    count = 3 * nlevels + nlevels**2 // 2
    while True:
        count = min(count, space.size)
        energies, vectors = space.lowest(count)
        # The last level may have more members than were found.
        whole = (energies < energies[-1] - 100 * space.blur) | (count == space.size)
        levels = space.label(energies[whole], vectors[whole]) if whole.any() else []
        if len(levels) >= nlevels or count == space.size:
            return levels[:nlevels]
        count *= 2


def _checked(mol: SphereMole) -> SphereMole:
    if not isinstance(mol, SphereMole):
        raise TypeError(f"spectrum takes a molecule from pyscf_sphere.M, got {checks.brief(mol)}")
    hamiltonian = mol._ready()._hamiltonian
    if not isinstance(hamiltonian.functions, Harmonics):
        raise ValueError(
            "Functions on sites do not conserve angular momentum. Use basis=harmonics(lmax)."
        )
    if hamiltonian.external:
        raise NotImplementedError(
            "An external potential does not conserve angular momentum. Use fci.FCI(mf) or "
            "SameSpinFCI(mf) with nroots, and angular_momentum(solver)."
        )
    if hamiltonian.functions.antiperiodic and mol.nelectron % 2:
        raise NotImplementedError("An odd number of antiperiodic electrons has no definite parity")
    return mol


class _Space:
    """Determinants of spin orbitals, alpha before beta, or of one spin's where that is all."""

    def __init__(self, mol: SphereMole) -> None:
        self.mol, self.n, self.blur = mol, mol.nelectron, DEGENERATE * energy_scale(mol)
        self.spins = 2 if min(mol.nelec) else 1
        self.norb = self.spins * mol.nao
        words = memory.integrals(self.norb) + memory.states(self.norb, self.n, 8 * self.n)
        memory.require(words, mol.max_memory, self.norb, self.n)
        self.strings = all_strings(self.norb, self.n)
        self.wanted = np.sum(self.strings < mol.nao, axis=1) == max(mol.nelec)
        self.size, self.repulsion = int(self.wanted.sum()), self._repulsion()
        signs, taken, rest = removals(self.strings, self.norb, 1)
        places = (rest * self.norb + taken).ravel(), np.tile(np.arange(len(self.strings)), self.n)
        shape = math.comb(self.norb, self.n - 1) * self.norb, len(self.strings)
        self.remove = scipy.sparse.csr_array((signs.repeat(shape[1]), places), shape=shape)

    def _repulsion(self) -> np.ndarray:
        spatial, nao = self.mol.intor("int2e", aosym="s8"), self.mol.nao
        if self.spins == 1:
            return spatial
        p, q = np.tril_indices(self.norb)
        pairs = np.flatnonzero(p // nao == q // nao)
        source = packed_index(p[pairs] % nao, q[pairs] % nao)
        packed = np.zeros(math.comb(len(p) + 1, 2))
        for k, pq in enumerate(pairs):
            row = packed[pq * (pq + 1) // 2 :]
            row[pairs[: k + 1]] = spatial[packed_index(source[k], source[: k + 1])]
        return packed

    def lowest(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        kinetic = np.kron(np.eye(self.spins), self.mol.intor("int1e_kin"))
        search = DavidsonSettings(
            unit=1.0, residual=1e-8, dense_size=1000, max_memory=self.mol.max_memory
        )
        problem = kinetic, self.repulsion, self.n, count, search, logger.new_logger(self.mol)
        roots = lowest_states(*problem, guesses=np.zeros((0, len(self.wanted))), wanted=self.wanted)
        if not roots.converged.all():
            raise RuntimeError("The search for these levels did not converge. Ask for fewer.")
        return roots.values, roots.vectors

    def _square(self, operator: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """⟨i|A†A|j⟩ for the sum A of a one-electron operator."""
        images = np.array(
            [
                self.remove.T @ ((self.remove @ v).reshape(-1, self.norb) @ operator.T).ravel()
                for v in vectors
            ]
        )
        return images @ images.T

    def label(self, energies: np.ndarray, vectors: np.ndarray) -> list[Level]:
        """Levels of different kinds may coincide, so the labels are diagonalised before H."""
        basis, lowest_spin = self.mol._hamiltonian.functions, abs(self.mol.spin) / 2
        planes = [
            self._square(np.kron(np.eye(self.spins), turn), vectors)
            for turn in generators(basis, self.mol.max_memory)
        ]
        spin = lowest_spin * (lowest_spin + 1) * np.eye(len(vectors))
        if self.spins == 2:
            spin += self._square(np.eye(self.norb, k=self.mol.nao), vectors)  # S₋S₊
        assert isinstance(basis, Harmonics)
        degrees = np.tile(basis.degrees, self.spins)[self.strings].sum(axis=1)
        parity = (vectors * (-1.0) ** (degrees * (basis.dim > 1))) @ vectors.T  # a ring's is in L
        kinds, states = np.linalg.eigh(sum(planes) + np.pi * spin + np.sqrt(0.1) * parity)
        levels = []
        for kind in _groups(kinds, 1e-3):
            block = states[:, kind]
            values, mixing = scipy.linalg.eigh(block.T * energies @ block)
            for members in _groups(values, self.blur):
                level = block @ mixing[:, members]
                turn, square, sign = (level.T @ m @ level for m in (planes[0], spin, parity))
                L = round(math.sqrt(abs(np.linalg.eigvalsh(turn)[-1])))
                S = round(math.sqrt(1 + 4 * square[0, 0]) - 1) / 2
                size = {1: 1 + (L > 0), 2: 2 * L + 1}.get(basis.dim, len(members))
                sign = round(sign[0, 0]) if basis.dim > 1 else (-1) ** L
                levels += [Level(float(e), L, S, sign, size) for e in values[members][::size]]
        return sorted(levels)


def _groups(values: np.ndarray, gap: float) -> list[np.ndarray]:
    return np.split(np.arange(len(values)), np.flatnonzero(np.diff(values) > gap) + 1)
