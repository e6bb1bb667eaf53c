"""Makes the eight triangles of a leaf ready for scan conversion, in the vector lanes.

A vertex is a column, a row and a depth. A table holds each of the numbers named below for all eight
triangles. A pixel on an edge goes to one triangle only, by the top-left rule of scan conversion.
"""

from typing import Any

from forces.base.compiled import inlined
from forces.base.simd import (
    LANES,
    absolute,
    bits,
    ceil,
    greater,
    lesser,
    multiply_add,
    select,
    store,
)
from forces.base.vectors import Vector, minus
from raytrace.geometry.rays import project

FAR = 3e38
FACETS = 9  # the row of a leaf that holds the facets' numbers
OUTWARD = 10  # and the one that holds `shells.outward_senses`
# The vertices A, B and C in the order of their rows, the edges' columns per row, and the gradient
# of the depth.
XA, YA, HA, XB, YB, YC, AB, BC, AC, GX, GY, TRIANGLES = range(0, 12 * LANES, LANES)
EDGE_ON = 1e-5  # twice the area, in pixels


@inlined
def projected(point: Vector, frame: tuple[Vector, Vector, Vector], shift: Vector) -> Vector:
    """Its column, row and depth."""
    return (
        project(point, frame[0], shift[0]),
        project(point, frame[1], shift[1]),
        project(point, frame[2], shift[2]),
    )


@inlined
def by_row(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    swap = b[1] < a[1]
    return (
        (select(swap, b[0], a[0]), select(swap, b[1], a[1]), select(swap, b[2], a[2])),
        (select(swap, a[0], b[0]), select(swap, a[1], b[1]), select(swap, a[2], b[2])),
    )


@inlined
def prepare(table: Any, a: Vector, b: Vector, c: Vector) -> Any:
    """Fill the table; return a bit for each triangle that is not edge-on.

    Vertices are sorted by row, so two triangles find the very same columns on a shared edge.
    """
    a, b = by_row(a, b)
    b, c = by_row(b, c)
    a, b = by_row(a, b)
    ab = minus(b, a)
    ac = minus(c, a)
    bc = minus(c, b)
    area = ab[0] * ac[1] - ac[0] * ab[1]
    store(table, XA, a[0])
    store(table, YA, a[1])
    store(table, HA, a[2])
    store(table, XB, b[0])
    store(table, YB, b[1])
    store(table, YC, c[1])
    store(table, AB, ab[0] / ab[1])
    store(table, BC, bc[0] / bc[1])
    store(table, AC, ac[0] / ac[1])
    store(table, GX, (ab[2] * ac[1] - ac[2] * ab[1]) / area)
    store(table, GY, (ac[2] * ab[0] - ab[2] * ac[0]) / area)
    return bits(absolute(area) > EDGE_ON)


@inlined
def spans(own: Any, y: Any) -> tuple[Any, Any]:
    """The first and the end column in each of the rows `y`. `own` points at one triangle's lane."""
    down = y - own[YA]
    long_edge = multiply_add(down, own[AC], own[XA])
    upper = multiply_add(down, own[AB], own[XA])
    lower = multiply_add(y - own[YB], own[BC], own[XB])
    short_edge = select(y < own[YB], upper, lower)
    return ceil(lesser(long_edge, short_edge)), ceil(greater(long_edge, short_edge))


@inlined
def depth_at(own: Any, x: Any, y: Any) -> Any:
    return multiply_add(x - own[XA], own[GX], multiply_add(y - own[YA], own[GY], own[HA]))
