"""Gscheidle's Sun and Earth sensor: two thermometers and a photodiode on a small round board.

    python examples/sun_earth_sensor.py

Sizes and conductivities are those of the thesis (TU München, MA-2018-19; section 5.2, Table 5.3
and appendix C.3). It gives its coatings and the albedo only as curves, so those are assumed.
"""

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

import sunforce

RADIUS, THICKNESS, ALONG, THROUGH = 0.02, 0.003, 1.059, 0.343  # m and W/(m K)
CHIP_AREA, CHIP_HEIGHT, CHIP_POWER = 9e-6, 5e-4, 1e-3
ORBIT_RADIUS, AU = 6.778e6, 1.495978707e11
REFERENCE = np.array([1.1, 0.5, 0.5])  # Sun angle and Earth angle (rad), and the sunlit share

NOMINAL = {"sunlight": 1361.0, "earth infrared": 267.88}
NOMINAL |= {"albedo": 0.3, "silver": 0.05, "black": 0.95, "board": 0.8}  # assumed; absorptivities
EMISSIVITY = {"silver": 0.02, "black": 0.9, "board": 0.85}  # assumed

# The factor, how far it is varied, and the thesis's errors of the Sun and Earth angles in degrees.
FACTORS = [
    ("albedo", 0.30, 0.4, 0.4),
    ("earth infrared", 0.10, 1.7, 0.7),
    ("sunlight", 0.02, 0.7, 0.5),
    ("silver", 0.05, 10.2, 9.1),
    ("black", 0.05, 5.3, 6.3),
    ("board", 0.05, 6.3, 10.9),
]


def earth_view_factor(angle):
    normal = [-np.cos(angle), np.sin(angle), 0]
    flux = sunforce.face_flux("earth", [ORBIT_RADIUS, 0, 0], [0, 0, AU], normal, albedo=0)
    return flux.infrared / (1361 / 4)


TILTS = np.linspace(0, np.pi, 91)
VIEW_FACTORS = np.array([earth_view_factor(angle) for angle in TILTS])


def light(sun_angle, earth_angle, share, figures):
    """Sunlight, albedo and infrared on a face, W/m²."""
    view = np.interp(abs(earth_angle), TILTS, VIEW_FACTORS)
    direct, reflected = max(np.cos(sun_angle), 0), share * figures["albedo"] * view
    return (
        figures["sunlight"] * direct,
        figures["sunlight"] * reflected,
        figures["earth infrared"] * view,
    )


def network(state, figures):
    """Two layers of eight ring cells round a centre, with the thermometers on opposite cells."""
    cell, nodes, links = np.pi * RADIUS**2 / 9, {"space": {"temperature": 2.73, "fixed": True}}, []

    def surface(name, area, coating, angles, capacity, power=0.0):
        direct, reflected, infrared = light(*angles, state[2], figures)
        absorbed = figures[coating] * (direct + reflected) + EMISSIVITY[coating] * infrared
        nodes[name] = {"capacity": capacity, "heat": area * absorbed + power}
        links.append({"between": [name, "space"], "radiative": area * EMISSIVITY[coating]})

    def join(a, b, conductance):
        links.append({"between": [a, b], "conductance": conductance})

    for layer, angles in (("top", state[:2]), ("bottom", np.pi - state[:2])):
        for k in range(9):
            surface(f"{layer} {k}", cell, "board", angles, 2000 * 1200 * cell * THICKNESS / 2)
        for k in range(8):
            inward, onward = np.pi * THICKNESS * RADIUS / 24, THICKNESS * RADIUS / 3
            join(f"{layer} {k}", f"{layer} 8", ALONG * inward / (2 * RADIUS / 3))
            join(f"{layer} {k}", f"{layer} {(k + 1) % 8}", ALONG * onward / (np.pi * RADIUS / 6))
    for k in range(9):
        join(f"top {k}", f"bottom {k}", THROUGH * cell / (THICKNESS / 2))
    for coating, k in (("silver", 0), ("black", 4)):
        surface(coating, CHIP_AREA, coating, state[:2], 1500 * 1000 * 2e-8, CHIP_POWER)
        join(coating, f"top {k}", ALONG * CHIP_AREA / (CHIP_HEIGHT + THICKNESS / 4))
    surface("photodiode", 7.5e-6, "black", state[:2], 3000 * 700 * 18e-9)
    join("photodiode", "top 8", 100 * 2e-6 / 1e-3)
    return {"nodes": nodes, "links": links}


def readings(state, figures=NOMINAL):
    """Both temperatures (K), and the photocurrent as an equivalent flux (W/m²)."""
    kelvin = sunforce.solve_network(network(state, figures), steady=True).temperatures
    direct, reflected, _ = light(*state, figures)
    current = figures["sunlight"] * (direct / figures["sunlight"]) ** 0.4 + reflected
    return np.array([kelvin["silver"][0], kelvin["black"][0], current])


def recover(measured, start=REFERENCE):
    """The state that best gives these readings, within the range where both bodies are in view."""
    sizes = np.array([0.5, 0.5, 0.002 * measured[2]])

    # The search runs over the view factor: near the nadir the angle itself changes nothing.
    def state(x):
        return np.array([x[0], np.interp(-x[1], -VIEW_FACTORS, TILTS), x[2]])

    first = [start[0], np.interp(start[1], TILTS, VIEW_FACTORS), start[2]]
    bounds = [0, 1e-3, 0], [np.pi / 2, VIEW_FACTORS[0], 1]
    found = least_squares(
        lambda x: (readings(state(x)) - measured) / sizes, first, bounds=bounds, diff_step=1e-4
    )
    return state(found.x)


def spread(cases):
    """The standard deviations of the Sun and Earth angles, in degrees."""
    return np.degrees(np.std([recover(measured)[:2] for measured in cases], axis=0))


def main():
    true = readings(REFERENCE)
    found = recover(true, start=[0.6, 1.0, 0.8])
    print(f"readings: silver {true[0]:.2f} K, black {true[1]:.2f} K")
    print(
        f"recovered: Sun {found[0]:.3f} rad, Earth {found[1]:.3f} rad, sunlit share {found[2]:.3f}"
    )
    row = "{:24} {:6.1f} {:6.1f} {:11.1f} {:6.1f}".format
    print(f"{'error (°)':24} {'Sun':>6} {'Earth':>6} {'thesis: Sun':>11} {'Earth':>6}")
    noise = (2 * qmc.Sobol(3, seed=0).random(16) - 1) * [0.5, 0.5, 0.002 * true[2]]
    print(row("±0.5 K and ±0.2 %", *spread(true + noise), 8.2, 7.0))
    for name, size, *theirs in FACTORS:
        varied = ({name: NOMINAL[name] * (1 + size * x)} for x in (-0.75, -0.25, 0.25, 0.75))
        ours = spread(readings(REFERENCE, NOMINAL | change) for change in varied)
        print(row(f"{name} ±{size:.0%}", *ours, *theirs))


if __name__ == "__main__":
    main()
