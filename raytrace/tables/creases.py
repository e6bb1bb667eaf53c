"""The lines on the sky along which the force has a crease, because a large flat face is edge-on there.

Kriging would round a crease off. It follows one if each face's |cosine| counts in its distances, and
then needs about half as many samples.
"""

from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.base.directions import inner, normalised, rotated, spiral
from forces.grid.kriging import embedded
from raytrace.geometry.scene import Scene

_DRAWN = 600
_MOST_FACES = 4
_LEAST_SHARE = 0.03
_PARALLEL = np.cos(np.radians(2))
_WEIGHT = 1.6


class Creases(NamedTuple):
    scene: Scene
    body: Array
    normal: Array  # in the rest pose; longer for a larger face

    @property
    def fixed(self) -> Array:
        """The unit normals of those on the bus, which are great circles."""
        return normalised(self.normal[self.body == 0])

    def cosines(self, sources: Array, posed: bool = True) -> Array:
        """(n, faces), with the joints facing the light, or else at rest."""
        normal = self.normal
        if posed and self.body.any():
            turns = self.scene.poses(sources)[:, self.body, :9]
            normal = rotated(turns.reshape(len(sources), -1, 3, 3), normal)
        return np.asarray(inner(normal, sources[:, None]))

    def embedded(self, suns: Array) -> Array:
        """Unit Sun vectors as points for kriging, whose distances count the pose and the creases."""
        joints = self.scene.model.craft.joints
        return np.hstack([embedded(joints, suns), np.abs(self.cosines(suns))])


def creases_of(scene: Scene, alone: int | None = None) -> Creases:
    """Those of the whole spacecraft as it faces the Sun, or of one body `alone` in its rest pose."""
    area = scene.area if alone is None else scene.area * (scene.body == alone)
    running = np.cumsum(area)
    drawn = np.searchsorted(running, (np.arange(_DRAWN) + 0.5) * running[-1] / _DRAWN)
    body = scene.body[drawn]
    normal = scene.normal[drawn]
    alignment = normal @ normal.T
    alike = (np.abs(alignment) > _PARALLEL) & (body[:, None] == body)
    # A wing that follows the Sun is never edge-on.
    cosines = Creases(scene, body, normal).cosines(spiral(50), alone is None)
    free = (cosines.min(axis=0) < 0) & (cosines.max(axis=0) > 0)
    bodies = []
    normals = []
    for _ in range(_MOST_FACES):
        best = (alike & free).sum(axis=1).argmax()
        own = alike[best] & free
        if own.mean() < _LEAST_SHARE:
            break
        mean = normalised(np.sign(alignment[best, own]) @ normal[own])
        bodies.append(body[best])
        normals.append(_WEIGHT * np.sqrt(own.mean()) * mean)
        free &= ~own
    return Creases(scene, np.array(bodies, int), np.reshape(normals, (-1, 3)))
