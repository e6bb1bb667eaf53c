"""Traces the extra samples for a grid's cells in which a joint jumps (see forces.grid.jumps)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forces.base.constants import Array
from forces.base.directions import from_angles, length, normalised, rms_length, spiral
from forces.grid.grid import Grid
from forces.grid.jumps import JumpSamples, pose_change, unsteady_cells
from forces.grid.kriging import embedded
from forces.grid.lookup import cells_of, node_directions
from forces.grid.neighbours import Neighbours
from forces.grid.response import RESPONSE
from forces.spacecraft.joints import Joint, joint_angles
from raytrace.sweep.jobs import Job, stacked
from raytrace.sweep.sweep import Sweep
from raytrace.tables.accuracy import Probes

_TRIALS = 60
_PROBES = 64
# Blending is harmless within so many times one trace's noise, plus this share of what the force
# changes in one step.
_HARMLESS_NOISE = 4
_HARMLESS_CHANGE = 0.1
# In steps: how far apart the kept nodes lie, a new sample from those, and new samples from each other.
_NODES_APART = 0.5
_CLEAR_OF_NODES = 0.4
_SAMPLES_APART = 0.8


def directions_within(cells: Array, count: int, seed: int, by_area: bool = True) -> Array:
    """Pairs (2, count, 3) of random directions, both of a pair in one of the flagged cells."""
    random = np.random.default_rng(seed)
    step = np.pi / len(cells)
    rows, columns = np.nonzero(cells)
    running = np.cumsum(np.sin((rows + 0.5) * step) if by_area else np.ones(len(rows)))
    chosen = np.searchsorted(running, (np.arange(count) + 0.5) * running[-1] / count)
    north, east = np.array([rows[chosen], columns[chosen]])[:, None] + random.random((2, 2, count))
    return from_angles(north * step - np.pi / 2, east * step - np.pi)


def _toward_the_jump(joints: Sequence[Joint], ends: Array) -> Array:
    """Directions met by bisecting each pair toward its fastest change of pose, the last first."""
    a, b = ends
    met = [*ends]
    at_a, at_b = (joint_angles(joints, suns) for suns in ends)
    for _ in range(9):
        middle = normalised(a + b)
        at_middle = joint_angles(joints, middle)
        first_half = (pose_change(at_a, at_middle) > pose_change(at_middle, at_b))[:, None]
        a = np.where(first_half, a, middle)
        b = np.where(first_half, middle, b)
        at_a = np.where(first_half, at_a, at_middle)
        at_b = np.where(first_half, at_middle, at_b)
        met.append(middle)
    return np.vstack([a, b, *met[::-1]])


def with_jumps(
    grid: Grid, sweep: Sweep, job: Job, noise: float, wider: float = 1.0
) -> tuple[Grid, Probes | None]:
    """The grid with samples for the cells that need them, and probes to test those.

    `noise` is one trace's RMS error in N. Near the axis of a plain wing, which is edge-on there,
    blending does no harm, and the grid is left as it is. The samples have pixels that are `wider` than
    those of `job`.
    """
    joints = grid.craft.joints
    bands = len(grid.responses) - 1
    step = np.radians(grid.step)
    if not (cells := unsteady_cells(joints, bands)).any():
        return grid, None
    found = _toward_the_jump(joints, directions_within(cells, 6 * cells.sum(), 0, by_area=False))
    found = found[cells[cells_of(found, bands)]]
    trials = found[:: len(found) // _TRIALS + 1]
    traced = sweep.wrenches(sweep.run("joint jumps", [job._replace(sources=trials)])[0])[:, :3]
    harmless = _HARMLESS_NOISE * noise + _HARMLESS_CHANGE * step * rms_length(
        grid.force(spiral(100))
    )
    if length(grid.force(trials) - traced).max() < harmless:
        return grid, None

    padded = np.pad(np.pad(cells, ((3, 3), (0, 0))), ((0, 0), (3, 3)), "wrap")
    around = np.asarray(sliding_window_view(padded, (6, 6)).any(axis=(2, 3)))[
        : bands + 1, : 2 * bands + 1
    ]
    nodes = node_directions(bands)[around]
    old = Neighbours(embedded(joints, nodes)).thinned(_NODES_APART * step)
    points = embedded(joints, found)
    gaps = Neighbours(embedded(joints, nodes[old])).nearest(points, 1)[0][:, 0]
    free = gaps > _CLEAR_OF_NODES * step
    apart = Neighbours(points[free]).thinned(_SAMPLES_APART * step)
    new = np.vstack([trials[:1], found[free][apart]])
    (more,) = sweep.run("joint jumps", [job._replace(sources=new, pixel=wider * job.pixel)])
    rows = np.vstack([grid.responses[around][old], more.rows[:, :RESPONSE]])
    patches = stacked([grid.patches[around][old], more.patches])
    jumps = JumpSamples(joints, cells, np.vstack([nodes[old], new]), rows, patches)
    probes = Probes.traced(
        sweep, job._replace(sources=directions_within(cells, _PROBES, 1)[0]), every=3
    )
    return replace(grid, jumps=jumps), probes
