"""Gscheidle's Sun and Earth sensor: two thermometers and a photodiode on a small round board.

    python examples/sun_earth_sensor.py

Sizes and conductivities are those of the thesis (TU München, MA-2018-19; section 5.2, Table 5.3
and appendix C.3). It gives its coatings and the albedo only as curves, so those are assumed:
silver paint, which absorbs ultraviolet and little else, and black paint, which absorbs all alike.
"""

from functools import cache

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

import sunforce

RADIUS, THICKNESS, ALONG, THROUGH = 0.02, 0.003, 1.059, 0.0343  # m and W/(m K)
CHIP_AREA, CHIP_HEIGHT, CHIP_POWER = 9e-6, 5e-4, 1e-3
ORBIT_RADIUS, AU = 6.778e6, 1.495978707e11
REFERENCE = np.array([1.1, 0.5, 0.5])  # Sun angle and Earth angle (rad), and the sunlit share

WAVELENGTHS = 1e-6 * np.array([0.2, 0.32, 0.4, 0.7, 2.0, 5.0, 200.0])
REFLECTANCE = {
    "silver": np.array([0.25, 0.1, 0.8, 0.88, 0.92, 0.94, 0.95]),
    "black": np.array([0.04, 0.04, 0.04, 0.04, 0.05, 0.06, 0.06]),
    "board": np.array([0.1, 0.1, 0.15, 0.2, 0.25, 0.15, 0.15]),
}
# The last three are factors: on the thermometers' reflectance, and on the board's absorptivity.
NOMINAL = {"sunlight": 1361.0, "earth infrared": 267.88, "albedo": 0.3}
NOMINAL |= {"silver": 1.0, "black": 1.0, "board": 1.0}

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


@cache
def coating_of(name, factor):
    """Its absorptivity in sunlight, and its emissivity near room temperature."""
    absorbed = (
        factor * (1 - REFLECTANCE[name]) if name == "board" else 1 - factor * REFLECTANCE[name]
    )
    spectrum = sunforce.Spectrum(WAVELENGTHS, absorbed)
    return spectrum.absorptivity(), spectrum.emissivity(290)


def network(state, figures):
    """Two layers of eight ring cells round a centre, with the thermometers on opposite cells."""
    cell, nodes, links = np.pi * RADIUS**2 / 9, {"space": {"temperature": 2.73, "fixed": True}}, []

    def surface(name, area, coating, angles, capacity, power=0.0):
        direct, reflected, infrared = light(*angles, state[2], figures)
        absorptivity, emissivity = coating_of(coating, figures[coating])
        absorbed = absorptivity * (direct + reflected) + emissivity * infrared
        nodes[name] = {"capacity": capacity, "heat": area * absorbed + power}
        links.append({"between": [name, "space"], "radiative": area * emissivity})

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
    """The state that gives these readings; NaN if the search ends on a bound of the possible states."""
    sizes = np.array([0.5, 0.5, 0.002 * measured[2]])

    # The search runs over the view factor: near the nadir the angle itself changes nothing.
    def state(x):
        return np.array([x[0], np.interp(-x[1], -VIEW_FACTORS, TILTS), x[2]])

    first = [start[0], np.interp(start[1], TILTS, VIEW_FACTORS), start[2]]
    bounds = [0, 1e-3, 0], [np.pi / 2, VIEW_FACTORS[0], 1]
    found = least_squares(
        lambda x: (readings(state(x)) - measured) / sizes, first, bounds=bounds, diff_step=1e-4
    )
    return np.full(3, np.nan) if np.abs(found.fun).max() > 1e-3 else state(found.x)


def linear_spread(cases):
    """The standard deviations of the Sun and Earth angles in degrees, from the slopes at the truth."""
    slopes = [
        (readings(REFERENCE + step) - readings(REFERENCE - step)) / 0.1 for step in np.eye(3) / 20
    ]
    return np.degrees(np.linalg.solve(np.transpose(slopes), np.transpose(cases)).std(axis=1)[:2])


def report(name, cases, theirs):
    """The spread of the fits is a result only if none of them ends on a bound."""
    fits = np.degrees([recover(measured)[:2] for measured in cases])
    lost = int(np.isnan(fits[:, 0]).sum())
    pair = "{:6.1f} /{:6.1f}".format
    fitted = f"{lost} of {len(fits)} on a bound" if lost else pair(*fits.std(axis=0))
    print(f"{name:24} {pair(*linear_spread(cases)):>16} {fitted:>20} {pair(*theirs):>16}")


def main():
    true = readings(REFERENCE)
    found = recover(true, start=[0.6, 1.0, 0.8])
    print(f"readings: silver {true[0]:.2f} K, black {true[1]:.2f} K")
    print(
        f"recovered: Sun {found[0]:.3f} rad, Earth {found[1]:.3f} rad, sunlit share {found[2]:.3f}"
    )
    print(f"{'Sun / Earth error (°)':24} {'linearised':>16} {'fitted':>20} {'thesis':>16}")
    noise = (2 * qmc.Sobol(3, seed=0).random(16) - 1) * [0.5, 0.5, 0.002 * true[2]]
    report("±0.5 K and ±0.2 %", true + noise, (8.2, 7.0))
    for name, size, *theirs in FACTORS:
        varied = ({name: NOMINAL[name] * (1 + size * x)} for x in (-0.75, -0.25, 0.25, 0.75))
        report(
            f"{name} ±{size:.0%}", [readings(REFERENCE, NOMINAL | own) for own in varied], theirs
        )


if __name__ == "__main__":
    main()
