"""Solar radiation pressure and thermal recoil of spacecraft, from a mesh to an orbit.

The names below are the whole public interface. Each is imported on first use, so opening a grid
loads no mesh library and no engine.
"""

import importlib
from typing import TYPE_CHECKING, Any

from forces.version import VERSION as __version__

if TYPE_CHECKING:
    from forces.boxwing import BoxWing, BoxWingFace
    from forces.comparison import Comparison
    from forces.errors import InputError, SunforceWarning
    from forces.export.writers import Export
    from forces.grid import Grid
    from forces.orbit.flight import Flight
    from forces.orbit.loads import HeatLoads
    from forces.orbit.passages import Eclipse
    from forces.orbit.recovery import Recovery
    from forces.orbit.scenario import Scenario
    from forces.orbit.sp3 import PreciseOrbits, read_sp3
    from forces.orbit.validation import Arc, Validation
    from forces.planets.faces import FaceFlux, face_flux
    from forces.series import Series, fit_series
    from forces.table import Forces, Provenance
    from forces.thermal.network import Network, Temperatures
    from forces.thermal.spectrum import Spectrum, read_spectrum
    from meshes.spacecraft import Spacecraft
    from raytrace.exchange.baffle import Baffle
    from raytrace.exchange.factors import ExchangeFactors
    from raytrace.variations import Sensitivity
    from sunforce._exports import compare_grids, export_grid, fit_box_wing, import_grid
    from sunforce._grids import load_grid
    from sunforce._models import ModelCheck, check_model, load_model
    from sunforce._orbits import (
        find_eclipses,
        heat_loads,
        load_scenario,
        propagate,
        recover_acceleration,
        validate,
    )
    from sunforce._pictures import draw_grid, draw_light, draw_model
    from sunforce._plots import draw_loads, draw_temperatures, draw_validation
    from sunforce._report import write_report
    from sunforce._template import model_template
    from sunforce._thermal import load_network, solve_network, trace_baffle, trace_exchange
    from sunforce._tracing import build_grid, build_series, sensitivity, trace_force

_HOMES = {
    "forces.boxwing": "BoxWing BoxWingFace",
    "forces.comparison": "Comparison",
    "forces.errors": "InputError SunforceWarning",
    "forces.export.writers": "Export",
    "forces.grid": "Grid",
    "forces.orbit.flight": "Flight",
    "forces.orbit.loads": "HeatLoads",
    "forces.orbit.passages": "Eclipse",
    "forces.orbit.recovery": "Recovery",
    "forces.orbit.scenario": "Scenario",
    "forces.orbit.sp3": "PreciseOrbits read_sp3",
    "forces.orbit.validation": "Arc Validation",
    "forces.planets.faces": "FaceFlux face_flux",
    "forces.series": "Series fit_series",
    "forces.table": "Forces Provenance",
    "forces.thermal.network": "Network Temperatures",
    "forces.thermal.spectrum": "Spectrum read_spectrum",
    "meshes.spacecraft": "Spacecraft",
    "raytrace.exchange.baffle": "Baffle",
    "raytrace.exchange.factors": "ExchangeFactors",
    "raytrace.variations": "Sensitivity",
    "sunforce._exports": "compare_grids export_grid fit_box_wing import_grid",
    "sunforce._grids": "load_grid",
    "sunforce._models": "ModelCheck check_model load_model",
    "sunforce._orbits": (
        "find_eclipses heat_loads load_scenario propagate recover_acceleration validate"
    ),
    "sunforce._pictures": "draw_grid draw_light draw_model",
    "sunforce._plots": "draw_loads draw_temperatures draw_validation",
    "sunforce._report": "write_report",
    "sunforce._template": "model_template",
    "sunforce._thermal": "load_network solve_network trace_baffle trace_exchange",
    "sunforce._tracing": "build_grid build_series sensitivity trace_force",
}

__all__ = [
    "Arc",
    "Baffle",
    "BoxWing",
    "BoxWingFace",
    "Comparison",
    "Eclipse",
    "ExchangeFactors",
    "Export",
    "FaceFlux",
    "Flight",
    "Forces",
    "Grid",
    "HeatLoads",
    "InputError",
    "ModelCheck",
    "Network",
    "PreciseOrbits",
    "Provenance",
    "Recovery",
    "Scenario",
    "Sensitivity",
    "Series",
    "Spacecraft",
    "Spectrum",
    "SunforceWarning",
    "Temperatures",
    "Validation",
    "__version__",
    "build_grid",
    "build_series",
    "check_model",
    "compare_grids",
    "draw_grid",
    "draw_light",
    "draw_loads",
    "draw_model",
    "draw_temperatures",
    "draw_validation",
    "export_grid",
    "face_flux",
    "find_eclipses",
    "fit_box_wing",
    "fit_series",
    "heat_loads",
    "import_grid",
    "load_grid",
    "load_model",
    "load_network",
    "load_scenario",
    "model_template",
    "propagate",
    "read_sp3",
    "read_spectrum",
    "recover_acceleration",
    "sensitivity",
    "solve_network",
    "trace_baffle",
    "trace_exchange",
    "trace_force",
    "validate",
    "write_report",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'sunforce' has no attribute '{name}'")
