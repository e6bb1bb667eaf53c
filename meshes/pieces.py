"""What a mesh reader returns."""

from typing import NamedTuple

from forces import limits
from forces.constants import Array
from forces.errors import InputError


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
