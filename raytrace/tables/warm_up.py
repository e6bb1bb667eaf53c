"""The tasks into which the compiling of a first trace or build is cut, for forces.base.side_by_side.

No two compile the same kernel. The geometry's kernels are left to the first process, which compiles
them as it loads the spacecraft, while the second is at the long first task.
"""

from functools import cache

import numpy as np

from forces.base.compiled import compile_for
from forces.base.constants import SOLAR_CONSTANT
from forces.base.directions import spiral
from forces.base.side_by_side import Task, compile_beside
from forces.grid.response import TRACED, Responses, respond
from forces.grid.warm_up import FOR_A_GRID, compile_recoil
from forces.surface.optics import SOLAR
from forces.surface.tally import Tallies
from forces.thermal.patches import PATCH
from meshes.assembly import find_model, read_model
from raytrace.engines.cpu import beams
from raytrace.engines.cpu.engine import CpuEngine
from raytrace.engines.cpu.workspace import Workspace
from raytrace.engines.depth import Depth
from raytrace.engines.exact_faces import make_faces_exact, slips_through
from raytrace.engines.shading import lost_beams, surface_points
from raytrace.engines.zone_gains import add_zone_gains
from raytrace.exchange import sources as src
from raytrace.exchange.enclosure import emitters_of, plain_enclosure
from raytrace.exchange.gains import GainTable
from raytrace.exchange.packets import GAIN, WHOLE
from raytrace.exchange.paths import follow
from raytrace.exchange.sending import add_gains
from raytrace.exchange.shooter import Batch, Shooter, follow_on_cpu
from raytrace.exchange.sources import Shots
from raytrace.exchange.walls import walls_of
from raytrace.geometry.bvh import Bvh
from raytrace.geometry.lattice import Views, views
from raytrace.geometry.scene import Scene
from raytrace.geometry.tiles import NO_TILING

_FEW_POINTS = 50
_SUNS = spiral(1)


@cache
def _scene() -> Scene:
    return Scene(read_model(find_model("gps-iir")))


def _no_view() -> Views:
    return Views(np.zeros((1, 12)), np.ones((1, 2), np.int64), 1.0, _scene().poses(_SUNS))


def _no_batch() -> Batch:
    shots = Shots(_SUNS, _scene().poses(_SUNS), np.zeros(1, np.int64), 1.0)
    return Batch(shots, shots.seeds, np.zeros((0, src.SOURCE)), np.zeros((0, GAIN)), shots.seeds, 0)


def compile_beams() -> None:
    """On arrays of the right kinds that hold nothing, since no scene can be made yet."""
    trees = np.zeros((1, 8, 8), "f4")
    work = Workspace(Bvh(trees, trees, np.zeros(1)), 1, 2)
    table = np.zeros((1, 12))
    scene = work.stream, table, table[None], table, table, 0.0, (0, 0.0, 0.0)
    memory = work.stack, work.surfaces, work.buffers, work.ledger
    compile_for(beams.trace_views, *scene, *memory, NO_TILING, table, table)


def compile_layout() -> None:
    views(_scene(), _SUNS, 1.0)


def compile_exact_faces() -> None:
    make_faces_exact(_scene().flats, Tallies.dark(1), _no_view())


def compile_slips() -> None:
    slips_through(_scene().flats, np.zeros(1, np.int64), _no_view())


def compile_surface_laws() -> None:
    laws = _scene().surfaces.sides, _scene().coefficients(SOLAR)
    respond(Tallies.dark(1), *laws, _no_view().poses, _SUNS, _SUNS[0], 1.0)


def compile_sources() -> None:
    sunlight = Shooter.of_sunlight(_scene(), 1, SOLAR_CONSTANT)
    list(sunlight.each_batch(len, _SUNS, np.zeros(1, int), _FEW_POINTS))


def compile_packets() -> None:
    batch = _no_batch()
    follow_on_cpu(_scene(), walls_of(_scene()), batch, WHOLE)
    add_gains(batch.sources, batch.gains, batch.gains)


def compile_own_gains() -> None:
    table = GainTable(_scene(), walls_of(_scene()), 0.0)
    table.grow([table.samples_of(_no_batch())])
    found = Responses(np.zeros((0, TRACED)), np.zeros(1, np.int64), np.zeros((0, PATCH)))
    zones = table.zone_gains(SOLAR_CONSTANT)
    add_zone_gains(zones, SOLAR, np.zeros((0, 0)), _no_view().poses, _SUNS, _SUNS[0], found)


def compile_direct_light() -> None:
    list(CpuEngine(_scene()).trace(_no_view(), Depth(0), SOLAR))


def compile_gas_shadows() -> None:
    lost_beams(_scene(), surface_points(_scene(), _FEW_POINTS), _scene().poses(_SUNS), _SUNS)


def compile_diffuse_paths() -> None:
    scene = _scene()
    walls = plain_enclosure(scene)
    sources = emitters_of(walls.group, np.ones(len(walls.group)), np.ones(1))
    follow(scene.bvh, scene.rest_pose, walls, sources, 0, [SOLAR], 0)


def start_warm_up(*more: Task, exchange: bool, table: bool) -> None:
    """`more` compile what else the work will need. The short tasks come last, to end together."""
    tasks = [compile_beams, *more]
    tasks += [compile_own_gains] * (exchange and table)
    tasks += [compile_sources, compile_packets] * exchange
    tasks += [compile_surface_laws, compile_exact_faces]
    tasks += [compile_direct_light, compile_diffuse_paths, *FOR_A_GRID, compile_gas_shadows] * table
    tasks += [compile_slips] * table
    compile_beside(beams.trace_views, [*tasks, compile_layout, compile_recoil])
