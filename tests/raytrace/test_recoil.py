"""Blankets, panels and radiators against the figures of Adhya and of Shoemaker."""

import numpy as np
import pytest
from scipy.optimize import fsolve

from forces.thermal.laws.blanket import Blanket
from forces.thermal.panel import panel_laws, steady_state
from raytrace.geometry.scene import Scene
from sunforce import build_grid, load_model, trace_force
from tests.support import MIRROR, SIGMA, C, direction, keys, miss, part

BLANKET = "[materials.mli]\n" + keys(
    absorptivity=0.94,
    emissivity=1,
    thermal="mli",
    effective_emissivity=0.02,
    interior_temperature=298,
)


def panel(alpha, front, back, resistance, draw):
    return (
        f"[materials.rear]\nabsorptivity = 0.9\nemissivity = {back}\n[materials.cells]\n"
        + keys(absorptivity=alpha, emissivity=front, thermal="panel", back="rear")
        + keys(resistance=resistance, power_draw=draw)
    )


def gps_panel(draw):
    return panel(0.72, 0.86, 0.89, 0.016055929, draw)


def faces(craft, absorbed):
    law = panel_laws(Scene(craft).surfaces.panels)[0]
    return steady_state(law, np.array([[absorbed, 0, 0, 0]]))[0, :2]


def test_blanket_head_on(model):
    # The far side's leak pushes back, and is taken out here.
    craft, leak = model(BLANKET + part("box", "mli", size=[1, 1, 1])), 0.02 * SIGMA * 298**4 / 1.02
    found = trace_force(craft, [0, 0, 1], flux=1368, pixel=0.002).thermal
    assert miss(found - [0, 0, 2 / 3 * leak / C], [0, 0, -2.823e-6]) < 5e-4
    kelvin = Blanket.surface_temperature(craft.materials[0], np.array(0.94 * 1368))
    assert kelvin == pytest.approx(386.81, abs=0.01)


def test_blanket_at_a_slant_uses_its_true_area(model):
    sun = direction(30, 0)
    found = trace_force(model(BLANKET + part("plate", "mli", size=[1, 1])), sun, pixel=0.002)
    assert miss(found.thermal, [0, 0, -2 / 3 * 0.94 * 1361 * 0.5 / 1.02 / C]) < 5e-4


def test_buried_blankets_add_nothing(model):
    lid = part("box", "mirror", size=[1.2, 1.2, 0.2], position=[0, 0, 0.6])
    craft = model(BLANKET + MIRROR + part("box", "mli", size=[1, 1, 1]) + lid)
    leak = 0.02 * SIGMA * 298**4 / 1.02
    assert (
        miss(
            trace_force(craft, [1, 0, 0], flux=0, exchange=False).thermal, [0, 0, 2 / 3 * leak / C]
        )
        < 1e-3
    )


def test_radiator_and_stated_leak(model):
    radiator = keys(
        absorptivity=0.2, emissivity=0.8, thermal="fixed", temperature=300, back="leaky"
    )
    text = f'[materials.hot]\n{radiator}[materials.leaky]\nlibrary = "deep-space-blanket"\n'
    found = trace_force(model(text + part("plate", "hot", size=[2, 1])), [0, 0, 1])
    assert miss(found.thermal, [0, 0, -2 * 2 / 3 * (0.8 * SIGMA * 300**4 - 5) / C]) < 1e-9


@pytest.mark.parametrize("shape", ["plate", "box"])
@pytest.mark.parametrize(
    ("text", "area", "recoil"),
    [
        (gps_panel(90), 13.62547, 7.637e-7),
        (gps_panel(0), 13.62547, 9.36e-7),
        (panel(0.75, 0.82, 0.82, 1 / 61, 47), 9.536, 2.02e-9 * 489.1),
    ],
)
def test_published_panel_recoil(model, shape, text, area, recoil):
    size = [area / 3, 3, 0.025][: 2 if shape == "plate" else 3]
    found = trace_force(
        model(text + part(shape, "cells", size=size)), [0, 0, 1], flux=1368, pixel=0.002
    )
    assert miss(found.thermal, [0, 0, -recoil]) < 2.5e-3  # the figures have three digits


@pytest.mark.parametrize(
    ("text", "alpha", "kelvin"),
    [
        (gps_panel(90), 0.72, [311.67, 304.68]),
        (gps_panel(50), 0.72, [315.20]),
        (gps_panel(0), 0.72, [319.47, 311.81]),
        (panel(0.75, 0.82, 0.82, 1 / 61, 47), 0.75, [324.07, 316.43]),
    ],
)
def test_published_panel_temperatures(model, text, alpha, kelvin):
    found = faces(model(text + part("plate", "cells", size=[1, 1])), alpha * 1368)
    assert found[: len(kelvin)] == pytest.approx(kelvin, abs=0.01)


@pytest.mark.parametrize(
    ("au", "kelvin"), [(1, [343.33, 327.88]), (1.5, [278.52, 270.14]), (2.25, [227.24, 222.93])]
)
def test_rosetta_array_temperatures(au, kelvin):
    assert faces(load_model("rosetta"), 0.843 * 1367 / au**2) == pytest.approx(kelvin, abs=0.05)


def test_rosetta_recoil(model):
    array = trace_force(model(part("plate", "honeycomb-array", size=[1, 1])), [0, 0, 1], flux=1367)
    assert miss(array.thermal, [0, 0, -1.811e-7]) < 1e-3
    for au in (1, 1.5, 2.25):
        whole = trace_force("rosetta", [[1, 0, 0], [1, 0, 1], [0, 0, 1]], flux=1367 / au**2)
        srp, recoil = (np.linalg.norm(v, axis=1) for v in (whole.srp, whole.thermal))
        assert ((recoil / srp > 0.05) & (recoil / srp < 0.10)).all()
        assert srp * au**2 / 3000 == pytest.approx(1.3e-7, rel=0.1)


def net_emission(front_heat, back_heat):
    def balance(t):
        through = (t[0] - t[1]) / 0.016055929
        return [
            front_heat - through - 0.86 * SIGMA * t[0] ** 4,
            back_heat + through - 0.89 * SIGMA * t[1] ** 4,
        ]

    front, back = fsolve(balance, [300, 300])
    return SIGMA * (0.86 * front**4 - 0.89 * back**4)


@pytest.mark.parametrize("size", [[2, 2], [2, 2, 0.02]])
def test_panel_lit_from_behind_draws_no_power(model, size):
    craft = model(gps_panel(90) + part("plate" if len(size) == 2 else "box", "cells", size=size))
    expected = -4 * 2 / 3 * net_emission(0, 0.9 * 1361) / C
    assert miss(trace_force(craft, [0, 0, -1]).thermal, [0, 0, expected]) < 1e-3


def test_a_panel_on_a_wall_pushes_with_its_front_only(model):
    wall = part("box", "mirror", size=[1.2, 1.2, 1], position=[0, 0, -0.501])
    craft = model(gps_panel(0) + MIRROR + wall + part("plate", "cells", size=[1, 1]))
    expected = -2 / 3 * 0.86 * SIGMA * 319.47**4 / C
    assert (
        miss(trace_force(craft, [0, 0, 1], flux=1368, exchange=False).thermal, [0, 0, expected])
        < 1e-3
    )


def test_draw_cannot_exceed_what_is_absorbed(model):
    craft = model(gps_panel(90) + part("plate", "cells", size=[1, 1]))
    assert not trace_force(craft, [0, 0, 1], flux=100).thermal.any()


def test_lit_and_shaded_halves_are_not_averaged(model):
    shade = part("plate", "mirror", size=[1, 4], position=[0.5, 0, 1])
    craft = model(gps_panel(90) + MIRROR + part("plate", "cells", size=[2, 2]) + shade)
    expected = -2 * 2 / 3 * net_emission(0.72 * 1361 - 90, 0) / C
    assert (
        miss(trace_force(craft, [0, 0, 1], pixel=0.002, exchange=False).thermal, [0, 0, expected])
        < 1e-3
    )


def test_mirrored_light_warms_a_blanket(model):
    mirror = part("plate", "mirror", size=[np.sqrt(2), 1], rotation=[0, 45, 0])
    wall = part("plate", "mli", size=[2, 2], rotation=[0, 90, 0], position=[2, 0, 0])
    found = trace_force(
        model(BLANKET + MIRROR + mirror + wall), [0, 0, 1], pixel=0.002, exchange=False
    )
    assert miss(found.thermal, [2 / 3 * 0.94 * 1361 / 1.02 / C, 0, 0]) < 1e-3


def test_one_grid_serves_from_mercury_to_jupiter(lopsided_file):
    grid = build_grid(lopsided_file, step=30, pixel=0.01, planet_light=False, exchange=False)
    suns = direction(grid.latitude[:, None], grid.longitude[:-1]).reshape(-1, 3).round(15)
    for au in (0.3, 0.5, 1, 2, 3, 3.7, 5):
        traced = trace_force(lopsided_file, suns, flux=1361 / au**2, pixel=0.01, exchange=False)
        apart = grid.evaluate(suns, 1361 / au**2).thermal - traced.thermal
        assert (np.linalg.norm(apart, axis=1) < 1e-3 * np.linalg.norm(traced.srp, axis=1)).all()
