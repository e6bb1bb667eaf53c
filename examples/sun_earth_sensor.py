"""Gscheidle's Sun and Earth sensor: two thermometers and a photodiode on a small round board.

    python examples/sun_earth_sensor.py

The model is that of the thesis (TU München, MA-2018-19; equation 5.2, section 5.2 and appendix C.3), and
the error analysis is that of its chapter 8. The thesis does not publish its coatings' spectra, how well
the board's back radiates, or the step of its grid. Those are assumed, and the later columns show what
hangs on each.
"""

from functools import cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import sunforce

RADIUS = 0.02  # m
THICKNESS = 0.003
ALONG = 1.059  # W/(m K), within the board's plane
THROUGH = 0.0343
CUT_OUT = 1.0  # the share of the board that is left round each thermometer
CHIP_AREA = 9e-6
CHIP_HEIGHT = 5e-4
CHIP_POWER = 1e-3
# Section 3.3.8 has the Earth radiate from a height of 100 km, and the orbit 300 km above that.
ORBIT_RADIUS = 6.378137e6 * (6371 + 400) / (6371 + 100)
# Equation 5.2 takes the Earth's infrared twice: as a spectrum, and as a black body of 297 K. A real
# sensor would get the first alone, and would find the Earth less well.
BLACK_EARTH = 5.67e-8 * 297**4
AU = 1.495978707e11

WAVELENGTHS = 1e-6 * np.array([0.2, 0.32, 0.4, 0.7, 2.0, 5.0, 200.0])
REFLECTANCE = {
    "silver": np.array([0.25, 0.1, 0.8, 0.88, 0.92, 0.94, 0.95]),
    "black": np.array([0.04, 0.04, 0.04, 0.04, 0.05, 0.06, 0.06]),
    "board": np.array([0.1, 0.1, 0.15, 0.2, 0.25, 0.15, 0.15]),
}
NOMINAL = {
    "sunlight": 1367.0,
    "earth infrared": 267.88,
    "black earth": BLACK_EARTH,
    "albedo": 0.3,
    "contact": ALONG,  # of a thermometer with the board, as appendix C.3 sets it
    # The back gets no light (figure 8.1). This is its emissivity over that of the front.
    "back": 1.0,
    "step": 0.1,  # of the grid in which the surfaces are intersected, in radians
}
# A coating's figure is added to its absorptance: at every wavelength, or beyond 2 µm.
NOMINAL |= dict.fromkeys(["silver", "black", "board", "silver infrared"], 0.0)

# A state is the Sun's angle and the Earth's (rad), and the sunlit share of the Earth in view.
REFERENCE = np.array([1.1, 0.5, 0.5])
# The states of the thesis's region 1, in which the sensor sees both bodies.
AXES = np.linspace(0, 1.5, 11), np.linspace(0, 2.7, 13), np.linspace(0, 1, 4)
# The figure, how far it varies either way, the thesis's mean state, and its errors in degrees. It
# varies the Sun's distance by 1.7 %, and a reflectance by so much at every wavelength. For the infrared its
# tables 8.3 and 8.8 have the two errors in opposite orders, and this is the second's.
FACTORS = [
    ("albedo", 0.3, (1.12, 0.49, 0.5), (0.4, 0.4)),
    ("earth infrared", 0.1 * 267.88, (0.59, 1.04, 0.5), (0.7, 1.7)),
    ("sunlight", 0.034 * 1367, (0.97, 0.88, 0.5), (0.5, 0.7)),
    ("silver", 0.05, (0.47, 1.11, 0.5), (10.2, 9.1)),
    ("black", 0.05, (0.91, 1.25, 0.5), (5.3, 6.3)),
    ("board", 0.05, (0.71, 1.67, 0.5), (6.3, 10.9)),
]


def earth_view_factor(angle):
    normal = [-np.cos(angle), np.sin(angle), 0]
    flux = sunforce.face_flux("earth", [ORBIT_RADIUS, 0, 0], [0, 0, AU], normal, albedo=0)
    return flux.infrared / (1361 / 4)


TILTS = np.linspace(0, np.pi, 91)
VIEW_FACTORS = np.array([earth_view_factor(angle) for angle in TILTS])


def light(sun_angle, earth_angle, share, figures):
    """Sunlight, albedo and infrared on the front, W/m²."""
    view = np.interp(abs(earth_angle), TILTS, VIEW_FACTORS)
    direct, reflected = max(np.cos(sun_angle), 0), share * figures["albedo"] * view
    return (
        figures["sunlight"] * direct,
        figures["sunlight"] * reflected,
        (figures["earth infrared"] + figures["black earth"]) * view,
    )


@cache
def coating_of(name, more, more_infrared):
    """Its absorptivity in sunlight, and its emissivity near room temperature."""
    absorbed = 1 - REFLECTANCE[name] + more + more_infrared * (WAVELENGTHS > 2e-6)
    spectrum = sunforce.Spectrum(WAVELENGTHS, absorbed.clip(0, 1))
    return spectrum.absorptivity(), spectrum.emissivity(290)


def network(state, figures):
    """Two layers of eight ring cells round a centre, with the thermometers on opposite cells."""
    cell = np.pi * RADIUS**2 / 9
    nodes = {"space": {"temperature": 2.73, "fixed": True}}
    links = []

    direct, reflected, infrared = light(*state, figures)

    def surface(name, area, coating, capacity, power=0.0):
        more_infrared = figures.get(f"{coating} infrared", 0)
        absorptivity, emissivity = coating_of(coating, figures[coating], more_infrared)
        absorbed = absorptivity * (direct + reflected) + emissivity * infrared
        if name.startswith("bottom"):
            absorbed = 0.0
            emissivity *= figures["back"]
        nodes[name] = {"capacity": capacity, "heat": area * absorbed + power}
        links.append({"between": [name, "space"], "radiative": area * emissivity})

    def join(a, b, conductance):
        links.append({"between": [a, b], "conductance": conductance})

    for layer in ("top", "bottom"):
        for k in range(9):
            surface(f"{layer} {k}", cell, "board", 2000 * 1200 * cell * THICKNESS / 2)
        for k in range(8):
            inward = np.pi * THICKNESS * RADIUS / 24 * (CUT_OUT if k % 4 == 0 else 1)
            onward = THICKNESS * RADIUS / 3 * (CUT_OUT if k % 4 in (0, 3) else 1)
            join(f"{layer} {k}", f"{layer} 8", ALONG * inward / (2 * RADIUS / 3))
            join(f"{layer} {k}", f"{layer} {(k + 1) % 8}", ALONG * onward / (np.pi * RADIUS / 6))
    for k in range(9):
        join(f"top {k}", f"bottom {k}", THROUGH * cell / (THICKNESS / 2))
    for coating, k in (("silver", 0), ("black", 4)):
        surface(coating, CHIP_AREA, coating, 1500 * 1000 * 2e-8, CHIP_POWER)
        join(coating, f"top {k}", figures["contact"] * CHIP_AREA / (CHIP_HEIGHT + THICKNESS / 4))
    surface("photodiode", 7.5e-6, "black", 3000 * 700 * 18e-9)
    join("photodiode", "top 8", 100 * 2e-6 / 1e-3)
    return {"nodes": nodes, "links": links}


def readings(state, figures=NOMINAL):
    """Both temperatures (K), and the photocurrent as an equivalent flux (W/m²)."""
    kelvin = sunforce.solve_network(network(state, figures), steady=True).temperatures
    direct, reflected, _ = light(*state, figures)
    current = figures["sunlight"] * (direct / figures["sunlight"]) ** 0.4 + reflected
    return np.array([kelvin["silver"][0], kelvin["black"][0], current])


def states_of(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def triangles_of(values):
    """The values (n, 3 corners, k) on the two halves of every face of a grid's cells."""
    halves = []
    for axis in range(3):
        own = np.moveaxis(values, axis, 0)
        for corner in (own[:, 1:, :-1], own[:, :-1, 1:]):
            corners = np.stack([own[:, :-1, :-1], corner, own[:, 1:, 1:]], axis=3)
            halves.append(corners.reshape(-1, *corners.shape[3:]))
    return np.concatenate(halves)


class LookUpTable:
    """The readings over a bounded grid of states. Each reading then lies on one surface in that grid."""

    def __init__(self, figures=NOMINAL):
        table = np.apply_along_axis(readings, -1, states_of(AXES), figures)
        axes = [np.linspace(0, own[-1], round(own[-1] / figures["step"]) + 1) for own in AXES]
        for k in range(3):
            table = make_interp_spline(AXES[k], table, axis=k)(axes[k])
        self._states = triangles_of(states_of(axes))
        self._readings = triangles_of(table)
        self._lowest = self._readings.min(axis=1)
        self._highest = self._readings.max(axis=1)

    def _line(self, measured, pair):
        """The states at which the line that two surfaces share passes through the cells' faces."""
        is_near = ((self._lowest <= measured) & (measured <= self._highest))[:, pair].all(axis=1)
        misfits = self._readings[is_near] - measured
        weights = np.cross(misfits[..., pair[0]], misfits[..., pair[1]])
        inside = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        weights = weights[inside] / weights[inside].sum(axis=1, keepdims=True)
        return np.einsum("nc,nck->nk", weights, self._states[is_near][inside])

    def recover(self, measured):
        """The middle between the nearest points of two such lines (section 8.2); NaN if there are none."""
        first, second = (self._line(measured, [thermometer, 2]) for thermometer in (0, 1))
        if not len(first) or not len(second):
            return np.full(3, np.nan)
        distances = cdist(first, second)
        i, j = np.unravel_index(distances.argmin(), distances.shape)
        return (first[i] + second[j]) / 2

    def errors(self, cases):
        """The standard deviations of the Sun's and the Earth's angle, in degrees."""
        return np.degrees([self.recover(measured)[:2] for measured in cases]).std(axis=0)


def noisy_readings(figures=NOMINAL):
    """Spread evenly over ±0.5 K and ±0.2 % of the current."""
    true = readings(REFERENCE, figures)
    return true + (2 * qmc.Sobol(3, seed=0).random(32) - 1) * [0.5, 0.5, 0.002 * true[2]]


def error_table(figures=NOMINAL):
    """By cause, the errors here and those of the thesis."""
    table = LookUpTable(figures)
    rows = {"±0.5 K and ±0.2 %": (table.errors(noisy_readings(figures)), (8.2, 7.0))}
    for name, size, state, theirs in FACTORS:
        varied = (figures | {name: figures[name] + size * x} for x in np.linspace(-0.95, 0.95, 20))
        rows[name] = table.errors([readings(np.array(state), own) for own in varied]), theirs
    return rows


def main():
    variants = {
        "as assumed": {},
        "step halved": {"step": 0.05},
        "back's ε / 4": {"back": 0.25},
        "silver ε + 0.25": {"silver infrared": 0.25},
        "contact through": {"contact": THROUGH},
        "infrared once": {"black earth": 0.0},
    }
    tables = [error_table(NOMINAL | own) for own in variants.values()]
    print(
        f"{'Sun / Earth error (°)':22}" + "".join(f"{name:>18}" for name in ["thesis", *variants])
    )
    for name, (_, theirs) in tables[0].items():
        pairs = [theirs, *(own[name][0] for own in tables)]
        print(f"{name:22}" + "".join(f"{sun:11.1f} /{earth:5.1f}" for sun, earth in pairs))


if __name__ == "__main__":
    main()
