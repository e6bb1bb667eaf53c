"""What a mesh reader returns."""

from typing import NamedTuple

import mapbox_earcut
import numpy as np

from forces.base import limits
from forces.base.constants import Array
from forces.base.errors import InputError

_FARTHEST = 1e12


class Piece(NamedTuple):
    """Triangles that share their names in the mesh file."""

    triangles: Array  # (n, 3, 3) in the file's units, scene transforms applied
    material: str = ""
    objects: tuple[str, ...] = ()  # the innermost first

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.material, *self.objects)))


def too_many_triangles(count: int) -> InputError:
    return InputError(
        f"{count:,} triangles exceed the limit of {limits.TRIANGLES:,}; decimate the mesh"
    )


def triangulated(polygons: Array) -> Array:
    """Triangles for polygons (n, k, 3), wound as the polygons are."""
    corners = polygons.shape[1]
    fan = polygons[:, [[0, i, i + 1] for i in range(1, corners - 1)]]
    if corners == 3:
        return fan.reshape(-1, 3, 3)
    areas = np.cross(fan[:, :, 1] - fan[:, :, 0], fan[:, :, 2] - fan[:, :, 0])
    normals = areas.sum(axis=1)
    folded = (np.einsum("nki,ni->nk", areas, normals) < 0).any(axis=1)
    result = [fan[~folded].reshape(-1, 3, 3)]
    for polygon, normal in zip(polygons[folded], normals[folded], strict=True):
        flat = np.delete(polygon, np.abs(normal).argmax(), axis=1)
        ears = mapbox_earcut.triangulate_float64(flat, np.array([corners], np.uint32))
        cut = polygon[ears.reshape(-1, 3)]
        backward = np.cross(cut[:, 1] - cut[:, 0], cut[:, 2] - cut[:, 0]) @ normal < 0
        result.append(np.where(backward[:, None, None], cut[:, ::-1], cut))
    return np.concatenate(result)


def checked_pieces(pieces: list[Piece]) -> list[Piece]:
    """Those that hold triangles, all of which must be finite."""
    pieces = [piece for piece in pieces if len(piece.triangles)]
    if not pieces:
        raise InputError("holds no triangles; is the file cut off? Export it again")
    if not all((np.abs(piece.triangles) < _FARTHEST).all() for piece in pieces):
        raise InputError("has a vertex that is NaN, infinite or huge; repair the mesh")
    return pieces
