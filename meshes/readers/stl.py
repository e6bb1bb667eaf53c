"""STL, text or binary, told apart by content because headers lie. A cut-off file is refused."""

import re

import numpy as np

from forces.base import limits
from forces.base.errors import InputError
from forces.base.files.text import decode
from meshes.readers.pieces import Piece, too_many_triangles

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_CURE = "is the file cut off? Export it again"


def _parse_text(text: str) -> list[Piece]:
    if "endsolid" not in text[-2000:].lower():
        raise InputError(f"has no closing `endsolid`; {_CURE}")
    pieces = []
    for solid in re.split(r"(?i)endsolid[^\n]*", text)[:-1]:
        rows = re.findall(r"(?im)^[ \t]*vertex[ \t]+([^\n]*)", solid)
        name = re.search(r"(?im)^[ \t]*solid[ \t]+([^\n]*)", solid)
        if not rows:
            continue
        try:
            corners = np.loadtxt([row.replace(",", ".") or "?" for row in rows], comments=None)
            triangles = corners.reshape(solid.lower().count("endfacet"), 3, 3)
        except ValueError:
            raise InputError(f"a facet lacks three vertices of three numbers; {_CURE}") from None
        pieces.append(Piece(triangles, objects=(name[1].strip(),) if name else ()))
    return pieces


def parse_stl(data: bytes) -> list[Piece]:
    stated = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    present, spare = divmod(len(data) - _HEADER, _RECORD.itemsize)
    if stated != present or spare:
        head = data[:2000].replace(b"\0", b"").lower()
        if re.search(rb"outer\s+loop", head):
            return _parse_text(decode(data, "the text"))
        # Some writers leave the count at zero, and some pad the end.
        if stated == 0 and spare == 0:
            stated = present
        elif not present - 2 <= stated <= present:
            raise InputError(f"states {stated:,} triangles and holds {max(present, 0):,}; {_CURE}")
    if stated > limits.TRIANGLES:
        raise too_many_triangles(stated)
    if stated <= 0:
        raise InputError(f"holds no triangles; {_CURE}")
    with np.errstate(invalid="ignore"):
        return [Piece(np.frombuffer(data, _RECORD, stated, _HEADER)["corners"].astype(float))]
