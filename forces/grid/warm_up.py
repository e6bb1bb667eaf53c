"""Compiles the kernels that fill a grid and read it, on arrays that hold nothing."""

import numpy as np

from forces.base.compiled import compile_for
from forces.base.directions import spiral
from forces.grid.kriging import Kriging
from forces.grid.lookup import interpolate
from forces.grid.planet_response import PANELS, PlanetResponse
from forces.thermal.patches import PATCH, merged


def compile_kriging() -> None:
    Kriging(spiral(30)).weights(spiral(1))


def compile_grid_kernels() -> None:
    suns = spiral(1)
    merged([np.eye(1, PATCH, 1) + np.eye(1, PATCH, 3)], 1)
    compile_for(interpolate, np.zeros((2, 3, 1)), suns)
    tables = np.zeros((1, 2, 2, 3, PANELS))
    PlanetResponse((), tables, suns, tables).respond(suns, suns[:, None], np.ones((1, 1, 2)))
