"""Projections of the sphere to 2-D plot coordinates (the page), in units of R, and back.

A view has three orthonormal axes (3, D+1): towards the reader, to the right, and up. For D ≥ 3
they span the great 2-sphere that is shown.
"""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ..system import checks

VIEWS = "globe", "map"
FROM_ABOVE = Rotation.from_euler("ZY", [15, -35], degrees=True).as_matrix().T  # with z up
NEW_DIRECTION = 1e-4  # the least part of a unit vector that must lie outside the axes so far

Place = int | ArrayLike  # the index of a site, or a direction (D+1,)
Places = Sequence[Place] | np.ndarray


@dataclass(frozen=True, eq=False)
class Globe:
    """The orthographic projection: the near half of the sphere, seen from far away."""

    axes: np.ndarray
    half_size = np.array([1.0, 1.0])

    def to_page(self, points: np.ndarray) -> np.ndarray:
        """Project unit vectors (..., D+1) orthographically to 2-D plot coordinates (..., 2)."""
        return points @ self.axes[1:].T

    def to_sphere(self, page: np.ndarray) -> np.ndarray:
        """Invert the orthographic projection: return unit vectors (..., D+1) on the near half.

        `page` holds 2-D plot coordinates (..., 2), in units of the radius.
        """
        front = np.sqrt(np.maximum(1 - np.sum(page**2, axis=-1, keepdims=True), 0))
        return np.concatenate([front, page], axis=-1) @ self.axes

    def is_visible(self, points: np.ndarray) -> np.ndarray:
        """Return which unit vectors (..., D+1) lie on the hemisphere that faces the viewer."""
        return points @ self.axes[0] > -1e-9


@dataclass(frozen=True, eq=False)
class Map:
    """Hammer's equal-area projection of the whole sphere, with longitude λ and latitude β:

    (x, y) = √2 (2 cos β sin(λ/2), sin β) / √(1 + cos β cos(λ/2)).
    """

    axes: np.ndarray
    half_size = np.sqrt([8.0, 2.0])

    def to_page(self, points: np.ndarray) -> np.ndarray:
        """Project unit vectors (..., D+1) to 2-D plot coordinates (..., 2) on a Hammer map."""
        front, right, up = np.moveaxis(points @ self.axes.T, -1, 0)
        return hammer(np.arctan2(right, front), np.arctan2(up, np.hypot(front, right)))

    def to_sphere(self, page: np.ndarray) -> np.ndarray:
        """Invert Hammer's map projection: return the unit vectors (..., D+1) at points of the map.

        `page` holds 2-D plot coordinates (..., 2) inside the outline, in units of the radius.
        """
        x, y = np.moveaxis(page, -1, 0)
        z = np.sqrt(1 - (x / 4) ** 2 - (y / 2) ** 2)
        longitude, up = 2 * np.arctan2(z * x / 2, 2 * z**2 - 1), np.clip(z * y, -1, 1)
        across = np.sqrt(1 - up**2)
        return (
            np.stack([across * np.cos(longitude), across * np.sin(longitude), up], -1) @ self.axes
        )

    def is_visible(self, points: np.ndarray) -> np.ndarray:
        """Return True for each unit vector (..., D+1), since a map hides nothing."""
        return np.ones(points.shape[:-1], dtype=bool)


View = Globe | Map


def hammer(longitude: float | np.ndarray, latitude: float | np.ndarray) -> np.ndarray:
    """Return the coordinates (..., 2) in Hammer's projection of these angles in radians."""
    scale = np.sqrt(2 / (1 + np.cos(latitude) * np.cos(longitude / 2)))
    x, y = 2 * np.cos(latitude) * np.sin(longitude / 2), np.sin(latitude)
    return np.stack([scale * x, scale * y], axis=-1)


def direction(name: str, place: Place, sites: np.ndarray) -> np.ndarray:
    """Return the unit vector (D+1,) of `place`: an index into `sites`, or any non-zero vector.

    `name` is the user's argument, for the message if `place` is neither.
    """
    if isinstance(place, numbers.Number):
        return sites[checks.integer(f"{name}: the index of a site", place, 0, len(sites) - 1)]
    vector = np.asarray(place)
    is_vector = vector.shape == sites.shape[1:] and vector.dtype.kind in "iuf"
    if not (is_vector and 0 < np.linalg.norm(vector) < np.inf):
        raise ValueError(
            f"{name}: expected the index of a site, or {sites.shape[1]} finite coordinates that "
            f"are not all 0, got {checks.brief(place)}"
        )
    return vector / np.linalg.norm(vector)


def choose_view(
    sites: np.ndarray, name: str, through: Places | None, centre: Place | None = None
) -> View:
    """Return the projection of the sphere for a picture: a `Globe` or a `Map`, by `name`.

    `through` lists site indices or directions: the first is in the centre and the second to its
    right. If it is None, `centre` is in the centre, or else the 2-sphere has z up.
    """
    kind = Map if checks.choice("view", name, VIEWS) == "map" else Globe
    dim = sites.shape[1] - 1
    if dim == 1:
        if kind is Map or through is not None:
            raise ValueError("A ring (dim=1) has one view only. Leave out `view` and `through`.")
        return Globe(np.eye(3, 2, -1))
    if through is None and centre is None and dim == 2:
        return Map(np.eye(3)) if kind is Map else Globe(FROM_ABOVE)
    if through is None:
        through = [0 if centre is None else centre]
    most = min(dim, 3)
    if not (isinstance(through, list | tuple | np.ndarray) and 0 < len(through) <= most):
        raise ValueError(
            f"through must list 1 to {most} places, each the index of a site or a direction, "
            f"as in [0, 1] or [{[1] + [0] * dim}]; got {checks.brief(through)}"
        )
    return kind(_axes(np.array([direction("through", place, sites) for place in through]), sites))


def _axes(places: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Return the orthonormal axes (3, D+1) of a picture: towards the viewer, right, and up.

    They come by Gram-Schmidt from the unit vectors `places`, and then from the sites nearest to the
    first. A place that adds no new direction raises ValueError.
    """
    axes = np.zeros((0, sites.shape[1]))
    nearest = sites[np.argsort(-(sites @ places[0]).round(9), kind="stable")]
    for count, vector in enumerate([*places, *nearest, *np.eye(sites.shape[1])]):
        rest = vector - (axes @ vector) @ axes
        if np.linalg.norm(rest) > NEW_DIRECTION:
            axes = np.vstack([axes, rest / np.linalg.norm(rest)])
        elif count < len(places):
            raise ValueError(f"through: place {count} adds no new direction to those before it")
        if len(axes) == 3:
            break
    if sites.shape[1] == 3:
        axes[2] = np.cross(axes[0], axes[1])  # never a mirror image
    return axes


def pixels(view: View, across: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mask (rows, across) of the pixels that show the sphere, and their unit vectors.

    The image is `across` pixels wide, and the vectors are (pixels in the mask, D+1). The mask
    reaches slightly past the outline, so that the edge is smooth.
    """
    rows = round(across * view.half_size[1] / view.half_size[0])
    centres = [(2 * np.arange(count) + 1) / count - 1 for count in (across, rows)]
    disc = np.stack(np.meshgrid(*centres), axis=-1)
    radii = np.linalg.norm(disc, axis=-1)
    inside = radii < 1 + 6 / rows
    return inside, view.to_sphere(
        disc[inside] / np.maximum(radii[inside, None], 1) * view.half_size
    )
