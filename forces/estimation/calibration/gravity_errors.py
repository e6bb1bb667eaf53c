"""Errors of the Earth's gravity field, which a low orbit's residuals hold beside those of the model.

Water and ice move, so a field that was measured in other years is wrong in its low degrees. The air
moves too, and changes them from day to day. A calibration that took these errors for noise would learn
little, and one that did not know of them would put them into the spacecraft. So they are solved for
together with the model, as a random walk from arc to arc, and are kept apart from it.

Errors are counted in prior uncertainties, unless a docstring says otherwise.
"""

import msgspec
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from forces.base.constants import DAY, Array
from forces.orbit.accelerations.tailored import changes_at, field_name, tailored_pull
from forces.orbit.track import Track
from forces.planets.gravity import GravityField
from forces.spacecraft.properties import TAILORED_TERMS, CalibrationRecord, GravityCorrections

# Of one normalised coefficient: about what a low one changes by in ten years.
_PRIOR = 1e-10
# How far it walks in a day. On four splits of the first seven days of Sentinel-6A's orbit, the arcs left out
# gained all the way from no walk to this, and no more beyond it.
_DAILY_WALK = 0.56
_SHORTEST_STEP = 60.0  # s; arcs of the same time have the same field


def gravity_columns(track: Track, field: GravityField) -> Array:
    """Accelerations (n, 3, terms) in ICRF axes, for one prior uncertainty of each coefficient."""
    units = _PRIOR * np.eye(len(TAILORED_TERMS))
    return np.stack([tailored_pull(track, field, own[None]) for own in units], axis=2)


def solved_errors(times: Array, normals: Array, pulls: Array) -> Array:
    """The errors (arcs, terms, k) for each of k right-hand sides `pulls` (arcs, terms, k).

    `normals` (arcs, terms, terms) are those of the observations of the arcs at `times`.
    """
    arcs, terms = pulls.shape[:2]
    order = np.argsort(times, kind="stable")
    days = np.maximum(np.diff(times[order]), _SHORTEST_STEP) / DAY
    in_order = sparse.eye_array(arcs, format="csr")[order]
    steps = sparse.diags_array(1 / (_DAILY_WALK * np.sqrt(days))) @ (in_order[1:] - in_order[:-1])
    priors = steps.T @ steps + sparse.eye_array(arcs) / arcs
    matrix = sparse.block_diag(normals) + sparse.kron(priors, sparse.eye_array(terms))
    solved = splu(sparse.csc_array(matrix)).solve(pulls.reshape(arcs * terms, -1))
    return np.asarray(solved.reshape(pulls.shape))


def with_corrections(
    record: CalibrationRecord,
    earlier: CalibrationRecord | None,
    field: GravityField,
    times: Array,
    errors: Array,
) -> CalibrationRecord:
    """`errors` (arcs, terms) were found at `times`, on top of any corrections of the `earlier` record."""
    if not errors.size:
        return record
    changes = _PRIOR * errors
    if earlier and earlier.gravity and earlier.gravity.field == field_name(field):
        changes = changes + changes_at(earlier, times)
    mean, latest = (
        tuple(float(f"{x:.4g}") for x in own)
        for own in (changes.mean(axis=0), changes[times.argmax()])
    )
    corrections = GravityCorrections(field_name(field), mean, latest)
    return msgspec.structs.replace(record, gravity=corrections)
