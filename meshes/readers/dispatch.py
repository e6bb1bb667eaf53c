"""Any mesh file as named pieces of triangles."""

from pathlib import Path

from forces.base.errors import InputError
from forces.base.files.schema import located
from forces.base.files.text import decode, read_bytes
from meshes.readers.pieces import Piece, checked_pieces

_KINDS = {kind: kind for kind in ("obj", "stl", "ply", "off", "glb", "gltf", "3mf", "step")}
_KINDS["stp"] = "step"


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
            from meshes.readers.obj import parse_obj

            pieces = parse_obj(decode(data, "the text"))
        elif kind == "stl":
            from meshes.readers.stl import parse_stl

            pieces = parse_stl(data)
        else:
            from meshes.readers.scenes import parse_scene

            pieces, unit = parse_scene(data, kind, path)
        return checked_pieces(pieces), unit
