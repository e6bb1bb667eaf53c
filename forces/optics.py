"""The push of light on a flat side. Results are force times c, in the units of the power given."""

from forces.compiled import inlined
from forces.vectors import Vector, cross, dot, plus, scaled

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
