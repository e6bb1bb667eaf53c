"""A mesh that is already in memory: a trimesh object, or vertices and faces."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from forces.base.errors import InputError
from meshes.readers.pieces import Piece, checked_pieces, triangulated


def _scene_pieces(scene: Any) -> Iterator[Piece]:
    parents = scene.graph.transforms.parents
    for node in scene.graph.nodes_geometry:
        transform, name = scene.graph[node]
        mesh = scene.geometry[name]
        if not len(getattr(mesh, "faces", ())):
            continue
        triangles = (mesh.vertices @ transform[:3, :3].T + transform[:3, 3])[mesh.faces]
        if np.linalg.det(transform[:3, :3]) < 0:
            triangles = triangles[:, ::-1]
        objects = [node, name]
        while (node := parents.get(node)) not in (None, scene.graph.base_frame):
            objects.append(node)
        material = getattr(getattr(mesh.visual, "material", None), "name", None) or ""
        yield Piece(triangles, material, tuple(dict.fromkeys(map(str, objects))))


def memory_pieces(mesh: Any) -> list[Piece]:
    """The triangles of a trimesh `Trimesh` or `Scene`, or of a pair (vertices, faces)."""
    if hasattr(mesh, "graph") and hasattr(mesh, "geometry"):
        return checked_pieces(list(_scene_pieces(mesh)))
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
