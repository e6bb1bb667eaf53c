"""Shares the compiling of a first trace between two processes.

The second compiles the beam tracer and the surface laws, and then what a table needs later on. This one
compiles the geometry's kernels as it loads the spacecraft, and then those of the exchange.
"""

from collections.abc import Callable

import numpy as np

from forces.base.compiled import compile_for
from forces.base.constants import SOLAR_CONSTANT
from forces.base.directions import spiral
from forces.base.side_by_side import compile_beside, is_compiling, wait_for
from forces.grid.response import Sides, respond
from forces.grid.warm_up import compile_grid_kernels, compile_kriging
from forces.surface.tally import Tallies
from forces.thermal.patches import PATCH, recoil
from meshes.assembly import find_model, read_model
from raytrace.engines.cpu import beams
from raytrace.engines.cpu.direct import light_views
from raytrace.engines.cpu.workspace import DirectWorkspace, Workspace
from raytrace.engines.exact_faces import make_faces_exact
from raytrace.engines.shading import lost_beams, surface_points
from raytrace.exchange.exchange import can_exchange
from raytrace.exchange.packets import WHOLE
from raytrace.exchange.shooter import Shooter
from raytrace.geometry.bvh import Bvh
from raytrace.geometry.flats import Flats
from raytrace.geometry.lattice import Views
from raytrace.geometry.scene import Scene
from raytrace.geometry.tiles import NO_TILING
from raytrace.tables.face_tracing import trace_faces

_FEW_POINTS = 50


def compile_tracing_kernels() -> None:
    """On arrays of the right kinds that hold nothing."""
    trees = np.zeros((1, 8, 8), "f4")
    work = Workspace(Bvh(trees, trees, np.zeros(1)), 1, 2)
    table = np.zeros((1, 12))
    scene = work.stream, table, table[None], table, table, 0.0, (0, 0.0, 0.0)
    memory = work.stack, work.surfaces, work.buffers, work.ledger
    compile_for(beams.trace_views, *scene, *memory, NO_TILING, table, table)

    whole = np.zeros(1, np.int64)
    vectors = np.zeros((1, 3))
    one = np.ones(1)
    flags = np.zeros(1, bool)
    sides = Sides(vectors, vectors, one, whole, whole, whole, flags, whole, has_panels=True)
    respond(Tallies.dark(1), sides, vectors, table[None], vectors, vectors[0], 1.0)
    flats = Flats(np.zeros(1, np.int32), whole, one, one, vectors, vectors, whole, table)
    make_faces_exact(flats, Tallies.dark(1), Views(table, np.ones((1, 2), int), 1.0, table[None]))


def compile_direct_light() -> None:
    """The raster of direct light, which only builds need."""
    work = DirectWorkspace(1)
    whole = np.zeros(1, np.int64)
    table = np.zeros((1, 12))
    scene = np.zeros((1, 8, 8), "f4"), whole, table
    views = table[None], table, table, np.zeros(1, bool)
    compile_for(light_views, *scene, *views, tuple(work.screen), whole, work.sides, work.light)


def compile_last_tables() -> None:
    """The kernels for drag and for temperatures, which a build needs last."""
    scene = Scene(read_model(find_model("gps-iir")))
    lost_beams(scene, surface_points(scene, _FEW_POINTS), scene.poses(spiral(1))[0], spiral(1))
    trace_faces(scene, exchange=True)


# What the second process compiles for a grid or a series, in the order in which a build needs it.
FOR_A_TABLE = (compile_kriging, compile_direct_light, compile_grid_kernels)


def start_warm_up(*later: Callable[[], None]) -> None:
    """`later` compile what else the work will need. Only a process's first call counts."""
    compile_beside(beams.trace_views, [compile_tracing_kernels, *later])


def finish_warm_up(scene: Scene, *, exchange: bool) -> None:
    if not is_compiling():
        return
    recoil(np.zeros((1, 1)), np.zeros((1, 1, PATCH)), 0.0)
    if exchange and can_exchange(scene):
        Shooter.of_sunlight(scene, 1, SOLAR_CONSTANT).rows(WHOLE, spiral(1), np.zeros(1, int), 10)
    wait_for(beams.trace_views, "beams")
