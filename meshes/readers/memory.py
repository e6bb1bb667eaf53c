"""A mesh that is already in memory: a trimesh object, or vertices and faces."""

from typing import Any

import numpy as np

from forces.base.errors import InputError
from meshes.readers.pieces import Piece, checked_pieces, triangulated


def memory_pieces(mesh: Any) -> list[Piece]:
    """The triangles of a trimesh `Trimesh` or `Scene`, or of a pair (vertices, faces)."""
    if hasattr(mesh, "graph") and hasattr(mesh, "geometry"):
        from meshes.readers.scenes import scene_pieces

        return checked_pieces(list(scene_pieces(mesh)))
    try:
        pair = (mesh.vertices, mesh.faces) if hasattr(mesh, "faces") else mesh
        vertices, faces = (np.asarray(array, dtype=float) for array in pair)
    except (TypeError, ValueError):
        raise InputError("give a file name, a trimesh object or a pair (vertices, faces)") from None
    if vertices.shape[1:] != (3,) or faces.ndim != 2 or faces.shape[1] < 3 or not len(faces):
        raise InputError(
            f"the vertices have shape {vertices.shape} and the faces {faces.shape}; give (n, 3) and (m, 3)"
        )
    if not ((faces >= 0) & (faces < len(vertices)) & (faces == np.floor(faces))).all():
        raise InputError(f"a face names no vertex; use whole numbers from 0 to {len(vertices) - 1}")
    if not np.isfinite(vertices).all():
        raise InputError("has a vertex that is NaN or infinite; repair the mesh")
    return checked_pieces([Piece(triangulated(vertices[faces.astype(int)]))])
