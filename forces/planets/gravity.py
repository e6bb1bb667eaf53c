"""A body's gravity field in fully normalised spherical harmonics (IERS Conventions 2010, section 6.1).

    U = GM/r Σ (R/r)ⁿ P̄nm(sin φ) (C̄nm cos mλ + S̄nm sin mλ)

The gradient comes from Cunningham's recursion for V̄nm + i W̄nm = (R/r)ⁿ⁺¹ P̄nm exp(imλ), which has
no singularity at the poles (Montenbruck and Gill, Satellite Orbits, section 3.2; second-hand).
Positions are in metres and accelerations in m/s², both in body-fixed axes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forces.base.compiled import kernel, summing
from forces.base.constants import Array
from forces.base.vectors import Vector, dot, read, scaled, write
from forces.planets.bodies import Body

# Degree n is left out where (radius / r)ⁿ is below this: it pulls less than 1e-16 of the whole.
_FAINTEST = 1e-10


class Harmonics(NamedTuple):
    """A field as compiled code takes it; the factors are indexed [degree, order]."""

    gm: float
    radius: float
    cosine: Array
    sine: Array  # those of order zero multiply sin 0, and are never read
    factors: Array  # two for the recursion, three for the gradient


@dataclass(frozen=True, eq=False)
class GravityField:
    gm: float
    radius: float
    cosine: Array  # (degree + 1, degree + 1)
    sine: Array
    tide_system: str = "tide_free"

    @classmethod
    def of(cls, body: Body) -> "GravityField":
        """The body's mass and J2."""
        cosine = np.zeros((3, 3))
        cosine[0, 0] = 1.0
        cosine[2, 0] = -body.j2 / np.sqrt(5)
        return cls(body.gm, body.radius, cosine, np.zeros((3, 3)))

    @property
    def degree(self) -> int:
        return len(self.cosine) - 1

    @property
    def j2(self) -> float:
        return float(-np.sqrt(5) * self.cosine[2, 0]) if self.degree >= 2 else 0.0

    def truncated(self, degree: int) -> "GravityField":
        own = slice(degree + 1)
        return replace(self, cosine=self.cosine[own, own].copy(), sine=self.sine[own, own].copy())

    def blank(self, degree: int) -> "GravityField":
        """A field of this one's GM and radius with no terms, for `varying_acceleration`."""
        return GravityField(self.gm, self.radius, *np.zeros((2, degree + 1, degree + 1)))

    @cached_property
    def harmonics(self) -> Harmonics:
        n, m = np.indices((self.degree + 2, self.degree + 2), dtype=float)
        ratio = (2 * n + 1) / (2 * n + 3)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = [
                np.where(
                    n == m,
                    (2 * n + 1) / (2 * n) * (1 + (n == 1)),
                    (4 * n * n - 1) / (n * n - m * m),
                ),
                (2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m)),
                ratio * (n + m + 1) * (n + m + 2) / np.where(m == 0, 2, 4),
                ratio * (n - m + 1) * (n - m + 2) / np.where(m == 1, 2, 4),
                ratio * (n + m + 1) * (n - m + 1),
            ]
        factors = np.sqrt(np.nan_to_num(squares, posinf=0.0, neginf=0.0).clip(0))
        return Harmonics(self.gm, self.radius, self.cosine, self.sine, factors)

    def acceleration(self, fixed: Array) -> Array:
        """The pull beyond the point mass's, at body-fixed positions (n, 3), in the same axes."""
        return self.varying_acceleration(fixed, self.cosine[None], self.sine[None])

    def varying_acceleration(self, fixed: Array, cosine: Array, sine: Array) -> Array:
        """The pull of coefficients (n, degree + 1, degree + 1) that differ from position to position."""
        arrays = map(np.ascontiguousarray, (fixed, cosine, sine))
        return np.asarray(_accelerations(self.harmonics, *arrays))


@summing
def harmonic_pull(field: Harmonics, place: Vector, work: Array) -> Vector:
    """Degrees one and up, in body-fixed axes. `work` is (2, degree + 2, degree + 2), first zeroed."""
    scale = field.radius / dot(place, place)
    x, y, z = scaled(place, scale)
    square = field.radius * scale
    degree = len(field.cosine) - 1
    if square < 0.99:
        degree = min(degree, int(2 * np.log(_FAINTEST) / np.log(square)) + 2)
    v = work[0]
    w = work[1]
    factors = field.factors
    v[0, 0] = np.sqrt(square)
    for n in range(1, degree + 2):
        below = max(n - 2, 0)
        for part in range(2):
            own = work[part]
            for m in range(n):
                near = factors[0, n, m] * z * own[n - 1, m]
                own[n, m] = near - factors[1, n, m] * square * own[below, m]
        v[n, n] = factors[0, n, n] * (x * v[n - 1, n - 1] - y * w[n - 1, n - 1])
        w[n, n] = factors[0, n, n] * (x * w[n - 1, n - 1] + y * v[n - 1, n - 1])
    ax = ay = az = 0.0
    for n in range(degree, 0, -1):
        real = v[n + 1]
        imaginary = w[n + 1]
        # Order zero has no order below it. It stands apart, so that the loop runs on vector lanes.
        zonal = field.cosine[n, 0]
        ax -= factors[2, n, 0] * zonal * real[1]
        ay -= factors[2, n, 0] * zonal * imaginary[1]
        az -= factors[4, n, 0] * zonal * real[0]
        for lower in range(n):
            m = lower + 1
            c = field.cosine[n, m]
            s = field.sine[n, m]
            up = factors[2, n, m]
            down = factors[3, n, m]
            ax += down * (c * real[lower] + s * imaginary[lower]) - up * (
                c * real[m + 1] + s * imaginary[m + 1]
            )
            ay += down * (s * real[lower] - c * imaginary[lower]) + up * (
                s * real[m + 1] - c * imaginary[m + 1]
            )
            az -= factors[4, n, m] * (c * real[m] + s * imaginary[m])
    return scaled((ax, ay, az), field.gm / field.radius**2)


@kernel
def _accelerations(field: Harmonics, places: Array, cosine: Array, sine: Array) -> Array:
    result = np.empty_like(places)
    work = np.zeros((2, *field.factors.shape[1:]))
    for i in range(len(places)):
        k = min(i, len(cosine) - 1)
        own = Harmonics(field.gm, field.radius, cosine[k], sine[k], field.factors)
        write(result[i], 0, harmonic_pull(own, read(places[i], 0), work))
    return result
