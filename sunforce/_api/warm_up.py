"""Compiling ahead of the first use."""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path

import numpy as np

from forces.base.errors import InputError
from forces.base.kernel_cache import writable_folder
from forces.grid.exchange import as_exchange
from forces.grid.lookup import interpolate
from forces.grid.response import TRACED
from forces.scenario.warm_up import FOR_AN_ORBIT, SHORT_FLIGHT, compile_panel_lag
from raytrace.tables.warm_up import start_warm_up
from sunforce._api.exports import fit_box_wing
from sunforce._api.models import load_model
from sunforce._api.orbits import propagate
from sunforce._api.thermal import trace_baffle, trace_exchange
from sunforce._api.tracing import build_grid, trace_force
from sunforce._api.validation import validate
from sunforce._reports.pictures import draw_light

_SUN = (1.0, 0.3, 0.5)
# Two plates that see each other, and a wire that is thinner than a pixel.
_PLATES = {
    "mass": 1.0,
    "materials": {"grey": {"specular": 0.3, "diffuse": 0.3}},
    "parts": [
        {
            "shape": "plate",
            "material": "grey",
            "name": name,
            "size": size,
            "position": [0, 0, height],
        }
        for name, size, height in (
            ("detector", [1, 1], 0),
            ("entrance", [1, 1], 1),
            ("wire", [9, 0.005], -1),
        )
    ],
}


def warm_up() -> Path:
    """Compile all kernels now, so that no later call waits for them.

    Run it once while the installation can still be written to, such as when a container's image is
    built. The machine code serves processors of the same model.

    Returns:
        The folder under which the machine code is kept.
    """
    home = writable_folder(interpolate)
    if home is None:
        raise InputError(
            "compiled code cannot be kept here; set NUMBA_CACHE_DIR to a folder that you can write "
            "to, and use the release of numba that sunforce asks for"
        )
    start_warm_up(*FOR_AN_ORBIT, exchange=True, table=True)
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore")
        trace_force("gps-iir", _SUN, engine="cpu")
        grid = build_grid("gps-iir", tolerance=0.01, engine="cpu")
        as_exchange(np.zeros((1, TRACED)), grid.patches[0, :1], grid.craft.panels, 1.0)
        scenario = {**SHORT_FLIGHT, "duration": 86_400, "step": 900, "spacecraft": {"grid": grid}}
        validate(grid, propagate(scenario).save(Path(folder, "orbit.sp3")))
        compile_panel_lag()
        fit_box_wing(grid)
        trace_force(_PLATES, _SUN, pixel=0.01, engine="cpu")
        trace_exchange(load_model(_PLATES), rays=100)
        trace_baffle(load_model(_PLATES), rays=100)
        draw_light(_PLATES, _SUN, Path(folder, "light.png"))
    return home.parents[2] if home.name == "__pycache__" else home.parent
