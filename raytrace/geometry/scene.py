"""A spacecraft made ready for tracing: centred, with its trees and its sides worked out."""

from dataclasses import replace
from functools import cached_property

import msgspec
import numpy as np

from forces.base.constants import Array
from forces.base.directions import OBLIQUE, length, rotated
from forces.spacecraft.joints import pose
from forces.surface.materials import Material
from forces.surface.optics import INFRARED, SOLAR, cylinder_factors
from forces.thermal.laws import reemitted
from meshes.spacecraft import Spacecraft, bounds
from raytrace.geometry.flats import Flats, flats_of
from raytrace.geometry.quads import quads_of
from raytrace.geometry.shells import OrientedFacets
from raytrace.geometry.surfaces import Surfaces, work_out_surfaces

# A row of the facet table: the winding normal, then these. Vectors are in the rest pose.
LEVEL = 3
BODY = 4
SPECULAR = 5
MATE = 7
LONG_EDGE = 8
FACET = 11
# Light that meets a facet at a smaller cosine than this is taken to pass it by.
GRAZING = 1e-7
_AT_REST = np.eye(4, 3).reshape(1, 1, 12)


def _with_bodies(vectors: dict[int, Array]) -> Array:
    rows = (np.column_stack([own, np.full(len(own), body)]) for body, own in vectors.items())
    return np.vstack([np.zeros((0, 4)), *rows])


class Scene(OrientedFacets):
    """The facets with their surfaces, as the engines take them."""

    def __init__(self, model: Spacecraft, open_gaps: bool = False) -> None:
        super().__init__(model, open_gaps)
        self._tables: dict[int, Array] = {}
        self._coefficients: dict[int, Array] = {}

    @cached_property
    def surfaces(self) -> Surfaces:
        return work_out_surfaces(self)

    @cached_property
    def corners(self) -> dict[int, Array]:
        """The eight corners of the box round each body that has traced facets."""
        body = self.body[: self.traced]
        pick = np.indices((2, 2, 2)).reshape(3, 8).T
        return {
            int(b): bounds(self.triangles[: self.traced][body == b])[pick, np.arange(3)]
            for b in np.nonzero(np.bincount(body))[0]
        }

    @cached_property
    def all_corners(self) -> Array:
        """Those corners (n, 4), each followed by its body; the centre if nothing is traced."""
        return _with_bodies(self.corners or {0: np.zeros((1, 3))})

    @cached_property
    def main_edges(self) -> Array:
        """Each body's axes and the lines along which its largest flat faces meet, as in `all_corners`."""
        edges = {}
        for body in self.corners:
            own = np.nonzero(self.body == body)[0]
            normal = self.normal[own]
            area = self.area[own]
            normal = normal * np.sign(normal @ OBLIQUE)[:, None]
            _, first, cluster = np.unique(
                np.rint(normal * 317) @ [1e6, 1e3, 1], return_index=True, return_inverse=True
            )
            faces = normal[first[np.bincount(cluster, area) > 0.037 * area.sum()]][:6]
            lines = np.cross(faces[:, None], faces)[np.triu_indices(len(faces), 1)]
            lines = lines[length(lines) > 0.1]
            edges[body] = np.vstack([np.eye(3), lines / length(lines)[:, None]])
        return _with_bodies(edges)

    @cached_property
    def flats(self) -> Flats:
        optics = np.hstack([self.coefficients(band) for band in (SOLAR, INFRARED)])
        kind = np.unique(optics, axis=0, return_inverse=True)[1].ravel()
        kind = kind[self.surfaces.sides.material[: 2 * self.traced]]
        return flats_of(self, np.where(self.inside_solids, -1, kind))

    def prepare(self) -> None:
        """Do now what threads would otherwise race to do, and what workers should not repeat."""
        _ = self.bvh, self.surfaces, self.main_edges, self.flats

    def body_alone(self, body: int) -> "Scene":
        """One rigid body, held in its rest pose, with its sides as they are in the whole."""
        facets = np.nonzero(self.body == body)[0]
        held = tuple(msgspec.structs.replace(j, angle=0.0) for j in self.model.craft.joints)
        craft = msgspec.structs.replace(self.model.craft, joints=held, radiators=())
        alone = Scene(replace(self.model.subset(facets), craft=craft))
        alone.surfaces = self.surfaces.subset(facets, self.centre - alone.centre)
        alone.prepare()
        return alone

    def repainted(self, materials: tuple[Material, ...]) -> "Scene":
        """The same geometry with other figures for its materials."""
        scene = Scene(replace(self.model, materials=materials), self.open_gaps)
        scene.bvh = self.bvh
        scene.outward = self.outward
        scene.main_edges = self.main_edges
        scene.exposures = self.exposures
        scene.flats = self.flats
        return scene

    def coefficients(self, band: int) -> Array:
        """Per material: the specular, diffuse, absorbed, re-emitted and stopped fractions, and its beaming.

        What is stopped gives up its own momentum; it is all but the specular part, unless a fitted
        table's fractions do not sum to 1. A cylinder's figures are those of the plate that pushes alike.
        What solar cells convert is stopped, but does not count as absorbed, since it is no heat.
        """
        if band not in self._coefficients:
            rows = []
            for material in self.model.materials:
                specular, diffuse, absorbed = material.coefficients(band)
                mirrors, scatters = cylinder_factors(material.cylinder)
                heat = scatters * reemitted(material)
                warming = absorbed - material.efficiency * (band == SOLAR)
                fractions = (
                    mirrors * specular,
                    scatters * diffuse,
                    warming,
                    heat,
                    absorbed + diffuse,
                )
                rows.append((*fractions, material.beaming))
            self._coefficients[band] = np.array(rows)
        return self._coefficients[band]

    @property
    def bands(self) -> tuple[int, ...]:
        """Those that must be traced. Sunlight stands for infrared if every surface is grey."""
        is_grey = np.allclose(self.coefficients(SOLAR), self.coefficients(INFRARED), atol=1e-9)
        return (SOLAR,) if is_grey else (SOLAR, INFRARED)

    def facet_table(self, band: int) -> Array:
        if band not in self._tables:
            table = np.empty((len(self.area), FACET))
            table[:, :LEVEL] = self.normal
            table[:, LEVEL] = np.einsum("ni,ni->n", self.normal, self.centroid)
            table[:, BODY] = self.body
            specular = self.coefficients(band)[self.surfaces.sides.material, 0]
            table[:, SPECULAR:MATE] = specular.reshape(-1, 2).clip(0, 1)
            table[:, MATE], table[:, LONG_EDGE:] = quads_of(self, table[:, SPECULAR:MATE])
            self._tables[band] = table
        return self._tables[band]

    def poses(self, suns: Array) -> Array:
        """Each body's rotation (row-major) and shift, (n, bodies, 12), for unit Sun directions."""
        if self.bodies == 1:
            return _AT_REST.repeat(len(suns), axis=0)
        _, rotations, shifts = pose(self.model.craft.joints, suns)
        shifts = shifts + rotated(rotations, self.centre) - self.centre
        return np.concatenate([rotations.reshape(len(suns), -1, 9), shifts], axis=2)

    @property
    def rest_pose(self) -> Array:
        """Every joint at zero, (bodies, 12)."""
        return _AT_REST[0].repeat(self.bodies, axis=0)

    def posed_triangles(self, poses: Array) -> Array:
        """All triangles in one pose (bodies, 12)."""
        own = poses[self.body]
        return np.asarray(
            rotated(own[:, None, :9].reshape(-1, 1, 3, 3), self.triangles) + own[:, None, 9:]
        )
