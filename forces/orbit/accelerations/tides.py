"""Solid, pole and ocean tides, as changes of the Earth's field (IERS Conventions 2010, chapter 6).

Each change is written ΔC̄nm − i ΔS̄nm, fully normalised, as an array (times, degree, order).
"""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from forces.base.constants import DAY, Array
from forces.base.directions import length, normalised, rotated, rotated_back
from forces.base.errors import InputError
from forces.base.files.text import find_file
from forces.formats.ocean_tides import OceanTideModel, bundled_ocean_tides, read_ocean_tides
from forces.orbit.accelerations.law import Force, ForceLaw, Surroundings
from forces.orbit.track import Track, Vehicle
from forces.planets.admittance import minor_waves
from forces.planets.doodson import multipliers, wave_phasors
from forces.planets.eop_files import ARCSECOND
from forces.planets.gravity import GravityField
from forces.planets.tidal_amplitudes import LOVE_CORRECTIONS

# Table 6.3, for an anelastic Earth: the Love numbers of degrees 2 and 3, and what degree 2 adds to 4.
_LOVE = np.zeros((5, 5), complex)
_LOVE[2, :3] = 0.30190, 0.29830 - 0.00144j, 0.30102 - 0.00130j
_LOVE[3, :4] = 0.093, 0.093, 0.093, 0.094
_LOVE[4, :3] = -0.00089, -0.00080, -0.00057
# The part of the tidal C̄20 that a field in each tide system already holds (section 6.2.2).
_PERMANENT = {"zero_tide": -4.2007e-9, "mean_tide": -4.2007e-9 - 1.3914e-8}
# The secular pole of the 2018 update of section 7.1.4 (second-hand): ″ at J2000 and ″ a year, for x and y.
SECULAR_POLE = ((0.055, 1.677e-3), (0.3205, 3.460e-3))

_WAVES = multipliers(LOVE_CORRECTIONS)
# Equations 6.8a to 6.8c: each wave's in-phase and out-of-phase amplitude, sent to its own order.
_CORRECTIONS = (
    1e-12
    * (np.array(list(LOVE_CORRECTIONS.values())) @ [1, 1j])[:, None]
    * np.diag([1, -1j, 1])[_WAVES[:, 0]]
)
_VALUES_AT_ONCE = 1_000_000
# Of an ocean tide's degree, against degree 2. The minor waves are inferred only to a few per cent.
_FAINTEST_DEGREE = 1e-4
_FAINTEST_MINOR_DEGREE = 2e-2


def _pull(track: Track, field: GravityField, change: Array) -> Array:
    blank = field.blank(change.shape[1] - 1)
    return rotated_back(
        track.rotation, blank.varying_acceleration(track.fixed, change.real, -change.imag)
    )


def _harmonics(direction: Array) -> tuple[Array, Array]:
    """P̄nm(sin φ) exp(−imλ) of degree 2, (n, 3), and of degree 3, (n, 4)."""
    z = direction[:, 2]
    west = direction[:, 0] - 1j * direction[:, 1]
    second = np.column_stack([3 * z * z - 1, z * west, west**2]) * np.sqrt([5 / 4, 15, 15 / 4])
    third = np.column_stack([z * (5 * z * z - 3), (5 * z * z - 1) * west, z * west**2, west**3])
    return second, third * np.sqrt([7 / 4, 21 / 8, 105 / 4, 35 / 8])


@dataclass(frozen=True)
class SolidTides:
    """Raised by the Sun and the Moon: equations 6.6 and 6.7, then the corrections for frequency."""

    field: GravityField
    name = "tides"

    def acceleration(self, track: Track) -> Array:
        change = np.zeros((len(track.time), 5, 5), complex)
        for name in ("sun", "moon"):
            place = rotated(track.rotation, track.system.position(name, track.time))
            ratio = self.field.radius / length(place)[:, None]
            strength = track.system.bodies[name].gm / self.field.gm * ratio**3
            second, third = _harmonics(normalised(place))
            change[:, 2, :3] += strength * second / 5
            change[:, 3, :4] += strength * ratio * third / 7
        change[:, 4] = change[:, 2]
        change *= _LOVE
        change[:, 2, 0] -= _PERMANENT.get(self.field.tide_system, 0.0)
        change[:, 2, :3] += wave_phasors(track.tidal_arguments, _WAVES) @ _CORRECTIONS
        return _pull(track, self.field, change)


@dataclass(frozen=True)
class PoleTide:
    """The solid Earth's answer to its pole wandering from the secular one (section 6.4)."""

    field: GravityField
    name = "pole-tide"

    def acceleration(self, track: Track) -> Array:
        x, y = track.system.orientation.parameters(track.time)[:, :2].T / ARCSECOND
        mean_x, mean_y = (
            start + rate * track.time / (365.25 * DAY) for start, rate in SECULAR_POLE
        )
        first = x - mean_x
        second = mean_y - y
        change = np.zeros((len(track.time), 3, 3), complex)
        change[:, 2, 1] = -1.333e-9 * ((first + 0.0115 * second) - 1j * (second - 0.0115 * first))
        return _pull(track, self.field, change)


def _ocean_pull(
    track: Track, field: GravityField, terms: Array, phasors: Array, faintest: float
) -> Array:
    """Equation 6.15: Σ (C⁺ − iS⁺) exp(iθ) + (C⁻ + iS⁻) exp(−iθ), with exp(iθ) from `phasors`.

    Degree n is left out where (radius / r)ⁿ⁻² is below `faintest`.
    """
    ratio = min(field.radius / length(track.position).min(), 0.999)
    size = min(terms.shape[2], int(np.log(faintest) / np.log(ratio)) + 3)
    plus_c, plus_s, minus_c, minus_s = terms[:, :, :size, :size].swapaxes(0, 1)
    cosine = np.concatenate([plus_c + minus_c, plus_s + minus_s])
    sine = np.concatenate([plus_s - minus_s, minus_c - plus_c])
    waves = np.hstack([phasors.real, phasors.imag])
    blank = field.blank(size - 1)
    pieces = np.array_split(np.arange(len(waves)), len(waves) * size**2 // _VALUES_AT_ONCE + 1)
    pulls = [
        blank.varying_acceleration(
            track.fixed[own], *(np.tensordot(waves[own], t, 1) for t in (cosine, sine))
        )
        for own in pieces
    ]
    return rotated_back(track.rotation, np.concatenate(pulls))


@dataclass(frozen=True)
class OceanTides:
    """The waves of the model itself."""

    field: GravityField
    model: OceanTideModel
    name = "ocean-tides"

    def acceleration(self, track: Track) -> Array:
        phasors = wave_phasors(track.tidal_arguments, self.model.waves)
        return _ocean_pull(track, self.field, self.model.terms, phasors, _FAINTEST_DEGREE)


@dataclass(frozen=True)
class MinorTides:
    """The waves that forces.planets.admittance infers from the model's."""

    field: GravityField
    model: OceanTideModel
    waves: Array
    shares: Array
    name = "minor-tides"

    def acceleration(self, track: Track) -> Array:
        phasors = wave_phasors(track.tidal_arguments, self.waves) @ self.shares
        return _ocean_pull(track, self.field, self.model.terms, phasors, _FAINTEST_MINOR_DEGREE)


class TidesLaw(ForceLaw):
    class Keys(Struct):
        ocean_tides: str | None = None

    switches = ("tides", "pole-tide", "ocean-tides", "minor-tides")
    is_gravitational = True

    def __init__(self, keys: Keys, surroundings: Surroundings) -> None:
        super().__init__(keys, surroundings)
        ocean = None
        if keys.ocean_tides is not None:
            if surroundings.system.centre != "earth":
                raise InputError("ocean tides are the Earth's; remove `ocean_tides`")
            ocean = read_ocean_tides(find_file(keys.ocean_tides, surroundings.folder))
        self._tides: list[Force] = []
        if surroundings.system.centre != "earth":
            return
        field = surroundings.gravity
        self._tides += [SolidTides(field), PoleTide(field)]
        # Whoever wants no tides wants none of the bundled ones.
        if "ocean-tides" in surroundings.without or (not ocean and "tides" in surroundings.without):
            return
        ocean = ocean or bundled_ocean_tides()
        self._tides.append(OceanTides(field, ocean))
        waves, shares = minor_waves(ocean.waves)
        if len(waves):
            self._tides.append(MinorTides(field, ocean, waves, shares))

    def forces(self, vehicle: Vehicle) -> list[Force]:
        return self._tides
