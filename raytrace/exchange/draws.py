"""Random and evenly spread numbers for compiled code, and the directions that are drawn from them."""

import math
from typing import Any

import numpy as np

from forces.base.compiled import inlined
from forces.base.vectors import Vector, plus, scaled, tangents


def kronecker_steps(dimensions: int) -> tuple[float, ...]:
    """Steps of a sequence that fills a cube far more evenly than chance does.

    They are the inverse powers of the root of x^(d + 1) = x + 1 (Roberts 2018; second-hand).
    """
    root = 1.5
    for _ in range(100):
        root = (1 + root) ** (1 / (dimensions + 1))
    return tuple(root**-power for power in range(1, dimensions + 1))


@inlined
def stepped(value: float, step: float) -> float:
    """The next number of such a sequence, in [0, 1)."""
    return value + step - (value + step >= 1.0)


@inlined
def uniform(state: Any) -> float:
    """A number in [0, 1), by SplitMix64 (Steele, Lea and Flood 2014; second-hand)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inlined
def start_random(state: Any, seed: int, stream: int, ray: int) -> None:
    """Give a ray its own random numbers, so that two runs differ only where their paths do."""
    state[0] = np.uint64(seed) * np.uint64(0xD1342543DE82EF95) + np.uint64((stream << 36) + ray)
    uniform(state)
    state[0] ^= state[0] >> np.uint64(29)


@inlined
def _circle_point(turn: Any) -> tuple[Any, Any]:
    """Cosine and sine of `turn` whole turns less a half, good to 1e-7 at a fraction of libm's cost."""
    quarter = np.pi / 2 * (turn - 0.5)
    square = quarter * quarter
    sine = quarter * (
        1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040 - square * (1 / 362880))))
    )
    cosine_twice = 1 - 2 * sine * sine
    sine_twice = 2 * sine * math.sqrt(1 - sine * sine)
    return 1 - 2 * sine_twice * sine_twice, 2 * sine_twice * cosine_twice


@inlined
def lambert_direction(normal: Vector, sine_squared: Any, turn: Any) -> Vector:
    """With both numbers uniform in [0, 1), the directions about `normal` follow Lambert's law.

    They may be vectors of such numbers.
    """
    first, second = tangents(normal)
    sine = math.sqrt(sine_squared)
    x, y = _circle_point(turn)
    up = scaled(normal, math.sqrt(1 - sine_squared))
    return plus(plus(up, first, sine * x), second, sine * y)
