"""Traces the tables of forces.grid.face_tables, from which an orbit gets its temperatures and power."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import rotated, rotated_back
from forces.base.threads import in_threads
from forces.grid.face_tables import FaceTables
from forces.grid.lookup import distinct_nodes
from forces.spacecraft.poses import PoseBlend, sample_suns
from forces.surface import tally
from forces.surface.optics import INFRARED, LAMBERT, SOLAR, cylinder_factors
from forces.thermal.faces import Faces
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.exchange.enclosure import emitters_of, plain_enclosure
from raytrace.exchange.exchange import can_exchange
from raytrace.exchange.paths import follow
from raytrace.geometry.lattice import round_down, typical_width
from raytrace.geometry.probes import side_normals
from raytrace.geometry.scene import Scene
from raytrace.tables.grouping import grouping_of, storing_sides, with_small_facets

# Steps from pole to pole, and pixels across the spacecraft. A first, rough table shows whether
# shadows fall on anything that stores heat or makes power. Only then is a finer one traced.
_ROUGH = (12, 40)
_FOR_STORED_HEAT = (24, 80)
_FOR_POWER = (60, 100)
# Shadows and mirrors matter if they change more than this share of those faces' sunlight.
_SHADED_STORE = 0.03
_SHADED_CELLS = 0.003
_DEPTH = Depth(6, 0.02, roulette=0.3)
# Diffuse rays from all faces together, and the poses that they are shared among.
_FEW_RAYS = (40_000, 2)
_MANY_RAYS = (400_000, 4)
_FEWEST_RAYS = 50
# Pieces of so many take some milliseconds, and so fit the gaps between a sweep's runs.
_RAYS_AT_ONCE = 5000
_DIRECTIONS_AT_ONCE = 34


class _FaceTracer:
    def __init__(self, tracer: Tracer, *, exchange: bool, careful: bool, by_shadows: bool) -> None:
        scene = tracer.scene
        self._tracer = tracer
        self._scene = scene
        self._is_open = not can_exchange(scene)
        self._has_exchange = exchange and not self._is_open
        self._grouping = grouping_of(scene, by_shadows=by_shadows)
        self._sides = np.nonzero(self._grouping.face_of >= 0)[0]
        self._count = len(self._grouping.mate)
        self._area = self._summed(np.ones((len(self._sides), 1)))[:, 0]
        self._per_area = 1 / np.where(self._area > 0, self._area, np.inf)
        self._material = scene.surfaces.sides.material[self._grouping.sample]
        self._body = scene.body[self._grouping.sample >> 1]
        self._normal = self._mean(side_normals(scene, self._sides))
        self._rays, poses = _MANY_RAYS if careful else _FEW_RAYS
        self._pose_suns = sample_suns(scene.model.craft.joints, 0.1, poses)
        # On a rigid spacecraft, the rough table's direct sunlight serves planet light too.
        self._rough_direct: Array | None = None

    def _summed(self, values: Array) -> Array:
        """Per face, the sums of area times `values` (sides, k)."""
        face = self._grouping.face_of[self._sides]
        area = self._grouping.area[self._sides]
        return np.column_stack([np.bincount(face, area * own, self._count) for own in values.T])

    def _mean(self, values: Array) -> Array:
        return np.asarray(self._summed(values) * self._per_area[:, None])

    @cached_property
    def _paths(self) -> tuple[Array, Array]:
        """In each band and pose, where what leaves each face is absorbed, and the gain of its recoil.

        The gains are per watt, in the rest pose, about the centre of the scene.
        """
        scene = self._scene
        count = self._count
        group = np.where(self._grouping.face_of < 0, count, self._grouping.face_of)
        enclosure = plain_enclosure(scene, group)
        # Half of the rays go by area, and half are shared evenly.
        shares = (self._area / self._area.sum() + 1 / count) / 2
        rays = np.maximum(shares * self._rays / len(self._pose_suns), _FEWEST_RAYS).astype(int)
        sources = emitters_of(group, self._grouping.area, np.append(rays, 0))
        absorbed = np.zeros((2, len(self._pose_suns), count, count))
        gains = np.zeros((2, len(self._pose_suns), count, 2, 3))
        poses = scene.poses(self._pose_suns)
        bands = scene.bands

        def send(pairs: Array) -> None:
            for k, face in pairs.tolist():
                both = follow(scene.bvh, poses[k], enclosure, sources, face, bands, k)
                absorbed[:, k, face] = [paths.absorbed[:count] / rays[face] for paths in both]
                gains[:, k, face] = [paths.gain.reshape(2, 3) / LIGHT_SPEED for paths in both]

        pairs = np.argwhere(np.tile(self._area > 0, (len(poses), 1)))
        in_threads(send, np.array_split(pairs, self._rays // _RAYS_AT_ONCE))
        own = poses[:, self._body]
        gains[..., 1, :] -= np.cross(own[..., 9:], gains[..., 0, :])
        gains = rotated_back(own[..., :9].reshape(len(poses), -1, 1, 3, 3), gains)
        return absorbed, gains.reshape(2, -1, count, 6)

    def faces(self) -> Faces:
        scene = self._scene
        model = scene.model
        push = -LAMBERT / LIGHT_SPEED * side_normals(scene, self._sides)
        recoil = self._mean(np.hstack([push, np.cross(scene.centroid[self._sides >> 1], push)]))
        flatness = np.array(
            [cylinder_factors(own.cylinder)[1] * own.beaming for own in model.materials]
        )
        recoil *= flatness[self._material, None]
        coupling = np.zeros((0, 0))
        if self._has_exchange:
            coupling, gains = (own[INFRARED].mean(axis=0) for own in self._paths)
            recoil += gains
        recoil[:, 3:] += np.cross(scene.centre, recoil[:, :3])
        names = list(dict.fromkeys(part.name for part in model.parts))
        numbers = np.array([names.index(part.name) for part in model.parts])
        return Faces(
            part_names=tuple(names),
            materials=model.materials,
            part=numbers[model.part_of[self._grouping.sample >> 1]],
            material=self._material,
            body=self._body,
            panel=scene.surfaces.sides.panel[self._grouping.sample],
            mate=self._grouping.mate,
            area=self._area,
            normal=self._normal,
            recoil=recoil,
            coupling=coupling,
        )

    def _turns(self, suns: Array) -> Array:
        return self._scene.poses(suns)[..., :9].reshape(len(suns), -1, 3, 3)

    def _first_light(self, sources: Array, suns: Array, across: int, depth: Depth) -> Array:
        """The watts (n, 2, faces) that land on each face before any scattering, per W/m².

        The direct light comes first, and then the mirrored.
        """
        scene = self._scene
        face_of = self._grouping.face_of
        tracer = self._tracer
        pixel = round_down(typical_width(scene) / across)

        def unshaded(own: slice) -> Array:
            seen = rotated_back(self._turns(suns[own]), sources[own, None])
            normals = side_normals(scene, self._sides)
            body = scene.body[self._sides >> 1]
            cosines = (np.einsum("si,si->s", normals, each[body]).clip(0) for each in seen)
            return np.array([self._summed(each[:, None]).T * [[1], [0]] for each in cosines])

        def traced(own: slice) -> Array:
            blocks = []
            for batch in tracer.batches(tracer.views(sources[own], pixel, suns[own]), depth):
                place = batch.view_of * (self._count + 1) + face_of[batch.sides] + 1
                powers = batch.light[:, tally.DIRECT], batch.light[:, tally.MIRRORED]
                sums = [np.bincount(place, own, len(batch) * (self._count + 1)) for own in powers]
                blocks.append(np.reshape(sums, (2, len(batch), -1))[..., 1:].swapaxes(0, 1))
            return np.concatenate(blocks)

        if not self._is_open:
            scene.prepare()
        starts = range(0, len(sources), _DIRECTIONS_AT_ONCE)
        pieces = [slice(start, start + _DIRECTIONS_AT_ONCE) for start in starts]
        return np.concatenate(in_threads(unshaded if self._is_open else traced, pieces))

    def _scattered(self, power: Array, suns: Array, band: int, *, with_mirrors: bool) -> Array:
        """The watts that land on each face after the faces have scattered `power`.

        `with_mirrors`, what they mirror is taken to be scattered too.
        """
        if not self._has_exchange:
            return 0 * power
        fractions = np.array([own.coefficients(band) for own in self._scene.model.materials])
        specular, diffuse, _ = fractions[self._material].clip(0).T
        absorptivity = np.maximum(1 - specular - diffuse, 1e-6)
        leaving = power * (diffuse + with_mirrors * specular)
        weights = PoseBlend(self._scene.model.craft.joints, self._pose_suns).weights(suns)
        poses = zip(weights.T, self._paths[0][band], strict=True)
        absorbed = np.sum([share[:, None] * leaving @ own for share, own in poses], axis=0)
        return np.asarray(absorbed.clip(0) / absorptivity)

    def direct_table(self, bands: int, across: int) -> Array:
        """(directions, 2, faces): the first light per m², and the cosine, at `distinct_nodes`."""
        suns = distinct_nodes(bands)[0]
        seen = rotated_back(self._turns(suns), suns[:, None])[:, self._body]
        cosines = np.einsum("nfi,fi->nf", seen, self._normal).clip(0)
        light = self._first_light(suns, suns, across, _DEPTH)
        if (bands, across) == _ROUGH and self._scene.bodies == 1:
            self._rough_direct = light[:, 0]
        return np.stack([light.sum(axis=1) * self._per_area, cosines], axis=1)

    def shading(self, table: Array, sides: Array) -> float:
        """The share of the chosen sides' sunlight that shadows and mirrors change."""
        chosen = self._area * sides[self._grouping.sample] * (not self._is_open)
        # The bright and the dark do not cancel over directions, but pixels' noise does over faces.
        change = np.abs((table[:, 0] - table[:, 1]) @ chosen).sum()
        return float(change / max((table[:, 1] @ chosen).sum(), 1e-300))

    def _planet_table(self) -> Array:
        bands, across = _ROUGH
        nodes, index = distinct_nodes(bands)
        suns = self._pose_suns[np.arange(len(nodes)) % len(self._pose_suns)]
        table = np.zeros((2, len(nodes), self._count), "f4")
        for body in np.unique(self._body):
            if (power := self._rough_direct) is None:
                sources = rotated(self._turns(suns)[:, body], nodes)
                power = self._first_light(sources, suns, across, Depth(0))[:, 0]
            own = self._body == body
            for band in (SOLAR, INFRARED):
                whole = power + self._scattered(power, suns, band, with_mirrors=True)
                table[band][:, own] = (whole * self._per_area)[:, own]
        return table[:, index]

    def tables(self, direct: Array, bands: int) -> FaceTables:
        suns, index = distinct_nodes(bands)
        scattered = self._scattered(direct[:, 0] * self._area, suns, SOLAR, with_mirrors=False)
        sun = direct.astype("f4")
        sun[:, 0] += scattered * self._per_area
        return FaceTables(self.faces(), sun[index], self._planet_table())


def _converting_sides(scene: Scene) -> Array:
    converts = np.array([own.efficiency > 0 for own in scene.model.materials])
    return np.asarray(converts[scene.surfaces.sides.material])


def needs_faces(scene: Scene) -> bool:
    """Whether anything stores heat or makes power."""
    return bool(storing_sides(scene).any() or _converting_sides(scene).any())


def trace_faces(
    scene: Scene, tracer_for: Callable[[Scene], Tracer], *, exchange: bool
) -> FaceTables:
    careful = needs_faces(scene)
    tracer = _FaceTracer(tracer_for(scene), exchange=exchange, careful=careful, by_shadows=False)
    bands, across = _ROUGH
    direct = tracer.direct_table(bands, across)
    if careful:
        for_power = tracer.shading(direct, _converting_sides(scene)) > _SHADED_CELLS
        for_heat = tracer.shading(direct, storing_sides(scene)) > _SHADED_STORE
        if for_heat:
            small = tracer_for(with_small_facets(scene))
            tracer = _FaceTracer(small, exchange=exchange, careful=True, by_shadows=True)
        if for_power or for_heat:
            bands, across = _FOR_POWER if for_power else _FOR_STORED_HEAT
            direct = tracer.direct_table(bands, across)
    return tracer.tables(direct, bands)
