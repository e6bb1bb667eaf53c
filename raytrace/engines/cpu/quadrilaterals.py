"""Makes a pack of eight convex quadrilaterals ready for scan conversion, in the vector lanes.

This is for them what raytrace.engines.cpu.triangles is for triangles, and finds the same columns on
every edge. From the top vertex A, one side runs down by way of B, and the other by way of D.
"""

from typing import Any

from forces.base.compiled import inlined
from forces.base.simd import LANES, ceil, greater, lesser, multiply_add, select, store
from forces.base.vectors import Vector, minus
from raytrace.engines.cpu.triangles import by_row

# Each edge has the column and the row of its upper end, and its columns per row.
_AB, _BC, _CD, _DA, _YB = range(0, 15 * LANES, 3 * LANES)
# Then come the rows of three vertices, the lowest row, and the depth at A with its gradient.
_YC, _YD, BOTTOM, _HA, GX, _GY, TABLE = range(_YB + LANES, _YB + 8 * LANES, LANES)
TOP = _AB + LANES


@inlined
def _chosen(is_first: Any, a: Vector, b: Vector) -> Vector:
    return select(is_first, a[0], b[0]), select(is_first, a[1], b[1]), select(is_first, a[2], b[2])


@inlined
def _store_edge(table: Any, at: int, upper: Vector, lower: Vector) -> None:
    store(table, at, upper[0])
    store(table, at + LANES, upper[1])
    store(table, at + 2 * LANES, (lower[0] - upper[0]) / (lower[1] - upper[1]))


@inlined
def twice_the_area(a: Vector, b: Vector, c: Vector, d: Vector) -> Any:
    """In pixels, and positive if the vertices turn from the columns toward the rows."""
    return (c[0] - a[0]) * (d[1] - b[1]) - (d[0] - b[0]) * (c[1] - a[1])


@inlined
def prepare(table: Any, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    ac = minus(c, a)
    bd = minus(d, b)
    area = twice_the_area(a, b, c, d)
    store(table, GX, (ac[2] * bd[1] - bd[2] * ac[1]) / area)
    store(table, _GY, (bd[2] * ac[0] - ac[2] * bd[0]) / area)
    turn = lesser(c[1], d[1]) < lesser(a[1], b[1])
    a, c = _chosen(turn, c, a), _chosen(turn, a, c)
    b, d = _chosen(turn, d, b), _chosen(turn, b, d)
    turn = b[1] < a[1]
    a, b, c, d = _chosen(turn, b, a), _chosen(turn, c, b), _chosen(turn, d, c), _chosen(turn, a, d)
    _store_edge(table, _AB, a, b)
    _store_edge(table, _DA, a, d)
    _store_edge(table, _BC, *by_row(b, c))
    _store_edge(table, _CD, *by_row(d, c))
    store(table, _YB, b[1])
    store(table, _YC, c[1])
    store(table, _YD, d[1])
    store(table, BOTTOM, greater(greater(b[1], c[1]), d[1]))
    store(table, _HA, a[2])


@inlined
def _column(own: Any, edge: int, y: Any) -> Any:
    return multiply_add(y - own[edge + LANES], own[edge + 2 * LANES], own[edge])


@inlined
def spans(own: Any, y: Any) -> tuple[Any, Any]:
    """The first and the end column in each of the rows `y`. `own` points at one polygon's lane."""
    bc = _column(own, _BC, y)
    cd = _column(own, _CD, y)
    is_above = y < own[_YC]
    by_b = select(y < own[_YB], _column(own, _AB, y), select(is_above, bc, cd))
    by_d = select(y < own[_YD], _column(own, _DA, y), select(is_above, cd, bc))
    return ceil(lesser(by_b, by_d)), ceil(greater(by_b, by_d))


@inlined
def depth_at(own: Any, x: Any, y: Any) -> Any:
    return multiply_add(x - own[_AB], own[GX], multiply_add(y - own[TOP], own[_GY], own[_HA]))
