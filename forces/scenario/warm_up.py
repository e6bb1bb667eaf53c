"""Tasks for forces.base.side_by_side that compile the kernels of an orbit."""

from pathlib import Path
from typing import NoReturn

import numpy as np

from forces.base.compiled import compile_for
from forces.base.files.schema import as_toml
from forces.grid.face_tables import compile_sum_of_beams
from forces.orbit.integrator import STAGES, integrate_variations
from forces.scenario.flight import propagate
from forces.scenario.scenario import Scenario
from forces.thermal.conduction import conduct
from forces.thermal.panel import steady_state
from forces.thermal.storage import Slabs, follow_slabs

SHORT_FLIGHT = {
    "epoch": "2020-01-01",
    "duration": 600,
    "step": 60,
    "orbit": {"semi_major_axis": 2.656e7, "inclination": 55},
}


def _untraced(*_: object) -> NoReturn:
    raise AssertionError("a ball needs no table")


def compile_propagator() -> None:
    propagate(Scenario(Path("scenario"), _untraced, None, as_toml(SHORT_FLIGHT)))


def compile_variations() -> None:
    nothing = np.zeros((STAGES, 3, 3))
    integrate_variations(np.arange(2.0), nothing, nothing, np.zeros(1))


def compile_stored_heat() -> None:
    row = np.zeros(1)
    rows = np.zeros((1, 2))
    slabs = Slabs(rows, rows.astype(int), row.astype(int), row, row, row, rows)
    compile_for(follow_slabs, slabs, row, rows, rows, row)
    compile_sum_of_beams()


def compile_panel_lag() -> None:
    row = np.zeros(1)
    rows = np.zeros((1, 2))
    compile_for(steady_state, row, rows)
    compile_for(conduct, row, row, row, row, row, rows)


FOR_AN_ORBIT = compile_propagator, compile_stored_heat, compile_variations
