"""Drag on the projected area, in the NRLMSIS 2.1 atmosphere turning with the Earth."""

from dataclasses import dataclass

import numpy as np

from forces.base.constants import Array
from forces.base.directions import length, normalised, rotated_back
from forces.grid.planet_response import AREA
from forces.orbit.track import Track
from forces.planets.atmosphere import SpaceWeather, air_density

_SPIN = 7.292115e-5  # rad/s


@dataclass(frozen=True)
class Drag:
    weather: SpaceWeather
    name = "drag"

    def acceleration(self, track: Track) -> Array:
        density = air_density(self.weather, track.time, track.fixed)
        if not density.any():
            return np.zeros_like(track.position)
        airspeed = track.velocity - _SPIN * np.cross(track.rotation[:, 2], track.position)
        area = track.head_on(rotated_back(track.attitude, normalised(airspeed + 1e-12)))[:, AREA]
        scale = track.vehicle.drag_coefficient * area * density / (2 * track.vehicle.mass)
        return np.asarray(-(scale * length(airspeed))[:, None] * airspeed)
