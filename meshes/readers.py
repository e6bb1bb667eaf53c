"""Any mesh file as named pieces of triangles."""

from pathlib import Path

import numpy as np

from forces.errors import InputError
from forces.files.schema import located
from forces.files.text import decode, read_bytes
from meshes.pieces import Piece

_KINDS = {kind: kind for kind in ("obj", "stl", "ply", "off", "glb", "gltf", "3mf", "step")}
_KINDS["stp"] = "step"
_FARTHEST = 1e12


def mesh_kind(path: Path) -> str | None:
    return _KINDS.get(Path(path.name.lower().removesuffix(".gz")).suffix[1:])


def read_mesh(path: Path) -> tuple[list[Piece], float | None]:
    """The pieces, and the length of the file's unit in metres if the file states one."""
    kind = mesh_kind(path)
    if kind is None:
        raise InputError(f"{path}: is not a known mesh format; export it as {', '.join(_KINDS)}")
    data, unit = read_bytes(path), None
    with located(path):
        if kind == "obj":
            from meshes.obj import parse_obj

            pieces = parse_obj(decode(data, "the text"))
        elif kind == "stl":
            from meshes.stl import parse_stl

            pieces = parse_stl(data)
        else:
            from meshes.scenes import parse_scene

            pieces, unit = parse_scene(data, kind, path)
        pieces = [piece for piece in pieces if len(piece.triangles)]
        if not pieces:
            raise InputError("holds no triangles; is the file cut off? Export it again")
        if not all((np.abs(piece.triangles) < _FARTHEST).all() for piece in pieces):
            raise InputError("has a vertex that is NaN, infinite or huge; repair the mesh")
    return pieces, unit
