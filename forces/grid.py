"""The grid: force and torque over the Sun's latitude and longitude in body axes."""

from dataclasses import dataclass, field

import numpy as np

from forces import limits
from forces.constants import Array
from forces.directions import unit_vectors
from forces.errors import InputError, require_positive, warn
from forces.lookup import interpolate, interpolate_recoil, node_angles
from forces.table import Choice, ForceTable

_CACHED_TABLES = 6


def bands_for(step: float) -> int:
    """The number of steps from pole to pole for a step in degrees, which is refined to fit."""
    if require_positive("the step", step) > 90:
        raise InputError(f"the step is {step:g}°; give 90° or less")
    bands = np.ceil(180 / max(step, 1e-9) - 1e-6)
    if 2 * bands**2 > limits.DIRECTIONS:
        raise InputError(
            f"a step of {step:g}° makes {2 * bands**2:.3g} directions, past the limit of "
            f"{limits.DIRECTIONS:,}; give a step of 0.25° or more"
        )
    if abs(180 / bands - step) > 1e-6 * step:
        warn(f"a step of {step:g}° does not divide 180°; {180 / bands:.6g}° is used")
    return int(bands)


@dataclass(frozen=True, eq=False, repr=False)
class Grid(ForceTable):
    """Forces at nodes of latitude (toward +Z) and longitude (from +X toward +Y), bilinear between."""

    _tables: dict[tuple[float, Choice], Array] = field(default_factory=dict, init=False)

    @property
    def step(self) -> float:
        """Degrees between nodes."""
        return 180 / (len(self._rows) - 1)

    @property
    def latitude(self) -> Array:
        return node_angles(len(self._rows) - 1)[0]

    @property
    def longitude(self) -> Array:
        return node_angles(len(self._rows) - 1)[1]

    def _table(self, flux: float, choice: Choice) -> Array:
        table = self._tables.get((flux, choice))
        if table is None:
            table = choice.of(self._rows, self._panels_at_nodes(flux, choice.bus_only), flux)
            if len(self._tables) >= _CACHED_TABLES:
                self._tables.clear()
            self._tables[flux, choice] = table
        return table

    def _look_up(self, suns: Array, flux: Array, choice: Choice) -> Array:
        # The panel law is solved at every node only if many vectors share one flux.
        many = 32 * len(suns) >= self._rows[..., 0].size
        if not flux.ndim and (many or (float(flux), choice) in self._tables):
            table = self._table(float(flux), choice)
            values, fit = interpolate(table, suns)
            return np.asarray(values if fit else interpolate(table, unit_vectors(suns))[0])
        suns, panels = unit_vectors(suns), np.zeros((len(suns), 6))
        if self._patches.size and choice.include != "srp":
            patches, each = self._own_patches(choice.bus_only), np.full(len(suns), flux)
            panels = interpolate_recoil(self._laws, patches, suns, each)
        return choice.of(interpolate(self._rows, suns)[0], panels, flux)
