"""Gscheidle's five solver checks, closed forms, and nodes tied to a model."""

from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import brentq

from meshes.materials import library
from sunforce import InputError, Spectrum, face_flux, read_spectrum, solve_network, trace_force
from tests.support import AU, BLACK, SIGMA, C, keys, miss, part, write_model

SPACE = {"temperature": 0, "fixed": True}


def link(a, b, **value):
    return {"between": [a, b], **value}


def ring(conductance=0.05, radiative=None, heat=0.0, **top):
    """Eight unequal nodes in a ring, which may radiate to surroundings at 100 K."""
    random = np.random.default_rng(3)
    nodes = {
        f"n{k}": {
            "capacity": random.uniform(0.5, 3),
            "temperature": random.uniform(150, 400),
            "heat": heat,
        }
        for k in range(8)
    }
    links = [link(f"n{k}", f"n{(k + 1) % 8}", conductance=conductance) for k in range(8)]
    if radiative:
        links += [link(name, "around", radiative=radiative) for name in nodes]
        nodes["around"] = {"temperature": 100, "fixed": True}
    return {"duration": 3000, "step": 50, "nodes": nodes, "links": links} | top


def table(network, **options):
    return np.array(list(solve_network(network, **options).temperatures.values())).T


@pytest.mark.parametrize("links", [{}, {"links": []}])
def test_no_gradients(links):
    found = table(ring(0.0, **links))
    assert np.abs(found - found[0]).max() < 1e-9


def test_diffusion_ends_at_the_weighted_mean():
    capacity, start = np.array(
        [(n["capacity"], n["temperature"]) for n in ring()["nodes"].values()]
    ).T
    found, mean = table(ring()), capacity @ start / capacity.sum()
    assert found @ capacity / capacity.sum() == pytest.approx(mean, abs=1e-6)
    assert found[-1] == pytest.approx(mean, abs=1e-3)
    assert table(ring(), steady=True)[0] == pytest.approx(mean)


def test_radiation_ends_at_the_surroundings():
    assert table(ring(radiative=0.05))[-1] == pytest.approx(100, abs=1e-3)


def test_radiative_equilibrium():
    network, expected = ring(radiative=0.01, heat=4.0), (4 / 0.01 / SIGMA + 100**4) ** 0.25
    assert table(network)[-1, :8] == pytest.approx(expected, abs=1e-3)
    assert table(network, steady=True)[0, :8] == pytest.approx(expected, abs=1e-6)


def test_the_reporting_step_changes_nothing():
    fine, coarse = (table(ring(radiative=0.002, heat=1.0, step=step)) for step in (1, 600))
    assert np.abs(fine[::600] - coarse).max() < 1e-9


def cooling(**value):
    nodes = {"board": {"capacity": 12.0, "temperature": 400}, "space": SPACE}
    return solve_network(
        {"duration": 6000, "step": 100, "nodes": nodes, "links": [link("board", "space", **value)]}
    )


def test_cooling_follows_its_closed_forms():
    found = cooling(conductance=0.01)
    assert found.temperatures["board"] == pytest.approx(
        400 * np.exp(-0.01 * found.time / 12), abs=0.002
    )
    expected = (400.0**-3 + 3 * SIGMA * 0.004 * found.time / 12) ** (-1 / 3)
    assert cooling(radiative=0.004).temperatures["board"] == pytest.approx(expected, abs=0.002)


def test_a_short_pulse_between_reports_is_not_missed(tmp_path):
    pulse = [[10, 0], [10, 50], [10.2, 50], [10.2, 0]]
    (tmp_path / "ramp.csv").write_text("time (min),heat (W)\n0,0\n10,1\n")
    nodes = {
        "pulsed": {"capacity": 5, "temperature": 300, "heat": pulse, "period": 100},
        "ramped": {"capacity": 5, "temperature": 300, "heat": tmp_path / "ramp.csv"},
    }
    found = table({"duration": 1000, "step": 500, "nodes": nodes})
    assert found[-1] == pytest.approx([300 + 10 * 10 / 5, 300 + (300 + 400) / 5], abs=2e-3)
    network = {
        "nodes": {"pulsed": nodes["pulsed"], "space": SPACE},
        "links": [link("pulsed", "space", conductance=1e-3)],
    }
    assert table(network, steady=True)[0, 0] == pytest.approx(100)


def test_a_node_of_no_capacity_follows_at_once():
    nodes = {"mass": {"capacity": 10, "temperature": 300}, "joint": {"capacity": 0}, "space": SPACE}
    links = [link("mass", "joint", conductance=0.3), link("joint", "space", conductance=0.1)]
    found = table({"duration": 200, "step": 100, "nodes": nodes, "links": links})
    assert found[:, :2] == pytest.approx(
        np.outer(300 * np.exp(-0.0075 * np.array([0, 100, 200])), [1, 0.75]), abs=2e-3
    )


def test_the_layered_panel_as_a_network(model):
    from forces.thermal.conduction import conduct, layer_nodes
    from forces.thermal.panel import panel_laws
    from raytrace.geometry.scene import Scene

    whole = library()["silicon-array"].layers
    layers = [replace(x, thickness=x.thickness / 4) for x in whole for _ in range(4)]
    halves = np.array([x.thickness * x.density * x.specific_heat / 2 for x in layers])
    nodes = {
        f"{k}": {"capacity": c} for k, c in enumerate(np.append(halves, 0) + np.append(0, halves))
    }
    links = [
        link(f"{k}", f"{k + 1}", conductance=x.conductivity / x.thickness)
        for k, x in enumerate(layers)
    ]
    links += [link("0", "space", radiative=0.86), link("44", "space", radiative=0.89)]
    nodes["0"]["heat"] = 0.72 * 1368
    lit = table({"nodes": nodes | {"space": SPACE}, "links": links}, steady=True)[0, :-1]
    assert lit[[0, -1]] == pytest.approx(
        [319.47, 311.81], abs=0.06
    )  # Adhya's R is 1 % under the layers' sum

    (panel,) = Scene(model(part("plate", "silicon-array", size=[1, 1]))).surfaces.panels
    dark = {
        name: {"capacity": n["capacity"], "temperature": t}
        for (name, n), t in zip(nodes.items(), lit, strict=True)
    }
    found = table({"duration": 3000, "step": 100, "nodes": dark | {"space": SPACE}, "links": links})
    times = np.arange(0, 3001, 100.0)
    capacity, fractions = layer_nodes(panel.front.core)
    start = lit[0] + (lit[-1] - lit[0]) * np.append(0, np.cumsum(fractions))
    ours = conduct(panel_laws([panel])[0], capacity, fractions, start, times, np.zeros((31, 4)))[0]
    assert np.abs(found[:, [0, -2]] - ours[:, [0, -1]]).max() < 0.02 and ours.min() < 200


@pytest.mark.parametrize(
    ("change", "steady", "words"),
    [
        ({"lost": {"capacity": 1, "temperature": 300}}, False, "node 'lost' is floating"),
        ({"lost": {"capacity": 1, "temperature": 300}}, True, "node 'lost' is floating"),
        ({"lost": {"capacity": 1, "heat": 2}}, True, "node 'lost' has no steady state"),
        ({"n3": {"capacity": -1, "temperature": 300}}, False, "nodes.n3.capacity"),
        ({"n3": {"temperature": 300}}, False, "node 'n3' needs a `capacity`"),
        (
            {"n3": {"capacity": 1, "temperature": 300, "heat": -90}},
            True,
            "node 'n3' has no steady state above 0 K",
        ),
        (
            {"n3": {"capacity": 1, "temperature": 300, "heat": -90}},
            False,
            "node 'n3' falls below 0 K",
        ),
        ({"n3": {"fixed": True}}, True, "nodes.n3: a fixed node needs"),
        (
            {"n3": {"capacity": 1, "heat": [[5, 1], [2, 1]]}},
            True,
            "nodes.n3: heat: the times must rise",
        ),
    ],
)
def test_bad_networks_name_the_node(change, steady, words):
    network = ring(radiative=0.01)
    with pytest.raises(InputError, match=words):
        solve_network(network | {"nodes": network["nodes"] | change}, steady=steady)


def test_the_command(cli):
    nodes = {
        "board": {"capacity": 12.0, "temperature": 290, "heat": 0.5},
        "=space": {"temperature": 3, "fixed": True},
    }
    Path("net.toml").write_text(
        keys(duration=600, step=10, nodes=nodes, links=[link("board", "=space", radiative=0.004)])
    )
    found = cli("thermal", "net.toml", "--json", "-o", "t.csv", "--png", "t.png").json
    assert found["time"] == list(range(0, 601, 10)) and found["temperatures"]["=space"] == [3] * 61
    assert Path("t.csv").read_text().startswith("time (s),board (K),'=space (K)\n0,290,3\n")
    steady = cli("thermal", "net.toml", "--steady", "--json").json["temperatures"]["board"]
    assert steady == pytest.approx([(0.5 / 0.004 / SIGMA + 81) ** 0.25])


PANEL = (
    "[materials.rear]\nabsorptivity = 0.9\nemissivity = 0.89\n[materials.cells]\n"
    + keys(absorptivity=0.72, emissivity=0.86, thermal="panel", back="rear", resistance=0.016055929)
    + part("plate", "cells", name="wing", size=[3, 13.62547 / 3])
)


def test_a_tied_panel_gives_adhyas_figures(tmp_path):
    nodes = {side: {"parts": ["wing"], "side": side} for side in ("front", "back")}
    network = {
        "model": write_model(tmp_path, PANEL),
        "sun": [0, 0, 1],
        "flux": 1368,
        "nodes": nodes,
        "rays": 1000,
    }
    found = solve_network(
        network | {"links": [link("front", "back", conductance=13.62547 / 0.016055929)]},
        steady=True,
    )
    assert [found.temperatures[side][0] for side in nodes] == pytest.approx(
        [319.47, 311.81], abs=0.02
    )
    assert miss(found.recoil[0], [0, 0, -9.36e-7]) < 2e-3


def test_an_insulated_shield_agrees_with_exchange(tmp_path):
    hot = "[materials.hot]\n" + keys(
        absorptivity=0.8, emissivity=0.8, thermal="fixed", temperature=400
    )
    shield = "[materials.foil]\n" + keys(
        absorptivity=0.5, emissivity=0.5, thermal="panel", resistance=0
    )
    parts = part("plate", "hot", name="heater", size=[1, 1]) + part(
        "plate", "foil", size=[1, 1], position=[0, 0, 0.5]
    )
    model = write_model(tmp_path, hot + shield + parts)
    found = solve_network(
        {
            "model": model,
            "nodes": {"heater": {"parts": ["heater"], "fixed": True, "temperature": 400}},
        },
        steady=True,
    )
    assert set(found.temperatures) == {"heater", "plate (insulated)", "space"}
    expected = trace_force(model, [1, 0, 0], flux=0, exchange=True).force
    assert np.abs(found.recoil[0] - expected).max() < 0.01 * 2 / 3 * 0.8 * SIGMA * 400**4 / C


def test_loads_from_an_orbit(tmp_path):
    model = write_model(tmp_path, BLACK + part("plate", "black", size=[1, 1]), attitude="nadir")
    orbit = {"semi_major_axis": 2.5e6, "frame": "perihelion"}
    rock = {"gm": 5e12, "radius": 1737400, "orbit": {"semi_major_axis": AU, "eccentricity": 1e-3}}
    text = keys(
        epoch="2020-01-01",
        duration=11000,
        step=50,
        central_body="rock",
        orbit=orbit,
        bodies={"rock": rock},
    )
    (tmp_path / "orbit.toml").write_text(text)
    nodes = {"down": {"parts": ["plate"], "side": "front", "capacity": 0}}
    found = solve_network(
        {
            "model": model,
            "scenario": tmp_path / "orbit.toml",
            "step": 1000,
            "nodes": nodes,
            "rays": 1000,
        }
    )
    angle = found.time * np.sqrt(5e12 / 2.5e6**3)
    up = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    year = found.time * 2 * np.pi / (365.25 * 86400)
    sun = -0.999 * AU * np.column_stack([np.cos(year), np.sin(year), 0 * year])
    flux = face_flux("moon", 2.5e6 * up, sun, -up)
    assert SIGMA * found.temperatures["down"] ** 4 == pytest.approx(
        flux.solar + flux.albedo + flux.infrared, rel=0.02
    )
    assert flux.sunlit.min() == 0 and found.recoil[0, 2] < 0


def test_a_step_spectrum_gives_the_black_body_fraction(tmp_path):
    def below(product):
        x = 1.438776877e-2 / product
        return (
            15
            / np.pi**4
            * sum(
                np.exp(-n * x) / n * (x**3 + 3 * x**2 / n + 6 * x / n**2 + 6 / n**3)
                for n in range(1, 99)
            )
        )

    assert brentq(lambda p: below(p) - 0.5, 1e-3, 1e-2) == pytest.approx(4107e-6, rel=1e-3)
    (tmp_path / "coat.csv").write_text(
        "wavelength (nm);reflectance (%)\n100;10\n2000;10\n2000,1;95\n900000;95\n"
    )
    coating = read_spectrum(tmp_path / "coat.csv")
    assert isinstance(coating, Spectrum)
    assert coating.absorptivity() == pytest.approx(0.05 + 0.85 * below(2e-6 * 5772), rel=1e-3)
    assert coating.emissivity(600) == pytest.approx(0.05 + 0.85 * below(2e-6 * 600), rel=1e-3)
