"""How finely exchange is traced, and where more effort does the most good."""

from typing import NamedTuple

import numpy as np

from forces.base.constants import Array

RAYS, RAYS_PER_POSE = 400_000, 40_000
# The rays that a build may spend at a tolerance of 1e-3, which takes some twenty seconds on one core.
_BUDGET = 3e6


class Fineness(NamedTuple):
    """Factors on the usual effort, which suits a tolerance of 1e-3 on most spacecraft."""

    rays: float = 1.0
    zones: float = 1.0  # along the spacecraft's length
    poses: float = 1.0

    @classmethod
    def even(cls, factor: float) -> "Fineness":
        """With each part of the error about `factor` times smaller."""
        return cls(factor**2, factor**0.5, factor)

    def refined(self, errors: Array, allowed: float, poses: int, tolerance: float) -> "Fineness":
        """The next to try, within the budget of rays; the same if little is to be gained.

        `errors` are those of the rays, the zones and the `poses`, in the unit of `allowed`. The
        first falls with the root of its factor, and the others about as theirs.
        """
        wanted = np.maximum(errors / (0.55 * max(allowed, errors.max() / 3.5)), 1.0)
        effort = float(np.clip(1e-3 / tolerance, 0.3, 10.0))
        # The table holds every zone in every pose, and each lit zone is blended for each direction.
        finest = (3.0 if poses <= 12 else 1.5) * max(effort, 1.0) ** 0.2
        if poses <= 2 and self.zones >= finest:  # slow to trace, so only once the rest has failed
            finest *= 1.5
        zones = min(self.zones * wanted[1], finest)
        more = min(wanted[2], 3.0 * max(effort, 1.0) ** 0.3 / self.poses)
        most = effort * _BUDGET / max(RAYS, RAYS_PER_POSE * poses * more * (poses > 2))
        better = Fineness(
            min(self.rays * wanted[0] ** 2, most),
            max(zones, self.zones),
            self.poses * max(more, 1.0),
        )
        left = errors * (np.array(self) / better) ** [0.5, 1, 1]
        return better if np.linalg.norm(left) < 0.85 * np.linalg.norm(errors) else self
