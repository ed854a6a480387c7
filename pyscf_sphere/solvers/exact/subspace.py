"""A sector, reduced further by the half turn and the spin flip, and operators that act in it.

Where Lz = 0, turning the sphere by π about y multiplies a state by (−1)^L. Where Sz = 0, turning
the spins likewise multiplies it by (−1)^S. Each operation maps determinants to determinants, so
the combinations of an orbit of 2 or 4 determinants form a basis that is as many times smaller.
"""

import ctypes
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...native import library, threads
from .determinants import CHUNK, Sector
from .operators import Combination, Operator
from .pairs import Pairs
from .product import Product


class Orbits:
    """The orbits of a sector's determinants under the half turn and the spin flip.

    Attributes:
        members: At [orbit, operation], the image of the orbit's first determinant, as
            sign × (address + 1). The operations are 1, the turn, the flip, and both.
    """

    def __init__(
        self, sector: Sector, pairs: Pairs, half_turn: bool = False, spin_flip: bool = False
    ) -> None:
        """Group the determinants that a turn by π about y, or a spin flip, maps to each other."""
        if sector.size >= 2**31:
            raise NotImplementedError(f"A sector has 2³¹ determinants at most, not {sector.size:,}")
        self.sector, self.half_turn, self.spin_flip = sector, half_turn, spin_flip
        self.product = Product(sector, pairs, half_turn, spin_flip) if sector.space.n > 1 else None
        size = sector.space.shells.size
        operations = [(np.arange(2 * size), np.ones(2 * size, int))]
        if half_turn:
            images, signs = sector.space.shells.half_turn()
            operations.append((np.r_[images, images + size], np.tile(signs, 2)))
        if spin_flip:  # up → down, and down → −up
            flipped = np.repeat([1, -1], size)
            operations += [((to + size) % (2 * size), by * flipped) for to, by in operations]

        def members_of(addresses: np.ndarray) -> np.ndarray:
            """Return the signed images of determinants under the symmetry operations.

            The shape is (kept, operations), and an entry is sign × (index in the CI vector + 1). Of
            the `addresses`, only those that are the lowest among their images are kept.
            """
            columns, determinants = [addresses + 1], sector.determinants(addresses)
            for images, signs in operations[1:]:
                targets, order = sector.addresses(images.astype(np.int16).take(determinants))
                sign = order * signs.astype(np.int8).take(determinants).prod(axis=0, dtype=np.int8)
                is_first = targets + 1 >= columns[0]
                columns = [column[is_first] for column in (*columns, sign * (targets + 1))]
                determinants = determinants[:, is_first]
            return np.column_stack(columns).astype(np.int32)

        self.members = np.concatenate(_in_chunks(members_of, sector.size))
        self._diagonals: dict[Operator, np.ndarray] = {}

    def diagonal(self, operator: Operator) -> np.ndarray:
        """Return <D|operator|D> for the first determinant D of each symmetry-related set."""
        if operator not in self._diagonals:
            direct, exchange = operator.direct_and_exchange()
            parallel = operator.parallel * (direct - exchange)
            pair_energies = np.block([[parallel, direct], [direct, parallel]])

            def diagonal_of(orbits: np.ndarray) -> np.ndarray:
                """Return an operator's diagonal elements: sums of one-electron and pair energies.

                `orbits` indexes sets of symmetry-related determinants, and the first of each is
                used.
                """
                occupied = self.sector.determinants(self.members[orbits, 0] - 1).astype(np.intp)
                total = np.tile(operator.energies, 2).take(occupied).sum(axis=0)
                for i, row in enumerate(occupied * len(pair_energies)):
                    total += pair_energies.take(row + occupied[:i]).sum(axis=0)
                return total

            self._diagonals[operator] = np.concatenate(_in_chunks(diagonal_of, len(self.members)))
        return self._diagonals[operator]


class Subspace:
    """The states of fixed Lz, Sz and parity that have given signs (−1)^L and (−1)^S.

    Its basis is the combinations of determinants that a half turn and a spin flip exchange.
    """

    def __init__(
        self, orbits: Orbits, turn_sign: int = 1, flip_sign: int = 1, spare_words: float = np.inf
    ) -> None:
        """Build the basis of symmetry-adapted combinations of determinants with these eigenvalues.

        `turn_sign` is that of a rotation by π about y, (−1)^L, and `flip_sign` that of the spin
        flip, (−1)^S. Threads after the first may together take `spare_words` × 8 bytes.
        """
        self.orbits, self.sector = orbits, orbits.sector
        signs = np.kron(
            [1, flip_sign][: 1 + orbits.spin_flip], [1, turn_sign][: 1 + orbits.half_turn]
        )
        members = orbits.members * signs.astype(np.int32) if signs.min() < 0 else orbits.members
        self._kept = np.logical_and.reduce([column != -members[:, 0] for column in members.T])
        self._members = members if self._kept.all() else members[self._kept]
        self.size = len(self._members)
        self.workers = orbits.product.workers(spare_words) if orbits.product else 1

    def diagonal(self, operators: Combination) -> np.ndarray:
        """Return an approximate diagonal of a sum of operators: that among single determinants."""
        total = np.zeros(self.size)  # allocated before the temporaries, to keep the heap compact
        for operator, factor in operators.items():
            total += factor * self.orbits.diagonal(operator)[self._kept]
        return total

    def operator(self, operators: Combination) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that applies Σ factor × operator to symmetry-adapted CI vectors.

        `operators` is {operator: factor}, and the vectors are the rows of an array (count, size).
        """
        product = self.orbits.product
        if product is None:
            return lambda rows: rows * self.diagonal(operators)
        matrices = product.matrices(operators)

        def apply(rows: np.ndarray) -> np.ndarray:
            """Return the many-electron operator times each symmetry-adapted CI vector in `rows`."""
            x, result = self._buffers
            images = np.empty(rows.shape)
            for row, image in zip(np.ascontiguousarray(rows), images):
                self._expand(row, x)
                result.fill(0)
                product.add(matrices, x, result, self.workers)
                self._project(result, image)
            return images

        return apply

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        """Convert a CI vector from the symmetry-adapted basis to that of single determinants."""
        vector = np.zeros(self.sector.size)
        self._expand(np.ascontiguousarray(coefficients), vector)
        return vector

    def project(self, vector: np.ndarray) -> np.ndarray:
        """Project a CI vector over single determinants on the symmetry-adapted basis, (size,)."""
        coefficients = np.empty(self.size)
        self._project(vector, coefficients)
        return coefficients

    @cached_property
    def _buffers(self) -> tuple[np.ndarray, np.ndarray]:
        """The work arrays of H x over the determinants: x, and the result."""
        return np.zeros(self.sector.size), np.zeros(self.sector.size)

    def _expand(self, coefficients: np.ndarray, vector: np.ndarray) -> None:
        """Write the state with these symmetrised coefficients into a `vector` of determinants."""
        if library.compiled():
            return self._on_orbits("exact_expand", lambda part: (coefficients[part], vector))
        addresses, weights = self._combinations()
        vector.fill(0)
        np.add.at(vector, addresses, weights * coefficients[:, None])

    def _project(self, vector: np.ndarray, coefficients: np.ndarray) -> None:
        """Write the symmetrised `coefficients` (size,) of a CI `vector` over determinants."""
        if library.compiled():
            return self._on_orbits("exact_project", lambda part: (vector, coefficients[part]))
        addresses, weights = self._combinations()
        coefficients[:] = np.sum(weights * vector[addresses], axis=1)

    def _combinations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the determinants' indices and coefficients in each symmetry-adapted basis vector.

        Both have the shape (size, symmetry operations).
        """
        repeats = np.sum(self._members == self._members[:, :1], axis=1, keepdims=True)
        norms = np.sqrt(repeats * self._members.shape[1])
        return abs(self._members) - 1, np.sign(self._members) / norms

    def _on_orbits(self, kernel: str, arguments: Callable[[slice], tuple]) -> None:
        """Run a C kernel over the symmetrised combinations, with a share for each thread.

        `arguments` gives the kernel's further arguments for one share.
        """

        def work(part: slice, _: int) -> None:
            """Run the C kernel on one thread's slice of the symmetry-adapted basis vectors."""
            members = self._members[part]
            pointer = ctypes.c_void_p(members.ctypes.data)
            library.call(kernel, pointer, members.shape[1], len(members), *arguments(part))

        step = self.size // self.workers + 1
        threads.share(work, (slice(i, i + step) for i in range(0, self.size, step)), self.workers)


def _in_chunks(function: Callable[[np.ndarray], np.ndarray], count: int) -> list[np.ndarray]:
    """Return the function's results for successive chunks of range(count), using all threads."""
    starts, results = range(0, count, CHUNK), {}

    def work(start: int, _: int) -> None:
        """Call the function on the chunk of indices from `start` on, and store its result."""
        results[start] = function(np.arange(start, min(start + CHUNK, count)))

    threads.share(work, starts, min(threads.thread_count(), len(starts)))
    return [results[start] for start in starts]
