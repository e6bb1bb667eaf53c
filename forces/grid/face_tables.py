"""The light that falls on each of a spacecraft's faces, from the Sun and from a planet.

The tables hold W/m² of true area per W/m² of the source, with shadows, mirrors and scattering. A
look-up takes from them only how this differs from the cosine law, so an open flat face is exact.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forces.base.compiled import compile_for, kernel
from forces.base.constants import Array
from forces.base.directions import rotated, rotated_back
from forces.base.vectors import read, turned_back
from forces.grid.lookup import cell, interpolate, node_directions
from forces.thermal.faces import Faces

# Below this cosine a node says little about a face's shadows, and the face's mean stands in.
_GLANCING = 0.02


class Sunlight(NamedTuple):
    """Arrays (n, faces), per unit flux."""

    cosine: Array  # of the Sun on the face; zero behind it
    lit: Array  # the share of the face that the Sun reaches
    indirect: Array  # what mirrors and scattering add

    @property
    def incident(self) -> Array:
        return np.asarray(self.cosine * self.lit + self.indirect)


@kernel
def _sum_beams(
    tables: Array, normals: Array, starts: Array, rotations: Array, sources: Array, flux: Array
) -> Array:
    """`tables` are (latitude, longitude, band, lit or indirect, faces), and `normals` (3, faces)."""
    result = np.zeros((len(sources), 2, normals.shape[1]), np.float32)
    for n in range(len(sources)):
        for body in range(len(starts) - 1):
            first = starts[body]
            end = starts[body + 1]
            along_x = normals[0, first:end]
            along_y = normals[1, first:end]
            along_z = normals[2, first:end]
            for m in range(sources.shape[1] if end > first else 0):
                source = turned_back(rotations[n, body], 0, read(sources[n, m], 0))
                row, column, north, east = cell(source, len(tables) - 1)
                x = np.float32(source[0])
                y = np.float32(source[1])
                z = np.float32(source[2])
                for band in range(2):
                    beam = np.float32(flux[n, m, band])
                    lit = tables[row + (north > 0.5), column + (east > 0.5), band, 0, first:end]
                    rest = tables[row + (north > 0.5), column + (east > 0.5), band, 1, first:end]
                    total = result[n, band, first:end]
                    for k in range(len(total) if beam > 0 else 0):
                        cosine = along_x[k] * x + along_y[k] * y + along_z[k] * z
                        total[k] += beam * (max(cosine, np.float32(0)) * lit[k] + rest[k])
    return result


def compile_sum_of_beams() -> None:
    tables = np.zeros((1,) * 5, "f4")
    rows = np.zeros((1, 1, 1))
    compile_for(_sum_beams, tables, tables[0, 0, 0], np.zeros(1, np.int64), rows, rows, rows)


@dataclass(frozen=True, eq=False)
class FaceTables:
    faces: Faces
    # (latitude, longitude, 2, faces) over the Sun in body axes, which the joints follow: the
    # incident light, and the cosine that it is to be compared with.
    sun: Array
    # (band, latitude, longitude, faces) over a source in the axes of each face's own body. What
    # other bodies do to it is a mean over their poses.
    planet: Array

    def _cosines(self, suns: Array, rotations: Array) -> Array:
        own = rotated_back(rotations, suns[:, None])
        cosines = np.empty((len(suns), len(self.faces)))
        for body, chosen in enumerate(self._bodies):
            cosines[:, chosen] = own[:, body] @ self.faces.normal[chosen].T
        return cosines.clip(0)

    @cached_property
    def _starts(self) -> Array:
        return np.searchsorted(self.faces.body, np.arange(self.faces.body.max() + 2))

    @property
    def _bodies(self) -> list[slice]:
        return [slice(*self._starts[k : k + 2]) for k in range(len(self._starts) - 1)]

    @cached_property
    def _sun_columns(self) -> Array:
        return self.sun.reshape(*self.sun.shape[:2], -1).astype(float)

    def sunlight(self, suns: Array, rotations: Array) -> Sunlight:
        """For unit `suns` (n, 3), and the bodies' `rotations` (n, bodies, 3, 3) under them."""
        both = interpolate(self._sun_columns, np.ascontiguousarray(suns))[0]
        incident, expected = np.split(both, 2, axis=1)
        lit = np.minimum((incident + 1e-9) / (expected + 1e-9), 1.0)
        return Sunlight(self._cosines(suns, rotations), lit, (incident - expected).clip(0))

    @cached_property
    def _planet_parts(self) -> Array:
        nodes = node_directions(self.planet.shape[1] - 1)
        cosines = (nodes @ self.faces.normal.T).clip(0)
        direct = np.minimum(self.planet, cosines)
        mean = direct.sum(axis=(1, 2), keepdims=True) / (cosines.sum(axis=(0, 1)) + 1e-30)
        lit = np.where(cosines > _GLANCING, direct / np.maximum(cosines, _GLANCING), mean)
        parts = np.stack([lit, self.planet - direct], axis=3)
        return np.ascontiguousarray(np.moveaxis(parts, 0, 2), "f4")

    def planet_light(self, rotations: Array, sources: Array, flux: Array) -> Array:
        """W/m² (n, band, faces) from beams toward unit `sources` (n, m, 3) of `flux` (n, m, band)."""
        summed = _sum_beams(
            self._planet_parts,
            np.ascontiguousarray(self.faces.normal.T, "f4"),
            self._starts,
            np.ascontiguousarray(rotations).reshape(len(sources), -1, 9),
            np.ascontiguousarray(sources),
            np.ascontiguousarray(flux),
        )
        return np.asarray(summed, float)

    def recoil(self, emitted: Array, rotations: Array, shifts: Array) -> Array:
        """Force and torque (n, 6) about the origin of the body axes, for W/m² (n, faces)."""
        per_flux = self.faces.area[:, None] * self.faces.recoil
        total = np.zeros((len(emitted), 6))
        for body, chosen in enumerate(self._bodies):
            at_rest = (emitted[:, chosen] @ per_flux[chosen]).reshape(-1, 2, 3)
            posed = rotated(rotations[:, body, None], at_rest)
            total += posed.reshape(-1, 6)
            if body:
                total[:, 3:] += np.cross(shifts[:, body], posed[:, 0])
        return total
