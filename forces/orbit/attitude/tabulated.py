"""Attitude from a table of quaternions."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Slerp

from forces.base.constants import Array
from forces.base.errors import InputError
from forces.base.files.tables import read_table
from forces.formats.trajectories import require_span, table_times
from forces.orbit.attitude.inertial import unit_rotations
from forces.orbit.track import Attitude, Track


def read_attitude(path: Path, scale: str, epoch: float) -> Attitude:
    """Interpolated quaternions that turn body vectors into ICRF ones."""
    table = read_table(path)
    times = table_times(table, scale, epoch)
    if table.find("q4") is not None and table.find("q0") is None:
        raise InputError(
            f"{path}: q1 to q4 leave the scalar part unclear; name them qw, qx, qy, qz"
        )
    columns = [table.numbers(table.require(f"q{axis}", f"q{k}")) for k, axis in enumerate("wxyz")]
    between = Slerp(times, unit_rotations(np.column_stack(columns), f"{path}: a row"))

    def law(track: Track) -> Array:
        require_span(track.time, times[0], times[-1], str(path), scale)
        return np.asarray(between(np.clip(track.time, times[0], times[-1])).as_matrix())

    return law
