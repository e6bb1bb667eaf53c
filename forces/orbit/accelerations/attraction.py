"""Gravitational forces beyond the central field: other bodies, tides and relativity."""

from dataclasses import dataclass

import numpy as np

from forces.base.constants import DAY, LIGHT_SPEED, Array
from forces.base.directions import inner, length, rotated, rotated_back
from forces.orbit.track import Track
from forces.planets.eop import ARCSECOND, tidal_angles
from forces.planets.gravity import GravityField

# IERS Conventions 2010, chapter 6: the anelastic Love numbers of orders 0, 1 and 2.
_LOVE = np.array([0.30190, 0.29830 - 0.00144j, 0.30102 - 0.00130j])
# The part of the tidal C̄20 that a field in each tide system already holds.
_PERMANENT = {"zero_tide": -4.2007e-9, "mean_tide": -4.2007e-9 - 1.3914e-8}
# The core's resonance, in K1, its nodal partner and P1: multiples of GMST + π, F, D
# and Ω, then the in-phase and out-of-phase amplitudes.
_RESONANCE = np.array(
    [[1, 0, 0, 0, 470.9, -30.2], [1, 0, 0, -1, 68.1, -4.6], [1, -2, 2, -2, -43.4, 2.9]]
)


def point_mass_pull(gm: float, toward: Array) -> Array:
    return np.asarray(gm * toward / length(toward)[:, None] ** 3)


@dataclass(frozen=True)
class ThirdBodies:
    """a = GM (d/|d|³ − s/|s|³): a body's pull on the spacecraft, less its pull on the central body.

    s points from the central body to the other, and d from the spacecraft to it.
    """

    name: str
    bodies: tuple[str, ...]

    def acceleration(self, track: Track) -> Array:
        total = np.zeros_like(track.position)
        for name in self.bodies:
            gm, place = track.system.bodies[name].gm, track.system.position(name, track.time)
            total += point_mass_pull(gm, place - track.position) - point_mass_pull(gm, place)
        return total


def _quadrupole(track: Track, field: GravityField, change: Array) -> Array:
    """The pull of degree-2 terms that vary in time, given as C̄2m − i S̄2m, (n, 3)."""
    total, unit = np.zeros_like(track.fixed), np.zeros((2, 3, 3))
    for kind, order in ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2)):
        parameter = -change[:, order].imag if kind else change[:, order].real
        if parameter.any():
            terms = unit.copy()
            terms[kind, 2, order] = 1.0
            pull = GravityField(field.gm, field.radius, terms[0], terms[1]).acceleration(
                track.fixed
            )
            total += parameter[:, None] * pull
    return rotated_back(track.rotation, total)


@dataclass(frozen=True)
class SolidTides:
    """Degree 2, raised by the Sun and the Moon. Degree 3 is over a hundred times weaker."""

    field: GravityField
    name = "tides"

    def acceleration(self, track: Track) -> Array:
        change = np.zeros((len(track.time), 3), complex)
        for name in ("sun", "moon"):
            place = rotated(track.rotation, track.system.position(name, track.time))
            distance = length(place)
            x, y, z = place.T / distance
            west = x - 1j * y
            shape = [
                np.sqrt(5) * (1.5 * z * z - 0.5),
                np.sqrt(15) * z * west,
                np.sqrt(15) / 2 * west**2,
            ]
            strength = (
                track.system.bodies[name].gm / self.field.gm * (self.field.radius / distance) ** 3
            )
            change += _LOVE / 5 * (strength * np.array(shape)).T
        change[:, 0] -= _PERMANENT.get(self.field.tide_system, 0.0)
        ut1 = track.time + track.system.orientation().parameters(track.time)[:, 2]
        phase = tidal_angles(track.time, ut1)[:, [0, 2, 3, 4]] @ _RESONANCE[:, :4].T
        change[:, 1] += 1e-12 * np.exp(1j * phase) @ (_RESONANCE[:, 5] - 1j * _RESONANCE[:, 4])
        return _quadrupole(track, self.field, change)


@dataclass(frozen=True)
class PoleTide:
    """The solid Earth's answer to its pole wandering from the secular one."""

    field: GravityField
    name = "pole-tide"

    def acceleration(self, track: Track) -> Array:
        x, y = track.system.orientation().parameters(track.time)[:, :2].T / ARCSECOND
        years = track.time / (365.25 * DAY)
        first, second = x - (0.055 + 1.677e-3 * years), (0.3205 + 3.460e-3 * years) - y
        change = np.zeros((len(track.time), 3), complex)
        change[:, 1] = -1.333e-9 * ((first + 0.0115 * second) - 1j * (second - 0.0115 * first))
        return _quadrupole(track, self.field, change)


@dataclass(frozen=True)
class Relativity:
    """The Schwarzschild term, a = GM/(c²r³) ((4GM/r − v²) r + 4 (r·v) v) (IERS Conventions 2010, section
    10.3).

    Frame dragging and geodetic precession are at least ten times smaller, and are left out.
    """

    gm: float
    name = "relativity"

    def acceleration(self, track: Track) -> Array:
        place, velocity, radius = track.position, track.velocity, length(track.position)[:, None]
        outward = (4 * self.gm / radius - inner(velocity, velocity)[:, None]) * place
        onward = 4 * inner(place, velocity)[:, None] * velocity
        return np.asarray(self.gm / (LIGHT_SPEED**2 * radius**3) * (outward + onward))
