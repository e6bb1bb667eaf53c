"""A spacecraft's facets, centred, with their bounding-volume hierarchy (BVH)."""

from functools import cached_property

import numpy as np

from forces.base.directions import length
from meshes.spacecraft import Spacecraft
from raytrace.geometry.bvh import Bvh, build_bvh

# Mirrored light ignores what is within this fraction of the scene's size above the mirror. It is
# well above single-precision rounding, and keeps coincident faces from trapping light.
_CLEARANCE = 3e-6


class Facets:
    """Positions are in metres from `centre`, the middle of the rest pose's bounding box."""

    def __init__(self, model: Spacecraft, open_gaps: bool = False) -> None:
        self.model = model
        # Whether a panel radiates into a narrow gap behind it, which only exchange can follow.
        self.open_gaps = open_gaps
        self.traced = model.traced
        self.bodies = len(model.craft.joints) + 1
        self.body = model.body_of
        self.centre = model.bounds.mean(axis=0)
        self.size = float(length(np.ptp(model.bounds, axis=0)))
        self.clearance = _CLEARANCE * self.size
        self.triangles = np.subtract(model.triangles, self.centre, order="C")
        self.area = length(model.area_vectors)
        self.normal = np.divide(model.area_vectors, self.area[:, None], order="C")
        self.centroid = (self.triangles[:, 0] + self.triangles[:, 1] + self.triangles[:, 2]) / 3

    @cached_property
    def bvh(self) -> Bvh:
        return build_bvh(self.triangles[: self.traced], self.body[: self.traced], self.bodies)
