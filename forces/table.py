"""What a grid and a Fourier series have in common: forces for any Sun direction, flux and mass."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from forces import response
from forces.constants import SOLAR_CONSTANT, Array
from forces.craft import Craft
from forces.directions import as_vectors, circle, circle_angles, spiral, unit_vectors
from forces.errors import InputError, match_name, require_positive
from forces.files.text import PathLike
from forces.planets.response import PlanetResponse
from forces.thermal import patches as patch
from forces.thermal.panel import panel_laws
from forces.version import VERSION

INCLUDES = ("both", "srp", "thermal")


@dataclass(frozen=True)
class Forces:
    """Vectors in body axes, one per Sun direction. What an imported table lacks is NaN."""

    srp: Array  # N, from the light itself
    thermal: Array  # N, recoil of the emitted heat
    force: Array  # N, their sum
    acceleration: Array  # m/s²
    torque: Array  # N·m about the centre of mass
    lit_area: Array  # m², projected

    @classmethod
    def _of(cls, srp: Array, thermal: Array, lit_area: Array, mass: Array) -> "Forces":
        total = srp + thermal
        force = total[..., :3]
        return cls(srp[..., :3], thermal[..., :3], force, force / mass, total[..., 3:], lit_area)


class Provenance(msgspec.Struct, frozen=True):
    """How a table was made. Errors are RMS over all directions, as shares of the RMS force."""

    source: str = ""
    model_text: str = ""
    model_hash: str = ""
    pixel: float | None = None
    reflections: int | None = None
    engine: str = ""
    exchange: bool = False
    sunforce_version: str = VERSION
    created: str = ""
    pixel_error: float | None = None
    interpolation_error: float | None = None
    total_error: float | None = None


class Drawing(NamedTuple):
    """The geometry that a table carries for its report; no force depends on it."""

    triangles: Array
    material_of: Array
    part_of: Array
    description: str  # JSON: materials, parts and the count of traced triangles


def checked_amounts(name: str, values: ArrayLike, shape: tuple[int, ...], or_zero: bool) -> Array:
    """One number, or one per direction, all finite and not negative."""
    try:
        array = np.asarray(values, dtype=float)
        if array.ndim:
            array = np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, or one for each Sun vector") from None
    if array.size:
        for extreme in (array.min(), array.max()):
            require_positive(name, float(extreme), or_zero=or_zero)
    return array


@dataclass(frozen=True, eq=False, repr=False)
class ForceTable(ABC):
    """`sun` points from the spacecraft to the Sun in body axes: one vector or an array of them.

    `flux` is in W/m² and `mass` in kg; each is one number or one per vector.
    """

    _craft: Craft
    provenance: Provenance
    _rows: Array  # (..., response.RESPONSE)
    _patches: Array  # (..., k, patch.PATCH)
    _planet: PlanetResponse | None
    _drawing: Drawing | None

    @property
    def name(self) -> str:
        return self._craft.name

    @property
    def mass(self) -> float:
        return self._craft.mass

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name!r}, {self._rows[..., 0].size} nodes>"

    def evaluate(
        self, sun: ArrayLike, flux: ArrayLike = SOLAR_CONSTANT, mass: ArrayLike | None = None
    ) -> Forces:
        """SRP, recoil, their sum, acceleration, torque and lit area."""
        values = self._values(sun, flux, "everything", False)
        masses = self._masses(mass, values.shape[:-1])
        return Forces._of(values[..., :6], values[..., 6:12], values[..., 12], masses)

    def force(
        self,
        sun: ArrayLike,
        flux: ArrayLike = SOLAR_CONSTANT,
        *,
        include: str = "both",
        bus_only: bool = False,
    ) -> Array:
        """Force in N: "srp", "thermal" or "both"; on all parts, or those on no joint."""
        return self._values(sun, flux, match_name(include, INCLUDES, "include"), bus_only, 0)

    def torque(
        self,
        sun: ArrayLike,
        flux: ArrayLike = SOLAR_CONSTANT,
        *,
        include: str = "both",
        bus_only: bool = False,
    ) -> Array:
        """Torque in N·m about the centre of mass."""
        return self._values(sun, flux, match_name(include, INCLUDES, "include"), bus_only, 3)

    def acceleration(
        self,
        sun: ArrayLike,
        flux: ArrayLike = SOLAR_CONSTANT,
        mass: ArrayLike | None = None,
        *,
        include: str = "both",
        bus_only: bool = False,
    ) -> Array:
        """Acceleration in m/s², by default at the model's mass."""
        force = self.force(sun, flux, include=include, bus_only=bus_only)
        force /= self._masses(mass, force.shape[:-1])
        return force

    def save(self, path: PathLike) -> Path:
        """Write a netCDF-4 file. An earlier file is replaced only once the new one is whole."""
        from forces.gridfile import save_table

        return save_table(self, path)

    def _masses(self, mass: ArrayLike | None, shape: tuple[int, ...]) -> Array:
        return checked_amounts("the mass", self.mass if mass is None else mass, shape, False)[
            ..., None
        ]

    def _values(
        self, sun: ArrayLike, flux: ArrayLike, include: str, bus_only: bool, first: int = 0
    ) -> Array:
        suns = as_vectors(sun, "the Sun vector")
        fluxes = checked_amounts("the flux", flux, suns.shape[:-1], True)
        if bus_only and np.isnan(self._rows[..., response.BUS]).any():
            raise InputError(f"{self.name}: an imported table does not hold the bus apart")
        choice = Choice(include, bus_only, first)
        flat = np.ascontiguousarray(suns.reshape(-1, 3))
        values = self._look_up(flat, fluxes.ravel() if fluxes.ndim else fluxes, choice)
        return values.reshape(*suns.shape[:-1], values.shape[-1])

    @abstractmethod
    def _look_up(self, suns: Array, flux: Array, choice: "Choice") -> Array:
        """The chosen columns for unchecked Sun vectors (n, 3)."""

    @cached_property
    def _laws(self) -> Array:
        return panel_laws(self._craft.panels)

    def _own_patches(self, bus_only: bool) -> Array:
        if not bus_only or not self._patches.size:
            return self._patches
        on_bus = np.array([panel.body == 0 for panel in self._craft.panels])
        return np.asarray(self._patches * on_bus[self._patches[..., patch.PANEL].astype(int), None])

    def _panels_at_nodes(self, flux: float, bus_only: bool) -> Array:
        nodes = self._rows.shape[:-1]
        if not self._patches.size:
            return np.zeros((*nodes, 6))
        patches = self._own_patches(bus_only).reshape(-1, *self._patches.shape[-2:])
        return np.asarray(patch.recoil(self._laws, patches, flux).reshape(*nodes, 6))

    def _fair_directions(self, xz_only: bool = False) -> Array:
        """Sun vectors spread evenly over those that the table holds for, or over the XZ circle."""
        if xz_only or self._rows.ndim == 2:
            return circle(circle_angles(720))
        return spiral(4000)

    def _sunlight(self, suns: Array, flux: Array) -> tuple[Array, Array]:
        """SRP and recoil (N) for the propagator."""
        values = self._values(unit_vectors(suns), flux, "everything", False)
        return values[:, :3], values[:, 6:9]


class Choice(NamedTuple):
    """Which columns are wanted: three of a wrench from `first` on, or "everything"."""

    include: str
    bus_only: bool
    first: int

    def of(self, rows: Array, panels: Array, flux: Array | float) -> Array:
        """The columns from response rows and the panels' wrench at the same flux."""
        own = rows[..., response.BUS :] if self.bus_only else rows
        scale = np.asarray(flux)[..., None]
        srp = scale * own[..., response.SRP : response.SRP + 6]
        thermal = scale * own[..., response.HEAT : response.HEAT + 6] + panels
        thermal += own[..., response.GLOW : response.GLOW + 6]
        if self.include == "everything":
            return np.concatenate([srp, thermal, rows[..., response.LIT_AREA, None]], axis=-1)
        wrench = {"srp": srp, "thermal": thermal, "both": srp + thermal}[self.include]
        return np.ascontiguousarray(wrench[..., self.first : self.first + 3])


EVERYTHING = Choice("everything", False, 0)
TOTAL_FORCE = Choice("both", False, 0)
