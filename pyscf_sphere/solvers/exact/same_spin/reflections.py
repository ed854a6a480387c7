"""The reflections that a Hamiltonian conserves, read off the zeros of its integrals.

An orbital's label has one bit for each reflection, set where the orbital is odd. The label of a
string is the exclusive or of its orbitals' labels, and the Hamiltonian couples equal labels only.
"""

import numpy as np

NEGLIGIBLE = 1e-12  # of the largest integral of the same kind
MAX_REFLECTIONS = 6  # more would only make many small matrix products


def orbital_labels(h1e: np.ndarray, eri: np.ndarray) -> np.ndarray:
    """Return a reflection label for each orbital, shape (norb,), from the zeros of the integrals.

    The labels have p^q = 0 for each nonzero h_pq, and p^q^r^s = 0 for each nonzero (pq|rs). This
    is Gaussian elimination modulo 2: each orbital starts with a reflection of its own, and each
    integral that breaks a reflection removes one. `eri` is packed eightfold.
    """
    labels = np.array([0] + [1 << p for p in range(len(h1e) - 1)], dtype=object)
    for i, j in np.argwhere(np.tril(abs(h1e) > NEGLIGIBLE * abs(h1e).max(), -1)):
        labels = _eliminate(labels, labels[i] ^ labels[j])

    p, q = np.tril_indices(len(h1e))
    threshold = NEGLIGIBLE * max(eri.max(), -eri.min())
    kinds = _pair_kinds(labels)
    for pq in range(len(p)):
        coupled = abs(eri[pq * (pq + 1) // 2 :][: pq + 1]) > threshold
        while (breaking := coupled & (kinds[: pq + 1] != kinds[pq])).any():
            rs = breaking.argmax()
            broken = labels[p[pq]] ^ labels[q[pq]] ^ labels[p[rs]] ^ labels[q[rs]]
            labels = _eliminate(labels, broken)
            kinds = _pair_kinds(labels)
    return _compact(labels)


def _eliminate(labels: np.ndarray, broken: int) -> np.ndarray:
    """Return the orbitals' bit masks of odd reflections, after giving up one that is not conserved.

    `broken` is the mask of a nonzero integral. In the new masks that becomes 0.
    """
    pivot = broken & -broken
    return np.array([x ^ broken if x & pivot else x for x in labels], dtype=object)


def _pair_kinds(labels: np.ndarray) -> np.ndarray:
    """Return a small integer for each orbital pair p >= q, equal for equal reflection symmetry."""
    seen: dict[int, int] = {}
    p, q = np.tril_indices(len(labels))
    return np.array([seen.setdefault(x, len(seen)) for x in labels[p] ^ labels[q]])


def _compact(labels: np.ndarray) -> np.ndarray:
    """Return the orbitals' bit masks of odd reflections as bytes, without the unused bits."""
    used = np.bitwise_or.reduce(labels)
    bits = [bit for bit in range(len(labels)) if used >> bit & 1][:MAX_REFLECTIONS]
    packed = [sum((x >> bit & 1) << k for k, bit in enumerate(bits)) for x in labels]
    return np.array(packed, dtype=np.uint8)


def label_count(labels: np.ndarray) -> int:
    """Return the number of symmetry sectors, 2^reflections, from the orbitals' bit masks."""
    return 1 << int(labels.max()).bit_length()


def string_labels(strings: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return each determinant's symmetry: the exclusive or of its occupied orbitals' `labels`.

    `strings` is (count, electrons). A reflection label has one bit for each conserved reflection,
    set where the sign changes.
    """
    return np.bitwise_xor.reduce(labels[strings], axis=1)


def strings_by_label(labels: np.ndarray, n: int) -> np.ndarray:
    """Return how many determinants of n electrons have each reflection symmetry.

    A reflection label has one bit for each conserved reflection, set where the sign changes.
    `labels` holds the orbitals'.
    """
    every = np.arange(label_count(labels))
    counts = np.zeros((n + 1, len(every)))
    counts[0, 0] = 1
    for label in labels:
        counts[1:] = counts[1:] + counts[:-1, every ^ label]
    return counts[n]
