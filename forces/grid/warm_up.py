"""Tasks for forces.base.side_by_side that compile the kernels which fill a grid and read it."""

import numpy as np

from forces.base.compiled import compile_for
from forces.base.directions import spiral
from forces.grid.kriging import Kriging
from forces.grid.lookup import interpolate
from forces.grid.planet_response import PANELS, PlanetResponse
from forces.thermal.patches import PATCH, merged, recoil


def compile_kriging() -> None:
    kriging = Kriging(spiral(30))
    kriging.weights(spiral(1)).of(kriging.points)
    kriging.neighbours.thinned(0.0)


def compile_planet_response() -> None:
    suns = spiral(1)
    tables = np.zeros((1, 2, 2, 3, PANELS))
    PlanetResponse((), tables, suns, tables).respond(suns, suns[:, None], np.ones((1, 1, 2)))


def compile_merging() -> None:
    merged([np.eye(1, PATCH, 1) + np.eye(1, PATCH, 3)], 1)


def compile_look_up() -> None:
    compile_for(interpolate, np.zeros((2, 3, 1)), spiral(1))


def compile_recoil() -> None:
    recoil(np.zeros((1, 1)), np.zeros((1, 1, PATCH)), 0.0)


FOR_A_GRID = compile_kriging, compile_planet_response, compile_merging, compile_look_up
