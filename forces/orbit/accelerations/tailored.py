"""The corrections to the gravity field that a calibration on a low orbit has found.

They are those of one orbit and of one field, as in a "tailored" gravity model. They serve that
satellite at about those dates, and say nothing reliable of the Earth.
"""

import hashlib
from dataclasses import dataclass

import numpy as np

from forces.base.constants import DAY, Array
from forces.base.directions import rotated_back
from forces.base.errors import warn
from forces.orbit.accelerations.law import Force, ForceLaw
from forces.orbit.track import Track, Vehicle
from forces.planets.gravity import GravityField
from forces.spacecraft.properties import TAILORED_DEGREE, TAILORED_TERMS, CalibrationRecord

_NAME = "tailored-gravity"
_MEMORY = 10 * DAY  # assumed; about how long a pattern of the weather lasts


def field_name(field: GravityField) -> str:
    """A few letters that tell one field from another, whatever degree it is cut at."""
    own = field.truncated(min(field.degree, TAILORED_DEGREE))
    rounded = np.round(np.array([own.cosine, own.sine]) * 1e12).astype("<i8")
    return hashlib.sha256(rounded.tobytes()).hexdigest()[:8]


def changes_at(record: CalibrationRecord, times: Array) -> Array:
    """The record's changes (n, terms) of the normalised coefficients of TAILORED_TERMS.

    They pass from their mean to their latest values in the second half of the fitted days, and
    afterwards fade back to the mean.
    """
    assert record.gravity is not None
    mean = np.array(record.gravity.changes)
    latest = np.array(record.gravity.latest or mean)
    first, last = record.span()
    rising = np.interp(times, [(first + last) / 2, last], [0.0, 1.0])
    fading = np.exp(-np.maximum(times - last, 0.0) / _MEMORY)
    return np.asarray(mean + np.outer(rising * fading, latest - mean))


def tailored_pull(track: Track, field: GravityField, changes: Array) -> Array:
    """In m/s² and ICRF axes. `changes` has one row for each time, or one for all."""
    terms = np.zeros((2, len(changes), TAILORED_DEGREE + 1, TAILORED_DEGREE + 1))
    kind, degree, order = np.transpose(TAILORED_TERMS)
    terms[kind, :, degree, order] = changes.T
    pull = field.blank(TAILORED_DEGREE).varying_acceleration(track.fixed, *terms)
    return rotated_back(track.rotation, pull)


@dataclass(frozen=True)
class TailoredGravity:
    field: GravityField
    record: CalibrationRecord
    name = _NAME

    def acceleration(self, track: Track) -> Array:
        return tailored_pull(track, self.field, changes_at(self.record, track.time))


class TailoredGravityLaw(ForceLaw):
    switches = (_NAME,)
    is_gravitational = True

    def forces(self, vehicle: Vehicle) -> list[Force]:
        record = vehicle.craft.calibration
        field = self.surroundings.gravity
        if (
            record is None
            or record.gravity is None
            or {_NAME, "harmonics"} & self.surroundings.without
        ):
            return []
        if record.gravity.field != field_name(field):
            warn(
                f"{vehicle.craft.name} was calibrated with another gravity field, so its corrections "
                f'to that field are left out; use the same field, or add "{_NAME}" to `without`'
            )
            return []
        return [TailoredGravity(field, record)]
