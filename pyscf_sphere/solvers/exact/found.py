"""The roots found so far in one symmetry subspace, and their sorting into terms."""

import dataclasses
import math

import numpy as np

from .terms import Term, casimir

SPIN_FACTOR = 2 * math.pi  # irrational, so that L² + SPIN_FACTOR S² tells all terms apart
PURITY = 1e-5  # how close to a term's value of that operator a root must be


@dataclasses.dataclass
class Found:
    """The eigenvectors found so far in one symmetry subspace, and the levels that they form.

    Attributes:
        terms: The number of levels that it has of each wanted term.
        energies, vectors: The converged roots so far, with the vectors in batches of rows.
        squares: The matrix of L² + SPIN_FACTOR S² among them.
        levels: The energy, the term, and the coefficients over the roots, of each level.
        bound: No level that is missing from `levels` is lower than this.
        penalty: The factor of L² and S² that has so far lifted the unwanted terms.
    """

    terms: dict[Term, int]
    energies: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))
    vectors: list[np.ndarray] = dataclasses.field(default_factory=list)
    squares: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros((0, 0)))
    levels: list[tuple[float, Term, np.ndarray]] = dataclasses.field(default_factory=list)
    bound: float = -math.inf
    penalty: float = 0.0

    @property
    def has_mixtures(self) -> bool:
        """Whether some eigenvectors found so far lack a definite L and S.

        Such a vector mixes degenerate levels, of which some are yet to be found.
        """
        return len(self.levels) < len(self.energies)

    def without_roots(self, rows: np.ndarray) -> np.ndarray:
        """Return `rows` (count, size), orthogonalised in place to the eigenvectors found."""
        for batch in self.vectors:
            rows -= (rows @ batch.T) @ batch
        return rows

    def add(self, energies: np.ndarray, vectors: np.ndarray, images: np.ndarray, dim: int) -> None:
        """Store new eigenpairs of H, and recombine all those found into levels of definite L and S.

        `vectors` holds the eigenvectors as rows, and `images` is L² + SPIN_FACTOR S² times each.
        `dim` is the sphere's dimension. It also updates `bound`, below which no level is missing.
        """
        self.energies = np.append(self.energies, energies)
        self.vectors.append(vectors)
        self.squares = np.pad(self.squares, (0, len(vectors)))
        self.squares[-len(vectors) :] = np.hstack([images @ batch.T for batch in self.vectors])
        values, states = np.linalg.eigh(self.squares, UPLO="L")
        self.levels, is_mixed = [], np.ones(len(values), bool)
        for term in self.terms:
            expected = casimir(dim, term.weight) + SPIN_FACTOR * term.S * (term.S + 1)
            if (is_term := abs(values - expected) < PURITY).any():
                own = states[:, is_term]
                levels, mixing = np.linalg.eigh(own.T * self.energies @ own)
                self.levels += [(e, term, c) for e, c in zip(levels.tolist(), (own @ mixing).T)]
                is_mixed &= ~is_term
        # A mixture of terms is part of a degenerate set of roots, of which some are still missing.
        mixed = self.energies @ states[:, is_mixed] ** 2
        highest = max((energy for energy, _, _ in self.levels), default=math.inf)
        self.bound = mixed.min() if len(mixed) else highest
