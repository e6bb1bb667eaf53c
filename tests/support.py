"""What several test files share. The laws here are written from the textbook, not imported."""

from pathlib import Path

import numpy as np

C, SIGMA, AU = 299_792_458.0, 5.670374419e-8, 149_597_870_700.0
EXAMPLES = Path(__file__).parents[1] / "examples"

GREY = "[materials.grey]\nspecular = 0.3\ndiffuse = 0.2\n"
BLACK = "[materials.black]\nabsorptivity = 1\n"
MIRROR = "[materials.mirror]\nspecular = 1\n"


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {toml(item)}' for key, item in value.items()) + " }"
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(toml, value)) + "]"
    return f'"{value}"' if isinstance(value, str | Path) else str(value).lower()


def keys(**values):
    return "".join(f"{key} = {toml(value)}\n" for key, value in values.items())


def part(shape=None, material="grey", **more):
    return "[[parts]]\n" + keys(**({"shape": shape} if shape else {}), material=material, **more)


def write_model(folder, text, file="model.toml", **top):
    path = folder / file
    path.write_text(keys(**({"mass": 100.0} | top)) + text, encoding="utf-8")
    return path


def write_obj(path, triangles):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in np.reshape(triangles, (-1, 3)).tolist()]
    lines += [f"f {k + 1} {k + 2} {k + 3}" for k in range(0, len(lines), 3)]
    path.write_text("\n".join(lines) + "\n")
    return path


def unit(vectors):
    vectors = np.asarray(vectors, dtype=float)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def random_directions(count, seed=0):
    return unit(np.random.default_rng(seed).normal(size=(count, 3)))


def direction(latitude, longitude):
    lat, lon = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def plate_force(area, normal, sun, specular, diffuse, flux=1361.0):
    """On one side: (P/c) (d − specular r − ⅔ diffuse n)."""
    normal, travel = unit(normal), -unit(sun)
    cosine = max(-travel @ normal, 0.0)
    mirrored = travel + 2 * cosine * normal
    return flux * area * cosine / C * (travel - specular * mirrored - 2 / 3 * diffuse * normal)


def miss(found, expected):
    """The largest error of a vector, as a share of its expected length."""
    apart = np.linalg.norm(np.subtract(found, expected), axis=-1)
    return np.max(apart / np.linalg.norm(expected, axis=-1))


def rms(vectors):
    return np.sqrt(np.mean(np.sum(np.square(vectors), axis=-1)))


LOPSIDED = (
    MIRROR
    + '[materials.cells]\nlibrary = "silicon-array"\npower_draw = 60\n'
    + '[materials.radiator]\nabsorptivity = 0.2\nemissivity = 0.8\nthermal = "fixed"\ntemperature = 280\n'
    + "[joints.wing]\naxis = [0, 1, 0]\nnormal = [0, 0, 1]\n"
    + part("box", "bright-blanket", name="bus", size=[1.4, 1.0, 0.8])
    + part("plate", "cells", name="wing", size=[1.2, 2.4], position=[0, 2, 0], joint="wing")
    + part("plate", "mirror", size=[0.8, 0.6], position=[1.1, -0.4, 0.5], rotation=[25, 40, 0])
    + part(
        "cone", "black-blanket", radius=0.3, height=0.7, position=[-0.3, 0.1, -0.75], segments=16
    )
    + part("plate", "radiator", size=[0.5, 0.4], position=[0.2, -0.51, 0], rotation=[90, 0, 0])
    + "[[transmitters]]\npower = 50\ndirection = [0, 0, 1]\n"
)
