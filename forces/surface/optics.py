"""The push of light on a flat side. Results are force times c, in the units of the power given."""

import numpy as np

from forces.base.compiled import inlined, kernel
from forces.base.constants import Array
from forces.base.vectors import Vector, cross, dot, plus, read, scaled, write

# Share of a diffuse emitter's power that becomes momentum along its normal.
LAMBERT = 2.0 / 3.0

SOLAR, INFRARED = 0, 1


@inlined
def light_force(
    power: float, momentum: Vector, normal: Vector, specular: float, diffuse: float
) -> Vector:
    """P (d − specular · r − ⅔ diffuse · n), for `momentum` = Σ P d and n toward the light."""
    along_normal = 2 * specular * dot(momentum, normal) - LAMBERT * diffuse * power
    return plus(scaled(momentum, 1 - specular), normal, along_normal)


@inlined
def light_torque(
    place: Vector,
    momentum: Vector,
    moment: Vector,
    normal: Vector,
    level: float,
    specular: float,
    diffuse: float,
) -> Vector:
    """The torque of `light_force`, for `place` = Σ P x and `moment` = Σ P x × d.

    Every x lies in the plane normal · x = level, which yields Σ P (d · n) x from the moment.
    """
    pressed = plus(cross(normal, moment), momentum, level)
    arm = plus(scaled(pressed, 2 * specular), place, -LAMBERT * diffuse)
    return plus(cross(arm, normal), moment, 1 - specular)


@kernel
def plate_terms(suns: Array, normals: Array) -> Array:
    """`light_force` (n, 3, 3) on 1 m² in unit flux, if it absorbs, scatters or mirrors it all."""
    terms = np.zeros((len(suns), 3, 3))
    for n in range(len(suns)):
        sun, normal = read(suns[n], 0), read(normals[n], 0)
        power = max(dot(sun, normal), 0.0)
        for k in range(3):
            force = light_force(power, scaled(sun, -power), normal, 1.0 * (k == 2), 1.0 * (k == 1))
            write(terms[n, :, k], 0, force)
    return terms
