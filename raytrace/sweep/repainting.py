"""The same geometry and Sun directions traced again and again, with other figures for the materials."""

from forces.base.constants import Array
from forces.grid.table import TOTAL_FORCE
from forces.surface.materials import Material
from meshes.spacecraft import Spacecraft
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.exchange.radiosity import RadiosityTracer, zoned
from raytrace.geometry.coincident import scene_of

_FINENESS = 0.5  # of the exchange: differences need far fewer rays than the force does


class Repainter:
    """Every trace uses the same pixels and the same rays, so their errors cancel in a difference."""

    def __init__(
        self, model: Spacecraft, suns: Array, pixel: float, depth: Depth, exchange: bool
    ) -> None:
        plain = scene_of(model)
        finer = zoned(plain, _FINENESS) if exchange else None
        self.scene, self._exchange = finer or plain, finer is not None
        self.suns, self._pixel, self._depth = suns, pixel, depth
        self.scene.prepare()

    def forces(self, materials: tuple[Material, ...], flux: float) -> Array:
        """Force (n, 3) in N."""
        scene, radiosity = self.scene.repainted(materials), None
        if self._exchange:
            radiosity = RadiosityTracer(scene, _FINENESS, self.scene.surfaces.unlit).traced(
                self.suns
            )
        return Tracer(scene, "cpu").values(
            self.suns, self._pixel, self._depth, flux, TOTAL_FORCE, radiosity
        )
