"""An attitude held still in ICRF axes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from forces.base.constants import Array
from forces.base.directions import length
from forces.base.errors import InputError
from forces.orbit.attitude.law import AttitudeLaw

if TYPE_CHECKING:
    from forces.orbit.track import Track


def unit_rotations(quaternions: Array, what: str) -> Any:
    """SciPy rotations from quaternions (..., 4), scalar first, whose length is checked."""
    from scipy.spatial.transform import Rotation

    if (np.abs(length(quaternions) - 1) > 1e-2).any():
        raise InputError(f"{what} does not have length one; give w, x, y, z of a unit quaternion")
    return Rotation.from_quat(quaternions, scalar_first=True)


class Inertial(AttitudeLaw):
    quaternion: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)  # w, x, y, z

    def __post_init__(self) -> None:
        unit_rotations(np.array(self.quaternion), "attitude.quaternion")

    def __call__(self, track: "Track") -> Array:
        held = unit_rotations(np.array(self.quaternion), "attitude.quaternion").as_matrix()
        return np.tile(held, (len(track.time), 1, 1))
