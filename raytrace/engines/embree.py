"""The `embree` engine: one ray per pixel through Intel's Embree, as an independent reference.

It shares the pixel array with the other engines, but none of their geometry code.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.base.directions import inner, normalised, rotated_back
from forces.base.errors import InputError, argument
from forces.surface import tally
from forces.surface.tally import Tallies
from meshes.spacecraft import area_vectors
from raytrace.engines.depth import Depth
from raytrace.geometry.lattice import View, Views
from raytrace.geometry.scene import GRAZING, Scene
from raytrace.geometry.tiles import NO_TILING, Tiling, tiles_at

_RAYS_AT_ONCE = 1 << 18


class Bounce(NamedTuple):
    """The rays of some pixels as they meet the spacecraft for the `order`-th time."""

    order: int
    pixels: Array  # row · columns + column
    sides: Array
    points: Array
    directions: Array
    cosines: Array
    power: Array  # per unit of the pixel's
    escaped: float  # the power of those that missed instead


class EmbreeEngine:
    name = "embree"
    threaded = False
    device = None

    def __init__(self, scene: Scene) -> None:
        try:
            from embreex import mesh_construction, rtcore_scene
        except ImportError:
            raise InputError(
                "the embree engine needs embreex, which is not installed; "
                f"run `pip install embreex`, or use {argument('engine', 'cpu')}"
            ) from None
        self._new_scene = rtcore_scene.EmbreeScene
        self._add_mesh = mesh_construction.TriangleMesh
        self._scene = scene
        self._built: tuple[bytes, Any, Array, Array] | None = None

    def _posed(self, poses: Array) -> tuple[Any, Array, Array]:
        if self._built is None or self._built[0] != poses.tobytes():
            triangles = self._scene.posed_triangles(poses)[: self._scene.traced]
            embree = self._new_scene(robust=True)
            self._add_mesh(embree, triangles.astype(np.float32))
            normals = normalised(area_vectors(triangles))
            self._built = poses.tobytes(), embree, normals, triangles[:, 0]
        return self._built[1:]

    def bounces(self, view: View, depth: Depth, band: int) -> Iterator[Bounce]:
        embree, normals, corners = self._posed(view.poses)
        specular = self._scene.coefficients(band)[self._scene.surfaces.sides.material, 0].clip(0, 1)
        origin, u, v, d = view.axes.reshape(4, 3)
        total = view.rows * view.columns
        for start in range(0, total, _RAYS_AT_ONCE):
            pixels = np.arange(start, min(start + _RAYS_AT_ONCE, total))
            row, column = np.divmod(pixels, view.columns)
            points = origin + view.pixel * (column[:, None] * u + row[:, None] * v)
            directions = np.broadcast_to(d, points.shape)
            power = np.ones(len(pixels))
            for order in range(depth.reflections + 1):
                facets = embree.run(points.astype(np.float32), directions.astype(np.float32, "C"))
                hit = np.nonzero(facets >= 0)[0]
                escaped = float(power.sum() - power[hit].sum()) if order else 0.0
                hit = hit[np.abs(inner(normals[facets[hit]], directions[hit])) >= GRAZING]
                facets = facets[hit]
                pixels = pixels[hit]
                power = power[hit]
                points = points[hit]
                directions = directions[hit]
                normal = normals[facets]
                along = inner(normal, directions)
                distance = inner(corners[facets] - points, normal) / along
                points = points + directions * distance[:, None]
                sides = 2 * facets.astype(np.int64) + (along > 0)
                cosines = np.abs(along)
                yield Bounce(order, pixels, sides, points, directions, cosines, power, escaped)

                directions = directions - 2 * along[:, None] * normal
                points = points + directions * (self._scene.clearance / cosines)[:, None]
                power = power * specular[sides]
                live = power > depth.faintest
                if not live.any():
                    break
                points = points[live]
                directions = directions[live]
                pixels = pixels[live]
                power = power[live]

    def _on_zones(self, bounce: Bounce, view: View, tiling: Tiling) -> Array:
        poses = view.poses[self._scene.body[bounce.sides >> 1]]
        at_rest = rotated_back(poses[:, :9].reshape(-1, 3, 3), bounce.points - poses[:, 9:])
        zones = tiling.zone[tiles_at(tiling, bounce.sides, at_rest)]
        return np.bincount(zones, bounce.power * view.pixel**2, tiling.zones)

    def trace_summed(
        self,
        views: Views,
        depth: Depth,
        band: int,
        tiling: Tiling = NO_TILING,
        *,
        onward: bool = False,
    ) -> tuple[Iterator[Tallies], float]:
        return self.trace(views, depth, band, tiling), 0.0

    def trace(
        self, views: Views, depth: Depth, band: int, tiling: Tiling = NO_TILING
    ) -> Iterator[Tallies]:
        for view in views:
            light = np.zeros((2 * self._scene.traced, tally.COLUMNS))
            escaped = 0.0
            zones = np.zeros(tiling.zones)
            for bounce in self.bounces(view, depth, band):
                if tiling.zones:
                    zones += self._on_zones(bounce, view, tiling)
                escaped += bounce.escaped
                first = tally.DIRECT
                columns = [np.ones(len(bounce.sides)), *bounce.points.T]
                if bounce.order:
                    moments = np.cross(bounce.points, bounce.directions)
                    columns += [*bounce.directions.T, *moments.T]
                    columns = [bounce.power * c for c in columns] + [1 / bounce.cosines]
                    first = tally.MIRRORED
                for column, values in enumerate(columns, first):
                    light[:, column] += np.bincount(bounce.sides, values, len(light))
            sides = np.nonzero(light[:, tally.DIRECT] + light[:, tally.MIRRORED])[0]
            area = view.pixel**2
            starts = np.array([0, len(sides)])
            yield Tallies(
                starts, sides, light[sides] * area, np.array([escaped * area]), zones[None]
            )
