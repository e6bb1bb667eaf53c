"""Solar radiation pressure and thermal recoil of spacecraft, from a mesh to an orbit.

The names below are the whole public interface. Each is imported on first use, so opening a grid
loads no mesh library and no engine.
"""

import importlib
from typing import TYPE_CHECKING, Any

from forces.version import VERSION as __version__

if TYPE_CHECKING:
    from forces.errors import InputError, SunforceWarning
    from forces.grid import Grid
    from forces.series import Series, fit_series
    from forces.table import Forces, Provenance
    from forces.thermal.spectrum import Spectrum, read_spectrum
    from meshes.spacecraft import Spacecraft
    from sunforce._grids import load_grid
    from sunforce._models import ModelCheck, check_model, load_model
    from sunforce._pictures import draw_grid, draw_light, draw_model
    from sunforce._tracing import build_grid, build_series, trace_force

_HOMES = {
    "forces.errors": "InputError SunforceWarning",
    "forces.grid": "Grid",
    "forces.series": "Series fit_series",
    "forces.table": "Forces Provenance",
    "forces.thermal.spectrum": "Spectrum read_spectrum",
    "meshes.spacecraft": "Spacecraft",
    "sunforce._grids": "load_grid",
    "sunforce._models": "ModelCheck check_model load_model",
    "sunforce._pictures": "draw_grid draw_light draw_model",
    "sunforce._tracing": "build_grid build_series trace_force",
}

__all__ = [
    "Forces",
    "Grid",
    "InputError",
    "ModelCheck",
    "Provenance",
    "Series",
    "Spacecraft",
    "Spectrum",
    "SunforceWarning",
    "__version__",
    "build_grid",
    "build_series",
    "check_model",
    "draw_grid",
    "draw_light",
    "draw_model",
    "fit_series",
    "load_grid",
    "load_model",
    "read_spectrum",
    "trace_force",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'sunforce' has no attribute '{name}'")
