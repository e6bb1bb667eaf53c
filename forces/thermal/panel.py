"""The steady heat balance of a two-sided panel (Adhya, equations 4.14 and 4.15).

    q_front = ε_front σT_front⁴ + h (T_front − T_back)
    q_back = ε_back σT_back⁴ − h (T_front − T_back)

q is the absorbed flux less the electrical draw, in W/m² of true area, and h the core's conductance
in W/m²K. The net recoil per m² is ⅔ σ (ε_front T_front⁴ − ε_back T_back⁴) / c, against the front's
normal (equation 4.18).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined, kernel
from forces.base.constants import STEFAN_BOLTZMANN, Array
from forces.spacecraft.properties import Panel
from forces.surface.materials import Material

# A panel's law is one row of numbers: six for each face, then the core's three.
FRONT = 0
BACK = 6
_LOW = 3
_HIGH = 4
_DRAW = 5
_CONDUCTANCE = 12
_SLOPE = 13
_RADIATION = 14
_ICE_POINT = 273.15


def _face(material: Material, draw: float) -> tuple[float, ...]:
    law = material.emissivity_law or (material.emissivity, 0.0, 0.0)
    return (*law, *material.emissivity_range, draw)


def _draw(material: Material) -> float:
    return material.figures.get("power_draw", 0.0)


def panel_laws(panels: Sequence[Panel]) -> Array:
    """One row per panel, for the functions below."""
    rows = np.zeros((len(panels), 15))
    for row, panel in zip(rows, panels, strict=True):
        core = panel.front.core
        assert core is not None
        back_draw = 0.0 if panel.back.is_like(panel.front) else _draw(panel.back)
        faces = _face(panel.front, _draw(panel.front)) + _face(panel.back, back_draw)
        row[:] = (*faces, core.conductance, core.slope, core.radiation)
    return rows


def one_sided_law(emissivity: float) -> Array:
    """The row of a surface that has a front only."""
    row = np.zeros(15)
    row[FRONT] = emissivity
    row[_CONDUCTANCE] = 1.0
    return row


@inlined
def emission(law: Any, face: int, temperature: float) -> tuple[float, float]:
    """What one face emits (W/m²), and its derivative by temperature."""
    held = min(max(temperature, law[face + _LOW]), law[face + _HIGH])
    emissivity = law[face] + held * (law[face + 1] + held * law[face + 2])
    slope = law[face + 1] + 2 * held * law[face + 2] if held == temperature else 0.0
    cube = STEFAN_BOLTZMANN * temperature**3
    return emissivity * cube * temperature, cube * (4 * emissivity + slope * temperature)


@inlined
def heating(law: Any, face: int, sunlight: float, infrared: float) -> float:
    """Absorbed flux less the electrical draw, which only sunlight can supply (W/m²)."""
    return float(max(sunlight - law[face + _DRAW], 0.0) + infrared)


@inlined
def conductance(law: Any, front: float, back: float) -> float:
    """Heat through the core per kelvin of difference, conducted and radiated (W/m²K)."""
    conducted = law[_CONDUCTANCE] + law[_SLOPE] * ((front + back) / 2 - _ICE_POINT)
    radiated = law[_RADIATION] * STEFAN_BOLTZMANN * (front + back) * (front**2 + back**2)
    return float(max(conducted, 0.01 * law[_CONDUCTANCE]) + radiated)


@helper
def balance(law: Any, front_heat: float, back_heat: float) -> tuple[float, float, float, float]:
    """Front and back temperatures (K), then what each emits (W/m²), for the given heating."""
    total = front_heat + back_heat
    if total < 1e-12:
        return 0.0, 0.0, 0.0, 0.0
    both = emission(law, FRONT, 300.0)[0] + emission(law, BACK, 300.0)[0]
    front = back = 300.0 * np.sqrt(np.sqrt(total / both))
    for _ in range(200):
        out_front, rate_front = emission(law, FRONT, front)
        out_back, rate_back = emission(law, BACK, back)
        link = conductance(law, front, back)
        # Newton's method on the whole panel's balance and the back face's.
        whole = total - out_front - out_back
        behind = back_heat + link * (front - back) - out_back
        determinant = rate_front * (link + rate_back) + rate_back * link
        step_front = (whole * (link + rate_back) - rate_back * behind) / determinant
        step_back = (rate_front * behind + link * whole) / determinant
        front = min(max(front + step_front, front / 2), 2 * front)
        back = min(max(back + step_back, back / 2), 2 * back)
        if abs(step_front) + abs(step_back) < 1e-8 * (front + back):
            break
    return front, back, emission(law, FRONT, front)[0], emission(law, BACK, back)[0]


def reemitted_fractions(law: Array) -> tuple[float, float]:
    """For the front and the back: the share of a little more heat that the same face emits again.

    Taken at room temperature; while the core conducts well it hardly depends on that.
    """
    front, back, link = _slopes(law, 300.0)
    both = front * back + link * (front + back)
    return front * (back + link) / both, back * (front + link) / both


def emitted_shares(laws: Array) -> Array:
    """(panels, heated face, emitting face): where a little more heat leaves each panel."""
    front, back = np.reshape([reemitted_fractions(law) for law in laws], (-1, 2)).T
    return np.stack([front, 1 - front, 1 - back, back], axis=1).reshape(-1, 2, 2)


def power_draws(laws: Array) -> Array:
    """What the cells on each panel's front and back draw, in W/m²."""
    return np.ascontiguousarray(laws[:, [FRONT + _DRAW, BACK + _DRAW]])


@in_place_kernel
def _slopes(law: Array, kelvin: float) -> tuple[float, float, float]:
    front = emission(law, FRONT, kelvin)[1]
    back = emission(law, BACK, kelvin)[1]
    return front, back, conductance(law, kelvin, kelvin)


@kernel
def steady_state(law: Array, loads: Array) -> Array:
    """`balance` (n, 4) for rows of absorbed sunlight (front, back) and infrared (front, back)."""
    result = np.empty((len(loads), 4))
    for i in range(len(loads)):
        front = heating(law, FRONT, loads[i, 0], loads[i, 2])
        found = balance(law, front, heating(law, BACK, loads[i, 1], loads[i, 3]))
        for k in range(4):  # assigning the row would take numba seconds to compile
            result[i, k] = found[k]
    return result
