"""What every engine returns: the light that each lit side received, per unit flux.

Powers are in m² (watts per W/m² of sunlight). Vectors are in body axes with the joints posed,
and positions are measured from the centre of the scene. A side's number is twice its facet's,
plus one for the side that faces against the facet's winding normal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from forces.base.constants import Array

DIRECT = 0  # projected area lit by the Sun itself
DIRECT_PLACE = 1  # that area times its centroid
MIRRORED = 4  # power that arrived by way of mirrors
MIRRORED_PLACE = 5  # Σ power · position
MIRRORED_MOMENTUM = 8  # Σ power · direction of travel
MIRRORED_MOMENT = 11  # Σ power · position × direction of travel
MIRRORED_AREA = 14  # true area that the mirrored beams covered
COLUMNS = 15
# Batches of about so many lit sides spare the calls' overhead, and still fit the processor's last cache.
SIDES_AT_ONCE = 40_000


@dataclass(frozen=True)
class Tally:
    sides: Array  # (k,) side numbers, each once
    light: Array  # (k, COLUMNS)
    escaped: float  # mirrored power that was followed and met nothing
    # The direct and mirrored power on each zone, if a tiling was given.
    zones: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Tallies:
    """The tallies of several views, one after another."""

    starts: Array  # view k has the records from starts[k] to starts[k + 1]
    sides: Array
    light: Array
    escaped: Array
    zones: Array  # (views, zones)

    @classmethod
    def dark(cls, views: int) -> "Tallies":
        starts = np.zeros(views + 1, np.int64)
        return cls(
            starts, starts[:0], np.zeros((0, COLUMNS)), np.zeros(views), np.zeros((views, 0))
        )

    def __len__(self) -> int:
        return len(self.escaped)

    def __iter__(self) -> Iterator[Tally]:
        for view, lost in enumerate(self.escaped.tolist()):
            own = slice(*self.starts[view : view + 2])
            yield Tally(self.sides[own].copy(), self.light[own].copy(), lost, self.zones[view])

    @property
    def view_of(self) -> Array:
        """The view of each record."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))
