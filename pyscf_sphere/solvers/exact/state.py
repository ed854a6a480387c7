"""One member of a multiplet, as a vector over the determinants of its sector."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...basis.zonal import zonal_peaks
from .determinants import Sector, Space
from .multipoles import multipoles
from .operators import Operator, PairElements, tensor_product
from .pairs import Pairs
from .shells import Shells
from .subspace import Orbits, Subspace
from .terms import Term


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """A normalised state of definite term, with n_up ≥ n_down electrons and 2Lz = `weight`.

    It holds no tables, so it is small to keep and to pickle. `sector()` builds them.
    """

    shells: Shells
    n_up: int
    n_down: int
    weight: tuple[int, ...]
    vector: np.ndarray
    term: Term
    energy: float

    @classmethod
    def of(cls, sector: Sector, vector: np.ndarray, term: Term, energy: float) -> State:
        """Return the `State` of a CI vector over `sector`, with its term (L, S, parity) and energy.

        The vector is normalised in place, with its largest element positive.
        """
        vector /= np.linalg.norm(vector) * (1 if vector.max() >= -vector.min() else -1)
        space = sector.space
        return cls(space.shells, space.n_up, space.n_down, sector.weight, vector, term, energy)

    def sector(self) -> Sector:
        """Build the basis of this state's CI vector: the determinants of its Lz, Sz and parity."""
        return self._sector(self.n_up, self.n_down, self.weight)

    def member(self, m: float | None = None, sz: float | None = None) -> State:
        """Return the member of the multiplet with Lz = m (on the sphere) and Sz = sz ≥ 0.

        Either stays as it is if it is None.
        """
        state, size = self, self.shells.size
        orbitals, is_up = np.arange(2 * size), np.arange(2 * size) < size
        while sz is not None and (step := int(np.sign(2 * sz - state.n_up + state.n_down))):
            sector = state._sector(state.n_up + step, state.n_down - step, state.weight)
            state = state._moved(sector, orbitals - step * size, 1.0 * (is_up != (step > 0)))
        while m is not None and (step := int(np.sign(2 * m - state.weight[0]))):
            raising = np.tile(self.shells.raising(), 2)
            sector = state._sector(state.n_up, state.n_down, (state.weight[0] + 2 * step,))
            state = state._moved(sector, orbitals + step, np.roll(raising, int(step < 0)))
        return state

    def overlap(self, other: State) -> float:
        """Return the overlap |<self|other>| of two states, after bringing both to one Lz and Sz.

        It is 0 if L, S or parity differ. The orbital shells may differ: a determinant that only one
        state has contributes nothing.
        """
        if self.term != other.term:
            return 0.0
        m = max(self.weight[0], other.weight[0]) / 2
        sz = max(state.n_up - state.n_down for state in (self, other)) / 2
        small, large = sorted((x.member(m, sz) for x in (self, other)), key=lambda x: len(x.vector))
        if small.shells == large.shells:
            return float(abs(small.vector @ large.vector))
        source, target = small.sector(), large.sector()
        positions = small.shells.positions_in(large.shells)
        positions = np.r_[positions, np.where(positions < 0, -1, positions + large.shells.size)]
        total = 0.0
        for chunk in source.chunks():
            determinants = positions[source.determinants(chunk)]
            shared = (determinants >= 0).all(axis=0)
            addresses, signs = target.addresses(determinants[:, shared])
            total += small.vector[chunk[shared]] @ (signs * large.vector[addresses])
        return float(abs(total))

    def expectations(self, operators: Iterable[Operator]) -> np.ndarray:
        """Return the expectation value of each rotationally invariant operator."""
        sector, turn, flip = self.sector(), self.weight == (0,), self.n_up == self.n_down
        orbits = Orbits(sector, Pairs(sector.space), turn and self.shells.dim == 2, flip)
        signs = (-1) ** int(self.term.L), (-1) ** int(self.term.S)
        subspace = Subspace(orbits, *signs)
        rows = subspace.project(self.vector)[None]
        return np.array([np.vdot(rows, subspace.operator({op: 1})(rows)) for op in operators])

    def shell_occupations(self, sz: float) -> np.ndarray:
        """Return the electrons of spin up and down in each shell, (2, shells), if Sz = sz."""
        state = self.member(sz=abs(sz)) if self.n_up == self.n_down else self
        sector, size = state.sector(), self.shells.size
        occupations = np.zeros(2 * size)
        for chunk in sector.chunks():
            for orbitals in sector.determinants(chunk):
                occupations += np.bincount(orbitals, state.vector[chunk] ** 2, 2 * size)
        starts = np.cumsum(self.shells.sizes) - self.shells.sizes
        up, down = np.add.reduceat(occupations.reshape(2, size), starts, axis=1)
        # By the Wigner-Eckart theorem the spin density is proportional to Sz.
        excess = (up - down) * (2 * sz / (state.n_up - state.n_down) if sz else 0)
        return np.array([up + down + excess, up + down - excess]) / 2

    def pair_moments(self, sz: float) -> np.ndarray:
        """Return the Legendre moments <Σ_(i≠j) P_k(cos θ_ij)> of the pair density, if Sz = sz.

        The shape is (2, 2 lmax + 1): parallel and antiparallel spins, by k. θ_ij is the angle
        between two electrons, and P_k is the Gegenbauer polynomial that is 1 at θ = 0.
        """
        tensors, degrees = multipoles(self.shells)
        peaks, none = zonal_peaks(self.shells.dim, degrees[-1]), np.zeros(self.shells.size)
        polynomials = [
            tensor_product(tensors[..., degrees == k], 2 / peak) for k, peak in enumerate(peaks)
        ]
        total = self.expectations(Operator(none, p) for p in polynomials)
        S, own = self.term.S, (self.n_up - self.n_down) / 2
        if not self.n_down and abs(sz) == S:
            return np.array([total, 0 * total])
        # σz σz is a scalar, σ·σ / 3, plus a tensor of rank 2 that varies as 3 Sz² − S(S + 1).
        # On antisymmetric states σ·σ = −1 − 2P, where P exchanges two positions.
        swapped = self.expectations(Operator(none, _exchanged(p)) for p in polynomials)
        scalar, aligned = -(total + 2 * swapped) / 3, np.zeros_like(total)
        if S >= 1:
            opposite = self.expectations(Operator(none, p, parallel=0) for p in polynomials)
            ratio = 1 if abs(sz) == own else (3 * sz**2 - S * (S + 1)) / (3 * own**2 - S * (S + 1))
            aligned = ratio * (total - 2 * opposite - scalar)
        return np.array([total + scalar + aligned, total - scalar - aligned]) / 2

    def _sector(self, n_up: int, n_down: int, weight: tuple[int, ...]) -> Sector:
        """Return the determinants of these electrons and this 2Lz, with the state's own parity."""
        is_odd = self.shells.has_parity and self.term.parity == -1
        return Sector(Space(self.shells, n_up, n_down), weight, is_odd)

    def _moved(self, target: Sector, images: np.ndarray, amplitudes: np.ndarray) -> State:
        """Return the normalised state that a ladder operator, such as L± or S±, makes of this one.

        The operator is Σ_p amplitudes[p] a⁺_images[p] a_p over the spin orbitals p, and `target`
        holds the determinants of the result.
        """
        source, vector = self.sector(), np.zeros(target.size)
        for chunk in source.chunks():
            determinants = source.determinants(chunk)
            for i, orbitals in enumerate(determinants):
                is_free = (determinants != images[orbitals]).all(axis=0)
                allowed = np.flatnonzero(is_free & (amplitudes[orbitals] != 0))
                moved = determinants[:, allowed]
                moved[i] = images[moved[i]]
                addresses, signs = target.addresses(moved)
                values = signs * amplitudes[orbitals[allowed]] * self.vector[chunk[allowed]]
                np.add.at(vector, addresses, values)
        return State.of(target, vector, self.term, self.energy)


def _exchanged(elements: PairElements) -> PairElements:
    """Return the elements of a pair operator times the exchange of the two positions."""
    return lambda p, r, q, s: elements(p, r, s, q)
