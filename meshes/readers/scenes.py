"""Mesh formats that trimesh reads: PLY, OFF, glTF, GLB, 3MF and STEP, with scene transforms."""

import importlib.util
import io
import json
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import trimesh

from forces.base import limits
from forces.base.errors import InputError
from forces.base.files.text import decode, find_file, read_bytes, too_large
from meshes.readers.pieces import Piece, too_many_triangles

_CURE = "is the file cut off? Export it again"
_3MF_UNITS = {"micron": 1e-6, "centimeter": 0.01, "inch": 0.0254, "foot": 0.3048, "meter": 1.0}
# Facets turn by at most this angle (radians), which keeps curved faces within 0.1 %.
_STEP_ANGLE = 0.1


class _Neighbours(trimesh.resolvers.FilePathResolver):
    def get(self, name: str) -> bytes:
        return read_bytes(find_file(unquote(name), Path(self.parent)))


def _require(module: str, what: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"{what} needs {module}; install sunforce with its `cad` extra")


def _placed_triangles(children: dict[Any, list[Any]], own: dict[Any, int], roots: list[Any]) -> int:
    """The triangles of a tree of instances, counted before any is copied."""
    totals: dict[Any, int] = {}

    def count(node: Any, depth: int) -> int:
        if depth > limits.NESTING:
            raise InputError(f"the scene is nested more than {limits.NESTING} deep; flatten it")
        if node not in totals:
            totals[node] = own.get(node, 0) + sum(count(c, depth + 1) for c in children[node])
        return totals[node]

    return sum(count(root, 0) for root in roots)


def _check_gltf(header: dict[str, Any]) -> None:
    if "KHR_draco_mesh_compression" in header.get("extensionsUsed", ()):
        _require("DracoPy", "a Draco-compressed mesh")
    for name in header.get("extensionsRequired", ()):
        if not re.search("draco|material|texture|light", name):
            raise InputError(f"uses the glTF extension {name}; export it without")
    counts = [int(accessor["count"]) for accessor in header.get("accessors", ())]
    if sum(counts) * 4 > limits.FILE_BYTES:
        raise too_large("its content", limits.FILE_BYTES)
    sizes = [
        sum(
            counts[p.get("indices", p["attributes"].get("POSITION"))] // 3
            for p in mesh["primitives"]
        )
        for mesh in header.get("meshes", ())
    ]
    nodes = dict(enumerate(header.get("nodes", ())))
    own = {i: sizes[node["mesh"]] for i, node in nodes.items() if "mesh" in node}
    children = {i: node.get("children", []) for i, node in nodes.items()}
    inner = {child for row in children.values() for child in row}
    total = _placed_triangles(children, own, [i for i in nodes if i not in inner] or list(nodes))
    if total > limits.TRIANGLES:
        raise too_many_triangles(total)


def _check_3mf(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.TEXT_BYTES:
            raise too_large("the archive", limits.TEXT_BYTES)
        xml = b"".join(archive.read(n) for n in archive.namelist() if n.lower().endswith(".model"))
    if b"<!ENTITY" in xml:
        raise InputError("declares XML entities, which 3MF forbids; export it again")
    objects = dict(re.findall(rb'(?s)<object\b[^>]*?\bid="(\w+)"(.*?)</object>', xml))
    own = {key: body.count(b"<triangle ") for key, body in objects.items()}
    children = {
        key: [c for c in re.findall(rb'objectid="(\w+)"', body) if c in objects and c != key]
        for key, body in objects.items()
    }
    items = [i for i in re.findall(rb'<item\b[^>]*?objectid="(\w+)"', xml) if i in objects]
    if (total := _placed_triangles(children, own, items)) > limits.TRIANGLES:
        raise too_many_triangles(total)


def _checked(data: bytes, kind: str) -> bytes:
    """Refuse what trimesh would read in part, or would run out of memory on."""
    stated_faces = re.search(rb"element face (\d{1,20})|^OFF\s+\d+\s+(\d{1,20})", data[:4000])
    if (
        kind in ("ply", "off")
        and stated_faces
        and (count := int(stated_faces[1] or stated_faces[2])) > limits.TRIANGLES
    ):
        raise too_many_triangles(count)
    if kind == "glb":
        if len(data) < int.from_bytes(data[8:12], "little"):
            raise InputError(f"is shorter than its header says; {_CURE}")
        _check_gltf(json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")]))
    elif kind == "gltf":
        data = decode(data, "the text").encode()
        _check_gltf(json.loads(data))
    elif kind == "3mf":
        _check_3mf(data)
    elif kind == "step":
        _require("cascadio", "a STEP file")
        data = decode(data, "the text").encode()
        if b"END-ISO-10303-21" not in data[-2000:]:
            raise InputError(f"has no closing END-ISO-10303-21; {_CURE}")
    elif kind == "off" or b"format ascii" in data[:400].replace(b"\0", b""):
        data = decode(data, "the text").encode()
        head, found, body = data.partition(b"end_header")
        stated = sum(map(int, re.findall(rb"element \w+ (\d+)", head)))
        if counts := re.match(rb"\s*\w*OFF\s+(\d+)\s+(\d+).*", re.sub(rb"#.*", b"", data[:4000])):
            found, body, stated = b"OFF", data, int(counts[1]) + int(counts[2]) + 1
        rows = body.strip().split(b"\n")
        if found and (len(rows) < stated or len(rows[-1].split()) <= int(rows[-1].split()[0])):
            raise InputError(f"holds fewer rows than its header states; {_CURE}")
    return data


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    # OpenCASCADE prints on standard output, which --json must keep clean.
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _load(data: bytes, kind: str, path: Path) -> Any:
    stream = io.BytesIO(_checked(data, kind))
    if kind == "step":
        with _output_to_stderr():
            return trimesh.load_scene(stream, "step", tol_angular=_STEP_ANGLE, process=False)
    resolver = _Neighbours(str(path))
    return trimesh.load_scene(stream, kind, resolver=resolver, process=False)


def scene_pieces(scene: Any) -> Iterator[Piece]:
    parents = scene.graph.transforms.parents
    for node in scene.graph.nodes_geometry:
        transform, name = scene.graph[node]
        mesh = scene.geometry[name]
        if not isinstance(mesh, trimesh.Trimesh) or not len(mesh.faces):
            continue
        triangles = trimesh.transform_points(mesh.vertices, transform)[mesh.faces]
        if np.linalg.det(transform[:3, :3]) < 0:
            triangles = triangles[:, ::-1]
        objects = [node, name]
        while (node := parents.get(node)) not in (None, scene.graph.base_frame):
            objects.append(node)
        material = getattr(getattr(mesh.visual, "material", None), "name", None) or ""
        yield Piece(triangles, material, tuple(dict.fromkeys(map(str, objects))))


def parse_scene(data: bytes, kind: str, path: Path) -> tuple[list[Piece], float | None]:
    """The pieces, and the length of the file's unit in metres if the file states one."""
    try:
        scene = _load(data, kind, path)
        pieces = list(scene_pieces(scene))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # trimesh lets any error of its parsers through
        detail = str(error).partition("\n")[0][:100] or type(error).__name__
        raise InputError(f"cannot be read as {kind.upper()} ({detail}); {_CURE}") from None
    if kind == "3mf":
        return pieces, _3MF_UNITS.get(scene.units, 0.001)
    return pieces, 1.0 if kind == "step" else None
