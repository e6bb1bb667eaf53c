"""The pixel array: where its pixels lie for each direction, and how fine they should be."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forces.base import limits
from forces.base.constants import Array
from forces.base.errors import InputError, argument, require_positive
from raytrace.geometry.layout import laid_out
from raytrace.geometry.scene import Scene

_REVERSED = np.repeat([1.0, 1.0, -1.0], 3)  # the beam, and not the two axes


class View(NamedTuple):
    """Pixel (x, y) sends light from origin + pixel · (x u + y v) along d."""

    axes: Array  # origin, u, v, d in a row of 12
    columns: int
    rows: int
    pixel: float
    poses: Array  # (bodies, 12)

    @property
    def source(self) -> Array:
        """The unit vector toward the light."""
        return -self.axes[9:]


@dataclass(frozen=True)
class Views:
    """Several views with one size of pixel."""

    axes: Array
    sizes: Array  # (n, 2): columns and rows
    pixel: float
    poses: Array

    def __len__(self) -> int:
        return len(self.axes)

    def __getitem__(self, index: int) -> View:
        columns, rows = self.sizes[index].tolist()
        return View(self.axes[index], columns, rows, self.pixel, self.poses[index])

    def __iter__(self) -> Iterator[View]:
        return (self[index] for index in range(len(self)))

    def part(self, start: int, count: int) -> "Views":
        own = slice(start, start + count)
        return Views(self.axes[own], self.sizes[own], self.pixel, self.poses[own])

    @property
    def sources(self) -> Array:
        """The unit vectors toward the light."""
        return -self.axes[:, 9:]

    def opposite_to_last(self) -> Array:
        """Whether each view lights the pixels of the one before it from behind, in the same pose."""
        is_alike = (self.axes[1:, 3:] == self.axes[:-1, 3:] * _REVERSED).all(axis=1)
        return np.append(False, is_alike & (self.poses[1:] == self.poses[:-1]).all(axis=(1, 2)))


def views(
    scene: Scene, sources: Array, pixel: float, suns: Array | None = None, variant: int = 0
) -> Views:
    """One view per unit vector toward the light. Joints face `suns`, by default the light itself.

    Pixels depend on the spacecraft's outline but not on how it is cut into facets. Each `variant`
    is another lattice of the same fineness. Opposite directions share their lattice.
    """
    poses = np.ascontiguousarray(scene.poses(sources if suns is None else suns))
    return Views(*laid_out(scene, sources, poses, pixel, variant), float(pixel), poses)


def round_down(pixel: float) -> float:
    """The next size below with a short name: 1, 1.5, 2, 3, 4, 5 or 7 times a power of ten."""
    decade = 10.0 ** np.floor(np.log10(pixel))
    digit = max(d for d in (1, 1.5, 2, 3, 4, 5, 7) if d <= pixel / decade + 1e-9)
    return float(f"{digit * decade:.3g}")


def typical_width(scene: Scene) -> float:
    """About the square root of the mean projected area, m."""
    x, y, z = np.ptp(scene.model.bounds, axis=0)
    return max(
        float(np.sqrt(min(scene.area.sum() / 4, (x * y + y * z + z * x) / 2))), scene.size / 30
    )


def default_pixel(scene: Scene) -> float:
    """A pixel that puts a few hundred thousand on the spacecraft."""
    return round_down(typical_width(scene) / 500)


def pixels_per_view(scene: Scene, pixel: float) -> float:
    """A rough count, for planning."""
    return float(min(scene.size / pixel, 1e100) ** 2 / 2) if scene.traced else 1.0


def checked_pixel(scene: Scene, pixel: float | None, directions: int = 1) -> float:
    """`pixel` or the default, refused if it would take days or would miss the spacecraft."""
    usual = default_pixel(scene)
    pixel = usual if pixel is None else require_positive("the pixel", pixel)
    count = pixels_per_view(scene, pixel)
    cure = f"the pixel is in metres; try {argument('pixel', usual)}"
    if count > limits.PIXELS_PER_DIRECTION or count * directions > limits.PIXELS_PER_BUILD:
        raise InputError(
            f"{scene.model.source}: a pixel of {pixel:g} m on a spacecraft {scene.size:.3g} m across "
            f"makes {count * directions:.1e} pixels, past the limit of "
            f"{limits.PIXELS_PER_DIRECTION:.0e} a direction or {limits.PIXELS_PER_BUILD:.0e} a "
            f"build; {cure}, or check the model's units"
        )
    if scene.traced and pixel > scene.size / 3:
        raise InputError(
            f"{scene.model.source}: a pixel of {pixel:g} m is too coarse for a spacecraft "
            f"{scene.size:.3g} m across; {cure}"
        )
    return pixel
