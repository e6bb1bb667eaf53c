"""Cells of a grid in which a joint jumps or swings fast, and the samples that serve them instead.

A joint with limits jumps from one stop to the other as the Sun passes behind it, and any joint
swings round as the Sun passes its axis. Blending a cell's four nodes there would mix unlike poses.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from forces.base.constants import Array
from forces.base.directions import circle, circle_angles
from forces.grid.kriging import Kriging, Weights, embedded
from forces.grid.lookup import cells_of, distinct_nodes
from forces.spacecraft.joints import Joint, joint_angles

_FAST = 0.15  # rad across one cell


def pose_change(first: Array, second: Array) -> Array:
    """The largest turn of any joint between two sets of angles (..., joints), in radians."""
    return np.asarray(
        np.abs((first - second + np.pi) % (2 * np.pi) - np.pi).max(axis=-1, initial=0)
    )


def is_unsteady(joints: Sequence[Joint], angles: Array, step: float) -> Array:
    """Whether the pose jumps or swings among `angles` (corners, ..., joints), `step` radians apart."""
    changes = [pose_change(*pair) for pair in combinations(angles, 2)]
    found = np.max(changes, axis=0) > max(_FAST, 3.5 * step)
    for k, joint in enumerate(joints):
        if joint.limits is not None and 0 < joint.limits[1] - joint.limits[0] < 2 * np.pi - 1e-9:
            low, high = ((angles[..., k] == stop).any(axis=0) for stop in joint.limits)
            found |= low & high
    return np.asarray(found)


def unsteady_cells(joints: Sequence[Joint], bands: int) -> Array:
    """Flags (bands, 2 · bands) for the cells between a grid's nodes."""
    if all(joint.angle is not None for joint in joints):
        return np.zeros((bands, 2 * bands), bool)
    suns, index = distinct_nodes(bands)
    at = joint_angles(joints, suns)[index]
    corners = np.array([at[:-1, :-1], at[:-1, 1:], at[1:, :-1], at[1:, 1:]])
    return is_unsteady(joints, corners, np.pi / bands)


def jumps_on_xz_circle(joints: Sequence[Joint]) -> bool:
    """Whether a Fourier series would have to follow a jump."""
    angles = joint_angles(joints, circle(circle_angles(720) + 1e-3))
    return bool(is_unsteady(joints, np.array([angles, np.roll(angles, 1, 0)]), np.pi / 360).any())


@dataclass(frozen=True, eq=False)
class JumpSamples:
    joints: tuple[Joint, ...]
    cells: Array  # (bands, 2 · bands) flags
    suns: Array  # (n, 3)
    responses: Array  # (n, RESPONSE)
    patches: Array  # (n, k, PATCH)

    @cached_property
    def _kriging(self) -> Kriging:
        return Kriging(embedded(self.joints, self.suns))

    def covers(self, suns: Array) -> Array:
        """Whether each unit Sun vector lies in one of the cells."""
        return np.asarray(self.cells[cells_of(suns, len(self.cells))])

    def weights(self, suns: Array) -> Weights:
        return self._kriging.weights(embedded(self.joints, suns), 1e-7)
