"""A scene's tables in the layouts of rays.cu and trace.cu, and the kernel's sums as response rows."""

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.grid import response
from raytrace.engines.gpu.device import LEAF_SIZE
from raytrace.geometry.bvh import LEAF_ROWS, build_bvh
from raytrace.geometry.scene import BODY, LEVEL, SPECULAR, Scene
from raytrace.geometry.tiles import FIRST_TILE, Tiling


def packed_bvh(scene: Scene) -> tuple[Array, Array]:
    """The nodes and the triangles of a binary tree."""
    own = slice(scene.traced)
    bvh = build_bvh(scene.triangles[own], scene.body[own], scene.bodies, 2, LEAF_SIZE)
    nodes = np.zeros((len(bvh.nodes), 16), "f4")
    nodes[:, :14] = bvh.nodes.reshape(-1, 14)
    rows = bvh.leaves.transpose(0, 2, 1).reshape(-1, LEAF_ROWS)
    triangles = np.zeros((len(rows), 3, 4), "f4")
    triangles[:, :, :3] = np.nan_to_num(rows[:, :9]).reshape(-1, 3, 3)
    triangles[:, 1:] -= triangles[:, :1]
    triangles[:, 0, 3] = np.nan_to_num(rows[:, 9], nan=-1)
    return nodes, triangles


def packed_facets(scene: Scene, band: int) -> Array:
    columns = [0, 1, 2, LEVEL, BODY, SPECULAR, SPECULAR + 1, BODY]  # the last only fills the row
    return scene.facet_table(band)[: scene.traced, columns].astype("f4", "C")


def packed_surfaces(scene: Scene, band: int) -> Array:
    """What `sum_tallies` needs of each side."""
    own = slice(2 * scene.traced)
    optics = scene.coefficients(band)[scene.surfaces.sides.material[own]]
    specular, diffuse, absorbed, reemitted, stopped, beaming = optics.T
    emitted = absorbed * reemitted * beaming
    kinds = scene.surfaces.sides.panel[own] >= 0, np.repeat(scene.flats.face_of >= 0, 2)
    table = np.zeros((2 * scene.traced, 8), "f4")
    table[:, :6] = np.column_stack([specular, diffuse * beaming, stopped, emitted, *kinds])
    return table


def packed_tiling(tiling: Tiling) -> list[Array]:
    """Each has a spare entry, since a buffer cannot be empty."""
    frames = tiling.frames.astype("f4")
    # Single precision would round the number of a tile.
    frames.view("i4")[:, FIRST_TILE] = tiling.frames[:, FIRST_TILE]
    return [np.append(own, own.dtype.type(0)) for own in (tiling.of_side, frames, tiling.zone)]


def response_rows(scene: Scene, sums: Array) -> Array:
    """From the sums (views, 2, SUMS) of `sum_tallies`, in m²."""
    wrenches = sums[..., :-1].reshape(len(sums), 2, 4, 2, 3).copy()
    wrenches[:, :, :2] /= LIGHT_SPEED
    arm = scene.centre - scene.model.craft.center_of_mass
    pairs = wrenches.reshape(-1, 6)
    pairs[:, 3:] += pairs[:, :3] @ np.cross(arm, np.eye(3))
    whole = wrenches.sum(axis=1).reshape(len(sums), 2, -1)
    rows = np.zeros((len(sums), response.TRACED))
    rows[:, : response.UNLIT] = whole[:, 0]
    rows[:, response.STRIKE :] = whole[:, 1]
    on_bus = wrenches[:, 1, :2].reshape(len(sums), -1)
    rows[:, response.BUS : response.BUS + response.UNLIT] = on_bus
    rows[:, response.LIT_AREA] = sums[..., -1].sum(axis=1)
    return rows
