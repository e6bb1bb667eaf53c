"""Friso's Stavroudis baffle for BepiColombo's camera, over two orbits of Mercury at aphelion.

    python examples/stavroudis_baffle.py FOLDER

Its walls are ellipses and hyperbolas whose foci lie on the rim of the opening, so that light which
enters is mirrored back out. The model, scenario and network are left in FOLDER, for `sunforce
baffle` and `sunforce thermal`. Surfaces are those of the thesis's Table 6.12.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import sunforce

RADIUS, LENGTH = 0.0523, 0.2308
WALL, BRACKET = 1e-3, 0.07  # assumed: thickness in m, and W/K to the bracket
CONDUCTIVITY, HEAT_PER_VOLUME = 130.0, 2800 * 850.0

MATERIALS = """mass = 1
attitude = "nadir"
[materials.polished]
specular = 0.85
diffuse = 0.03
emissivity = 0.05
infrared_specularity = 0.947
back = "alodine"
[materials.ring]
specular = 0.85
diffuse = 0.03
emissivity = 0.05
back = "paint"
[materials]
alodine = { specular = 0.325, diffuse = 0.325, emissivity = 0.15 }
paint = { specular = 0.02, diffuse = 0.02, emissivity = 0.85 }
filter = { absorptivity = 1, emissivity = 0.25 }  # what it lets through is lost to the baffle
black = { absorptivity = 1, emissivity = 1 }
"""


def profiles(outer):
    """Six ellipses from the outer radius in to the opening's, and five hyperbolas back out."""
    lines, point = [], np.array([outer, 0.0])
    for k in range(11):
        # Confocal coordinates: r = R cosh u cos v, and depth = R sinh u sin v.
        start = np.arccosh(complex(*point) / RADIUS)
        if k % 2:
            u, v = (
                np.linspace(start.real, np.arccosh(outer / RADIUS / np.cos(start.imag)), 7),
                start.imag,
            )
        else:
            u, v = (
                start.real,
                np.linspace(start.imag, np.arccos(1 / np.cosh(start.real)), 7 if k else 25),
            )
        line = RADIUS * np.cosh(u + 1j * v)
        lines.append(np.column_stack([line.real, -line.imag]))
        point = lines[-1][-1] * [1, -1]
    return lines


def revolved(name, material, profile):
    keys = f'name = "{name}"\nmaterial = "{material}"\nprofile = {np.array(profile).tolist()}'
    return f'[[parts]]\nshape = "revolved"\nsegments = 96\n{keys}\n'


def network(walls):
    """One node per wall, each joined to the next through half of both."""
    text, halves = 'model = "baffle.toml"\nscenario = "orbit.toml"\nstep = 60\n[nodes]\n', {}
    for name, line in walls.items():
        steps, radii = np.hypot(*np.diff(line, axis=0).T), (line[1:, 0] + line[:-1, 0]) / 2
        capacity = HEAT_PER_VOLUME * WALL * 2 * np.pi * radii @ steps
        halves[name] = np.sum(steps / (2 * np.pi * radii * WALL * CONDUCTIVITY)) / 2
        text += f'{name} = {{ parts = ["{name}"], capacity = {capacity:.2f} }}\n'
    text += 'inside = { parts = ["inside"], fixed = true, temperature = 323.15 }\n'
    text += 'filter = { parts = ["detector"], fixed = true, temperature = 304.15 }\n'
    text += "bracket = { fixed = true, temperature = 338.15 }\n"
    links = [(a, b, 1 / (halves[a] + halves[b])) for a, b in pairwise(walls)]
    for a, b, conductance in [*links, ("ring", "bracket", BRACKET)]:
        text += f'[[links]]\nbetween = ["{a}", "{b}"]\nconductance = {conductance:.3f}\n'
    return text


def main(folder):
    folder.mkdir(exist_ok=True)
    outer = brentq(lambda r: profiles(r)[-1][-1, 1] + LENGTH, 1.01 * RADIUS, 2 * RADIUS)
    walls = {"ring": np.array([[RADIUS, 0], [outer, 0]])}
    walls |= {f"wall{k}": line for k, line in enumerate(profiles(outer), 1)}
    model = MATERIALS + revolved("ring", "ring", walls["ring"][::-1])
    model += "".join(revolved(name, "polished", line) for name, line in list(walls.items())[1:])
    model += revolved("detector", "filter", [[RADIUS, -LENGTH], [0, -LENGTH]])
    around = [[0, -1.2 * LENGTH], [2 * outer, -1.2 * LENGTH], [2 * outer, 0], [outer, 0]]
    year = Path(__file__).with_name("bepicolombo.toml")
    orbit = year.read_text("utf-8").replace("true_anomaly = 0", "true_anomaly = 180")
    files = {
        "baffle.toml": model + revolved("inside", "black", around),
        "marked.toml": model + revolved("entrance", "black", [[RADIUS, 0], [0, 0]]),
        "orbit.toml": orbit.replace("= 8400", "= 16700"),
        "network.toml": network(walls),
    }
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")

    baffle = sunforce.trace_baffle(folder / "marked.toml", scenario=year, seasons=24, drift=False)
    print(f"outer diameter {2e3 * outer:.1f} mm, cut-off {baffle.cutoff_angle:.1f}° (thesis 24.4°)")
    print(f"margin {baffle.safe_margin:.1f}° (thesis 12.9°)")
    solar, infrared = baffle.rejected.values()
    print(
        f"mirrored back out of the opening: {solar:.1%} of diffuse light, {infrared:.1%} of infrared"
    )

    result = sunforce.solve_network(folder / "network.toml")
    sunforce.draw_temperatures(result, folder / "temperatures.png")
    kelvin = {name: result.temperatures[name][result.time > 8350] for name in walls}
    celsius = np.array(list(kelvin.values())) - 273.15
    print(f"walls over the second orbit: {celsius.min():.0f} to {celsius.max():.0f} °C")
    print(f"mean {celsius.mean():.1f} °C (thesis 67.7 °C)")

    # The thesis counts all that falls on the opening and its ring, and all that leaves again.
    loads, opening = sunforce.heat_loads(folder / "orbit.toml"), (RADIUS / outer) ** 2
    light, heat = (
        np.pi * outer**2 * np.trapezoid(flux[:, 0], loads.seconds) / loads.seconds[-1]
        for flux in (loads.solar + loads.albedo, loads.infrared)
    )
    mirrored = opening * (solar * light + infrared * heat) + (1 - opening) * (
        0.88 * light + 0.95 * heat
    )
    couplings = sunforce.trace_exchange(folder / "baffle.toml", rays=20_000).infrared
    emitted = sum(
        5.670e-8 * np.mean(kelvin[name] ** 4) * couplings[side].get("space", 0)
        for name in walls
        for side in (name, f"{name} (back)")
    )
    print(
        f"{light + heat:.1f} W arrive (thesis 35.1 W); {mirrored:.1f} W are mirrored, {emitted:.1f} W emitted"
    )
    print(f"rejection {(mirrored + emitted) / (light + heat):.1%} (thesis 90 %)")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "stavroudis"))
