"""Schoenflies names and character tables of the point groups, from their 3 × 3 matrices."""

import numpy as np

from .symmetry import Symmetry

Characters = dict[str, np.ndarray]


def schoenflies(symmetry: Symmetry) -> str:
    """Return the Schoenflies symbol in ASCII, such as "D4d", of sites on the 2-sphere."""
    if symmetry.rank == 1:
        return "Dooh" if len(symmetry.sites) == 2 else "Coov"
    matrices = symmetry.operations[0]
    proper = _determinants(matrices) > 0
    rotations, fold = int(proper.sum()), _highest_axis_order(matrices[proper])
    name = {fold: f"C{fold}", 2 * fold: f"D{fold}"}.get(rotations) or "TOI"[fold - 3]
    mirrors = int(np.sum(~proper & (_traces(matrices) > 1 - 1e-8)))
    if proper.all():
        return name
    if name == "C1":
        return "Cs" if mirrors else "Ci"
    if name[0] == "C":
        return {0: f"S{2 * fold}", 1: name + "h", fold: name + "v"}[mirrors]
    if name[0] == "D":
        return name + ("d" if mirrors == fold else "h")
    return "Td" if mirrors == 6 else name + "h"


def mulliken_labels(
    symmetry: Symmetry, modes: np.ndarray, levels: list[np.ndarray]
) -> list[dict[str, int]]:
    """Return for each vibrational level how often each irreducible representation occurs in it.

    `modes` (k, n, 3) are orthonormal, and a level is an array of indices into them.
    """
    if symmetry.rank == 1:  # every move along the sphere is across the axis
        return [{"Pig" if np.vdot(*modes[k[0]]) < 0 else "Piu": len(k) // 2} for k in levels]
    table = character_table(symmetry)
    rows = np.array(list(table.values()))
    # Operations with the same characters form a class, and one of each will do.
    _, firsts, sizes = np.unique(rows.round(3), axis=1, return_index=True, return_counts=True)
    matrices, permutations = symmetry.operations
    diagonals = np.array(
        [np.einsum("kic,kic->k", modes[:, permutations[g]], modes @ matrices[g].T) for g in firsts]
    )
    reduction = rows[:, firsts] * sizes / np.sum(rows**2, axis=1, keepdims=True)
    counts = np.array([reduction @ diagonals[:, level].sum(axis=1) for level in levels])
    if np.abs(counts - counts.round()).max() > 0.05:
        raise ValueError(f"the modes do not have the symmetry {schoenflies(symmetry)} of the sites")
    return [{label: int(k) for label, k in zip(table, row) if k} for row in counts.round()]


def character_table(symmetry: Symmetry) -> Characters:
    """Return for each Mulliken label the character of each of `symmetry.operations`.

    A pair of complex conjugate representations counts as one real E, as it does in a spectrum.
    """
    name, matrices = schoenflies(symmetry), symmetry.operations[0]
    signs = _determinants(matrices)
    rotations = signs[:, None, None] * matrices
    centred = _traces(matrices).min() < -3 + 1e-8
    if name[0] in "TOI":
        table = _polyhedral_table("O" if name == "Td" else name[0], rotations)
    else:
        frame = _standard_frame(name, matrices, symmetry.sites)
        upright = frame @ (rotations if centred else matrices) @ frame.T
        table = _d2_table(upright) if name in ("D2", "D2h") else _axial_table(upright[:, :2, :2])
    if not (centred or name[-1] in "sh"):
        return table
    even, odd = ("g", "u") if centred else ("'", "''")
    return {label + even: row for label, row in table.items()} | {
        label + odd: signs * row for label, row in table.items()
    }


def _polyhedral_table(family: str, rotations: np.ndarray) -> Characters:
    """Return the character table of the rotation group T, O or I, whose matrices are `rotations`.

    It maps each Mulliken label to the character of each rotation. These follow from the characters
    of the spherical harmonics of degrees 0 to 3.
    """
    angles = _rotation_angles(rotations)
    s, p, d, f = (np.cos(np.outer(np.arange(-l, l + 1), angles)).sum(axis=0) for l in range(4))
    if family == "T":
        return {"A": s, "E": d - p, "T": p}
    if family == "O":
        squares = rotations @ rotations  # these form the subgroup T
        in_subgroup = np.abs(rotations[:, None] - squares).max(axis=(2, 3)).min(axis=1) < 0.01
        sign = np.where(in_subgroup, 1.0, -1.0)
        return {"A1": s, "A2": sign, "E": d - sign * p, "T1": p, "T2": sign * p}
    t2 = 1 + 2 * np.cos(7 * angles)  # swaps the turns by 72° and 144°, and keeps the others
    return {"A": s, "T1": p, "T2": t2, "G": f - t2, "H": d}


def _d2_table(rotations: np.ndarray) -> Characters:
    """Return the character table of D2, from its diagonal rotation matrices (g, 3, 3)."""
    x, y, z = np.einsum("gcc->cg", rotations)
    return {"A": x * y * z, "B1": z, "B2": y, "B3": x}


def _axial_table(blocks: np.ndarray) -> Characters:
    """Return the character table of a group with one main axis, from its action (g, 2, 2) on xy.

    Each operation is there a rotation by φ, or a reflection in the line at φ/2 from x.
    """
    flips, angles = _determinants(blocks), np.arctan2(blocks[:, 1, 0], blocks[:, 0, 0])
    fold = len(blocks) // int(np.sum(_traces(blocks) > 2 - 1e-8)) // (1 + int(flips.min() < 0))
    table = {"A": np.ones(len(blocks))}
    if fold % 2 == 0:
        table["B"] = np.cos(fold * angles / 2)
    if flips.min() < 0:
        parities = (("1", 1), ("2", flips))
        table = {
            label + mark: row * sign for label, row in table.items() for mark, sign in parities
        }
    for k in range(1, (fold + 1) // 2):
        table[f"E{k}" if fold > 4 else "E"] = (1 + flips) * np.cos(k * angles)
    return table


def _standard_frame(name: str, matrices: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Return the conventional axes x, y, z of a point group, as the rows of a matrix.

    z is the main axis, and x lies on a twofold axis or else in a mirror plane. Of several, the
    one with the most sites is taken; but in C2v and D2h, yz is the plane with the most sites.
    """
    signs = _determinants(matrices)
    rotations = signs[:, None, None] * matrices
    angles, axes = _rotation_angles(rotations), np.linalg.svd(rotations - np.eye(3))[2][:, -1]
    turning = angles > 1e-4
    if not turning.any():
        return np.eye(3)

    def on_axis(axis: np.ndarray) -> list[float]:
        """Return a sort key that is largest for the axis nearest to the sites."""
        return np.sort(np.abs(sites @ axis))[::-1].round(4).tolist()

    def in_plane(normal: np.ndarray) -> list[float]:
        """Return a sort key that is largest for the plane nearest to the sites."""
        return (-np.sort(np.abs(sites @ normal))).round(4).tolist()

    main = turning & (angles < angles[turning].min() + 1e-4)
    z = max(axes[main & (signs == signs[main].max())], key=on_axis)
    across = turning & (np.abs(axes @ z) < 0.01)
    if not across.any():
        x = np.linalg.svd(z[None])[2][-1]
    elif name in ("C2v", "D2", "D2h"):
        x = max(axes[across], key=in_plane)
    elif name[0] == "D":
        x = max(axes[across & (signs > 0)], key=on_axis)
    else:
        x = np.cross(z, max(axes[across], key=in_plane))
    return np.array([x, np.cross(z, x), z])


def _determinants(matrices: np.ndarray) -> np.ndarray:
    """Return +1 for each proper rotation, and −1 for each improper one."""
    return np.sign(np.linalg.det(matrices))


def _traces(matrices: np.ndarray) -> np.ndarray:
    """Return the trace of each matrix of a stack."""
    return np.einsum("gcc->g", matrices)


def _rotation_angles(rotations: np.ndarray) -> np.ndarray:
    """Return the angle, from 0 to π, of each proper rotation (g, 3, 3)."""
    sines = np.linalg.norm(rotations - rotations.transpose(0, 2, 1), axis=(1, 2)) / np.sqrt(8)
    return np.arctan2(sines, (_traces(rotations) - 1) / 2)


def _highest_axis_order(rotations: np.ndarray) -> int:
    """Return the highest order of any axis in a group of proper rotations."""
    angles = _rotation_angles(rotations)
    return round(2 * np.pi / angles[angles > 1e-4].min(initial=2 * np.pi))
