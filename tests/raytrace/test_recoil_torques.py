"""Where recoil acts, and what mirrors add to it, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import fsolve

from sunforce import build_grid, trace_force
from tests.support import MIRROR, SIGMA, C, keys, miss, part

PLACE, CENTRE = np.array([2.0, -1.0, 0.5]), np.array([0.3, 0.2, -0.1])
BACK = "[materials.rear]\nabsorptivity = 0.6\nemissivity = 0.2\n"
SURFACES = {
    "blanket": (keys(thermal="mli", effective_emissivity=0), 0.8 * 1361),
    "radiator": (keys(thermal="fixed", temperature=300), 0.7 * SIGMA * 300**4),
    "panel": (keys(thermal="panel", resistance=0), 0.8 * 1361 * (0.7 - 0.2) / (0.7 + 0.2)),
}


@pytest.mark.parametrize("kind", SURFACES)
def test_recoil_acts_at_the_middle_of_a_plate(model, kind):
    law, emitted = SURFACES[kind]
    text = BACK + "[materials.a]\n" + keys(absorptivity=0.8, emissivity=0.7, back="rear") + law
    # A speck keeps the plate away from the middle of the scene, about which torques are summed.
    text += part("plate", "rear", size=[1e-3, 1e-3], position=PLACE + [-2, 3, 0])
    craft = model(text + part("plate", "a", size=[1, 2], position=PLACE), center_of_mass=CENTRE)
    recoil = np.array([0, 0, -2 / 3 * emitted * 2 / C])
    torque = np.cross(PLACE - CENTRE, recoil + [0, 0, -2 * 1361 / C * (1 + 0.4 / 3)])
    grid = build_grid(craft, step=45, pixel=0.001, planet_light=False)
    assert miss(trace_force(craft, [0, 0, 1], pixel=0.001).torque, torque) < 1e-3
    assert miss(grid.torque([0, 0, 1], include="thermal"), np.cross(PLACE - CENTRE, recoil)) < 1e-3


def test_mirrored_light_warms_the_back_of_a_panel(model):
    cells = keys(absorptivity=1, emissivity=0.7, back="rear", thermal="panel", resistance=0.05)
    text = MIRROR + BACK + f"[materials.a]\n{cells}" + part("plate", "a", size=[1, 1])
    craft = model(text + part("plate", "mirror", size=[1.2, 1.2], position=[2, 0, -2]))
    flux = 1361 / np.sqrt(2)

    def balance(kelvin):
        through = (kelvin[0] - kelvin[1]) / 0.05
        return np.array([flux - through, 0.6 * flux + through]) - SIGMA * kelvin**4 * [0.7, 0.2]

    front, back = SIGMA * fsolve(balance, [300, 300]) ** 4 * [0.7, 0.2]
    found = trace_force(craft, [1, 0, 1], exchange=False).thermal
    assert miss(found, [0, 0, -2 / 3 * (front - back) / C]) < 3e-3
