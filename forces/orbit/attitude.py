"""Attitude laws. Each gives matrices (n, 3, 3) whose columns are the body axes in ICRF axes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from forces.constants import Array
from forces.craft import ATTITUDE_LAWS
from forces.directions import inner, length, normalised, rotation_about
from forces.errors import InputError, match_name
from forces.files.tables import read_table
from forces.orbit.track import Track, orbit_axes
from forces.orbit.trajectories import require_span, table_times

Attitude: TypeAlias = Callable[[Track], Array]
_JASON_THRESHOLD = np.radians(15.0)


def _yawed(track: Track, yaw: Array | float) -> Array:
    """+Z to the nadir, and +X turned from along-track by `yaw` about +Z."""
    radial, pole, along = orbit_axes(track.state).swapaxes(0, 1)
    return np.asarray(np.stack([along, -pole, -radial], axis=2) @ rotation_about(np.eye(3)[2], yaw))


def _sun_ahead_and_above(track: Track) -> tuple[Array, Array]:
    """The Sun's components along track and along the orbit's pole."""
    _, pole, along = orbit_axes(track.state).swapaxes(0, 1)
    return inner(track.toward_sun, along), inner(track.toward_sun, pole)


def yaw_steering(track: Track) -> Array:
    """The Sun stays in the XZ plane, on the +X side. Turns at noon and midnight are instant."""
    ahead, above = _sun_ahead_and_above(track)
    return _yawed(track, np.arctan2(-above, ahead))


def jason(track: Track) -> Array:
    """A sinusoidal yaw with the Sun on the −X side, or, in low Sun, a yaw of 0° or 180°."""
    ahead, above = _sun_ahead_and_above(track)
    beta = np.arcsin(np.clip(above, -1, 1))
    swing = (np.pi / 2 - np.abs(beta)) * ahead / np.maximum(np.cos(beta), 1e-12)
    fixed = np.where(beta >= 0, 0.0, np.pi)
    return _yawed(
        track, np.where(np.abs(beta) > _JASON_THRESHOLD, np.sign(beta) * (np.pi / 2 + swing), fixed)
    )


def _triad(first: Array, toward: Array) -> Array:
    across = np.cross(first, toward)
    across = normalised(
        np.where(length(across)[..., None] > 1e-9, across, np.cross(first, [0.6, 0.64, 0.48]))
    )
    return np.stack([first, across, np.cross(first, across)], axis=-1)


def sun_pointing(track: Track, sun_axis: Array) -> Array:
    """`sun_axis` to the Sun; +Y (or +Z, if that axis is near Y) toward the central body's north."""
    upright = np.eye(3)[2 if abs(sun_axis[1]) > 0.7 else 1]
    north = track.world.body.equator_axes()[:, 2]
    return np.asarray(_triad(track.toward_sun, north) @ _triad(sun_axis, upright).T)


def _rotations(quaternions: Array, what: str) -> Rotation:
    if (np.abs(length(quaternions) - 1) > 1e-2).any():
        raise InputError(f"{what} does not have length one; give w, x, y, z of a unit quaternion")
    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def attitude_law(
    name: str,
    sun_axis: Array,
    yaw: float | None = None,
    quaternion: tuple[float, ...] | None = None,
) -> Attitude:
    """`yaw` (radians) is for "fixed-yaw", and `quaternion` (w, x, y, z) for "inertial"."""
    name = match_name(name, ATTITUDE_LAWS, "the attitude law")
    for key, value, owner in (("yaw", yaw, "fixed-yaw"), ("quaternion", quaternion, "inertial")):
        if value is not None and name != owner:
            raise InputError(f'attitude.{key} has no effect on {name}; set law = "{owner}"')
    held = _rotations(np.array(quaternion or (1.0, 0, 0, 0)), "attitude.quaternion").as_matrix()
    laws: dict[str, Attitude] = {
        "yaw-steering": yaw_steering,
        "jason": jason,
        "fixed-yaw": partial(_yawed, yaw=yaw or 0.0),
        "nadir": partial(_yawed, yaw=0.0),
        "sun-pointing": partial(sun_pointing, sun_axis=sun_axis),
        "inertial": lambda track: np.tile(held, (len(track.time), 1, 1)),
    }
    return laws[name]


def attitude_from_file(path: Path, scale: str, epoch: float) -> Attitude:
    """Interpolated quaternions that turn body vectors into ICRF ones."""
    table = read_table(path)
    times = table_times(table, scale, epoch)
    if table.find("q4") is not None and table.find("q0") is None:
        raise InputError(
            f"{path}: q1 to q4 leave the scalar part unclear; name them qw, qx, qy, qz"
        )
    columns = [table.numbers(table.require(f"q{axis}", f"q{k}")) for k, axis in enumerate("wxyz")]
    between = Slerp(times, _rotations(np.column_stack(columns), f"{path}: a row"))

    def law(track: Track) -> Array:
        require_span(track.time, times[0], times[-1], str(path), scale)
        return np.asarray(between(np.clip(track.time, times[0], times[-1])).as_matrix())

    return law
