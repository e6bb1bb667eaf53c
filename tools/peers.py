"""Other tracers for the benchmark. Each returns the force times c per unit flux (m²)."""

import numpy as np

from forces.base.constants import Array
from raytrace.geometry.lattice import View
from tools.benchmark_set import DIFFUSE, SPECULAR


def bounding_rectangle(vertices: Array, view: View) -> tuple[Array, int, int]:
    """First pixel, columns and rows of the tightest part of the view's lattice."""
    origin, u, v, _ = view.axes.reshape(4, 3)
    seen = (vertices - origin) @ np.array([u, v]).T / view.pixel
    low, high = np.ceil(seen.min(axis=0)), np.floor(seen.max(axis=0))
    columns, rows = (high - low + 1).astype(int)
    return origin + view.pixel * (low[0] * u + low[1] * v), int(columns), int(rows)


class Baseline:
    """One embreex ray per pixel of the projected bounding rectangle; the rest in NumPy."""

    def __init__(self, triangles: Array, normals: Array, clearance: float) -> None:
        from embreex import mesh_construction, rtcore_scene

        self._scene = rtcore_scene.EmbreeScene()
        mesh_construction.TriangleMesh(self._scene, triangles.astype("f4"))
        self.vertices = np.unique(triangles.reshape(-1, 3), axis=0)
        self._normals, self._clearance = normals.astype("f4"), np.float32(clearance)
        self._levels = np.einsum("ni,ni->n", normals, triangles[:, 0]).astype("f4")

    def force(self, view: View, reflections: int) -> Array:
        first, columns, rows = bounding_rectangle(self.vertices, view)
        _, u, v, d = view.axes.reshape(4, 3)
        line = (first + view.pixel * np.arange(columns)[:, None] * u).astype("f4").ravel()
        down = np.tile((view.pixel * np.arange(rows)[:, None] * v).astype("f4"), columns)
        points = (down + line).reshape(-1, 3)
        directions = np.tile(d.astype("f4"), (len(points), 1))
        total = np.zeros(3)
        for bounce in range(reflections + 1):
            facets = self._scene.run(points, directions)
            hit = np.nonzero(facets >= 0)[0]
            facets, directions = facets[hit], directions.take(hit, axis=0)
            normal = self._normals.take(facets, axis=0)
            along = np.einsum("ni,ni->n", normal, directions)
            push = 2 * SPECULAR * along + np.float32(2 / 3 * DIFFUSE) * np.sign(along)
            summed = np.einsum("n,ni->i", push, normal, dtype="f8")
            summed += (1 - SPECULAR) * np.einsum("ni->i", directions, dtype="f8")
            total += SPECULAR**bounce * summed
            if bounce < reflections:
                points, along = points.take(hit, axis=0), np.where(along == 0, 1, along)
                reach = (self._levels[facets] - np.einsum("ni,ni->n", points, normal)) / along
                points += directions * reach[:, None]
                directions = directions - 2 * along[:, None] * normal
                points += directions * (self._clearance / np.abs(along))[:, None]
        return total * view.pixel**2


class Mitsuba:
    """Mitsuba 3's LLVM back end: the same rays, fused into one kernel on one thread."""

    def __init__(self, triangles: Array, clearance: float) -> None:
        import drjit
        import mitsuba

        mitsuba.set_variant("llvm_ad_rgb")
        drjit.set_thread_count(1)
        mesh = mitsuba.Mesh("craft", 3 * len(triangles), len(triangles))
        values = mitsuba.traverse(mesh)
        values["vertex_positions"] = triangles.astype("f4").ravel()
        values["faces"] = np.arange(3 * len(triangles), dtype="u4")
        values.update()
        self._scene = mitsuba.load_dict({"type": "scene", "craft": mesh})
        self._vertices, self._clearance = np.unique(triangles.reshape(-1, 3), axis=0), clearance

    def force(self, view: View, reflections: int) -> Array:
        import drjit as dr
        import mitsuba as mi

        first, columns, rows = bounding_rectangle(self._vertices, view)
        _, u, v, d = view.axes.reshape(4, 3)
        # Opaque values keep the compiled kernel the same for every direction.
        start, across, down, along = (
            mi.Vector3f(*(dr.opaque(mi.Float, float(x)) for x in vector))
            for vector in (first, view.pixel * u, view.pixel * v, d)
        )
        index, width = dr.arange(mi.UInt32, rows * columns), dr.opaque(mi.UInt32, columns)
        point = mi.Point3f(
            start + across * mi.Float(index % width) + down * mi.Float(index // width)
        )
        total, alive = mi.Vector3f(0), mi.Bool(True)
        for bounce in range(reflections + 1):
            ray = mi.Ray3f(point, along)
            met = self._scene.ray_intersect(ray, mi.RayFlags.Minimal, bounce == 0, alive)
            alive &= met.is_valid()
            normal = mi.Vector3f(met.n)
            cosine = dr.dot(normal, along)
            push = 2 * SPECULAR * cosine + 2 / 3 * DIFFUSE * dr.sign(cosine)
            total += dr.select(
                alive, SPECULAR**bounce * ((1 - SPECULAR) * along + push * normal), 0
            )
            along = along - 2 * cosine * normal
            point = met.p + along * (self._clearance / dr.abs(cosine))
        dr.eval(total)
        return np.array([dr.sum(total[k])[0] for k in range(3)]) * view.pixel**2
