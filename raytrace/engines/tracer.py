"""One spacecraft and one engine: from directions to responses."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain

import msgspec
import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import rotated
from forces.base.threads import in_threads
from forces.grid.exchange import with_linear_exchange
from forces.grid.response import BUS, RESPONSE, UNLIT, Responses, respond
from forces.grid.table import EVERYTHING, Selection
from forces.spacecraft.properties import SpacecraftProperties
from forces.surface import tally
from forces.surface.optics import INFRARED, SOLAR
from forces.surface.tally import Tallies, Tally
from forces.thermal.panel import panel_laws
from forces.thermal.patches import FRONT_PUSH, merged, recoil
from raytrace.engines.cells import with_cells
from raytrace.engines.depth import Depth, as_depth
from raytrace.engines.exact_faces import make_faces_exact, slips_through, thin_faces
from raytrace.engines.selection import Engine, make_engine
from raytrace.engines.zone_gains import ZoneGains, add_zone_gains
from raytrace.geometry.lattice import Views, views
from raytrace.geometry.probes import side_normals
from raytrace.geometry.scene import Scene
from raytrace.geometry.tiles import NO_TILING, Tiling

_OTHER_LATTICES = 3
_IN_A_BLOCK = 16  # directions; the few that size or judge an exchange then still use two threads
# Where sunlight is hardly mirrored, its few beams must not stand for much infrared.
_MOST_BRIGHTER = 3.0


def craft_of(scene: Scene) -> SpacecraftProperties:
    """The model's craft with the panels that were found in its geometry."""
    return msgspec.structs.replace(scene.model.craft, panels=scene.surfaces.panels)


def _with_views(batches: Iterable[Tallies], seen: Views) -> Iterator[tuple[Tallies, Views]]:
    done = 0
    for batch in batches:
        yield batch, seen.part(done, len(batch))
        done += len(batch)


def _concatenated(found: Iterable[Responses]) -> tuple[Array, list[Array]]:
    """The rows of all the batches, and each view's patches."""
    blocks, patches = zip(*((own.rows, own.patch_sets()) for own in found), strict=True)
    return np.concatenate(blocks), list(chain.from_iterable(patches))


class Tracer:
    def __init__(self, scene: Scene, engine: str = "auto", chosen: str | None = None) -> None:
        self.scene = scene
        self.engine: Engine = make_engine(engine, scene, chosen)
        self._arm = scene.centre - scene.model.craft.center_of_mass

    @cached_property
    def _unlit(self) -> Array:
        """Force and torque of each body's unlit emission, about the centre, in its rest pose."""
        surfaces = self.scene.surfaces
        sides = np.nonzero(surfaces.unlit)[0]
        force = side_normals(self.scene, sides) * surfaces.unlit[sides, None]
        shares = np.array([own.non_lambertian for own in self.scene.model.materials])
        force *= -shares[surfaces.sides.material[sides], None] / LIGHT_SPEED
        wrench = np.hstack([force, np.cross(surfaces.unlit_place[sides], force)])
        body = self.scene.body[sides >> 1]
        total = np.array([wrench[body == b].sum(axis=0) for b in range(self.scene.bodies)])
        for radiator in self.scene.model.craft.radiators:
            push = radiator.power * radiator.recoil_per_watt
            total[0] += [*push, *np.cross(radiator.position - self.scene.centre, push)]
        return total

    @cached_property
    def _specular(self) -> Array:
        """Each side's specular fractions (sides, 2), in sunlight and in infrared."""
        both = np.column_stack([self.scene.coefficients(b)[:, 0] for b in (SOLAR, INFRARED)])
        return np.asarray(both[self.scene.surfaces.sides.material])

    def _posed_unlit(self, poses: Array) -> Array:
        """Wrenches (n, bodies, 6) about the centre of mass."""
        rotations = poses[..., :9].reshape(*poses.shape[:2], 3, 3)
        force = rotated(rotations, self._unlit[:, :3])
        torque = rotated(rotations, self._unlit[:, 3:])
        return np.concatenate([force, torque + np.cross(poses[..., 9:] + self._arm, force)], axis=2)

    def views(
        self, sources: Array, pixel: float, suns: Array | None = None, variant: int = 0
    ) -> Views:
        """Those of raytrace.geometry.lattice, on another lattice wherever a wire would slip through."""
        flats = self.scene.flats
        seen = views(self.scene, sources, pixel, suns, variant)
        thin = thin_faces(flats, pixel)
        redo = np.nonzero(slips_through(flats, thin, seen))[0]
        for other in range(1, _OTHER_LATTICES + 1):
            if not len(redo):
                break
            facing = None if suns is None else suns[redo]
            again = views(self.scene, sources[redo], pixel, facing, variant + 10 * other)
            seen.axes[redo] = again.axes
            seen.sizes[redo] = again.sizes
            redo = redo[slips_through(flats, thin, again)]
        return seen

    def _completed(self, batches: Iterable[Tallies], seen: Views) -> Iterator[Tallies]:
        """An engine's tallies, with exact faces and with the cells."""
        for batch, own in _with_views(batches, seen):
            make_faces_exact(self.scene.flats, batch, own)
            yield with_cells(self.scene, batch, own)

    def batches(
        self, seen: Views, depth: Depth | int, band: int = SOLAR, tiling: Tiling = NO_TILING
    ) -> Iterator[Tallies]:
        if self.scene.traced:
            return self._completed(self.engine.trace(seen, as_depth(depth), band, tiling), seen)
        size = max(tally.SIDES_AT_ONCE // len(self.scene.area), 1)
        parts = (seen.part(start, size) for start in range(0, len(seen), size))
        return (with_cells(self.scene, Tallies.dark(len(own)), own) for own in parts)

    def tallies(
        self, seen: Views, depth: Depth | int, band: int = SOLAR, tiling: Tiling = NO_TILING
    ) -> Iterator[Tally]:
        """One for each view."""
        return chain.from_iterable(self.batches(seen, depth, band, tiling))

    def _responses(
        self, batch: Tallies, seen: Views, band: int, zones: ZoneGains | None
    ) -> Responses:
        scene = self.scene
        pixel = seen.pixel if scene.traced else 0.0
        places = seen.poses, seen.sources, self._arm
        found = respond(batch, scene.surfaces.sides, scene.coefficients(band), *places, pixel)
        if zones is not None:
            add_zone_gains(zones, band, batch.zones, *places, found)
        return found

    def _joined(self, seen: Views, found: Iterable[Responses]) -> tuple[Array, list[Array]]:
        """As `_concatenated`, with the UNLIT wrenches."""
        rows, patches = _concatenated(found)
        if self._unlit.any():
            unlit = self._posed_unlit(seen.poses)
            rows[:, UNLIT : UNLIT + 6] = unlit.sum(axis=1)
            rows[:, BUS + UNLIT : RESPONSE] = unlit[:, 0]
        return rows, patches

    def respond_to(
        self, seen: Views, batches: Iterable[Tallies], band: int, zones: ZoneGains | None = None
    ) -> tuple[Array, list[Array]]:
        """Response rows and panel patches of the views' tallies."""
        found = (self._responses(*own, band, zones) for own in _with_views(batches, seen))
        return self._joined(seen, found)

    def in_both_bands(
        self, seen: Views, depth: Depth, zones: ZoneGains | None
    ) -> list[tuple[Array, list[Array]]]:
        """As `respond_to`, for sunlight and then for infrared, from one trace in sunlight."""
        tiling = NO_TILING if zones is None else zones.tiling
        solar = []
        infrared = []
        for batch, own in _with_views(self.batches(seen, depth, SOLAR, tiling), seen):
            solar.append(self._responses(batch, own, SOLAR, zones))
            self._turn_infrared(batch)
            infrared.append(self._responses(batch, own, INFRARED, zones))
        return [self._joined(seen, solar), self._joined(seen, infrared)]

    def responses(
        self,
        sources: Array,
        pixel: float,
        depth: Depth | int,
        band: int = SOLAR,
        suns: Array | None = None,
        variant: int = 0,
        zones: ZoneGains | None = None,
    ) -> tuple[Array, list[Array]]:
        """Response rows and panel patches for unit vectors toward the light.

        Joints face `suns`, by default the light itself. `zones` add each body's exchange with itself.
        """
        seen = self.views(sources, pixel, suns, variant)
        if not self.scene.traced:
            return self.respond_to(seen, self.batches(seen, depth, band), band)
        tiling = NO_TILING if zones is None else zones.tiling
        batches, sums = self.engine.trace_summed(seen, as_depth(depth), band, tiling)
        rows, patches = self.respond_to(seen, self._completed(batches, seen), band, zones)
        return rows + sums, patches

    def onward(
        self, sources: Array, pixel: float, depth: Depth, variant: int, zones: ZoneGains | None
    ) -> tuple[Array, Array]:
        """What sunlight adds after its first hit, by mirrors and by `zones`: rows, and padded patches.

        It is the whole response less that to direct light alone, from one trace, so the direct
        light's noise cancels. The direct light's patches come with their wrenches reversed.
        """
        seen = views(self.scene, sources, pixel, None, variant)
        tiling = NO_TILING if zones is None else zones.tiling
        panels = len(self.scene.surfaces.panels)
        whole = []
        direct = []
        batches, sums = self.engine.trace_summed(seen, depth, SOLAR, tiling, onward=True)
        for batch, own in _with_views(batches, seen):
            # Only a panel's recoil is not linear in its light.
            if not panels:
                batch.light[:, : tally.MIRRORED] = 0.0
            whole.append(self._responses(batch, own, SOLAR, zones))
            if panels:
                batch.light[:, tally.MIRRORED :] = 0.0
                direct.append(self._responses(batch, own, SOLAR, None))
        rows, patches = _concatenated(whole)
        rows += sums
        if not panels:
            return rows, merged(patches, panels)
        direct_rows, direct_patches = _concatenated(direct)
        taken = merged(direct_patches, panels)
        taken[..., FRONT_PUSH:] *= -1
        return rows - direct_rows, np.hstack([merged(patches, panels), taken])

    def _turn_infrared(self, sunlit: Tallies) -> None:
        """Make the tallies those of infrared: the same direct light, and the mirrored light scaled.

        Only the amount of mirrored light is adjusted, not where it falls. That serves small corrections.
        """
        light = sunlit.light
        view_of = sunlit.view_of
        solar, infrared = (
            np.bincount(view_of, light[:, tally.DIRECT] * specular, len(sunlit))
            for specular in self._specular.take(sunlit.sides, axis=0).T
        )
        ratio = np.minimum(infrared / np.where(solar == 0, 1.0, solar), _MOST_BRIGHTER) + 1e-12
        light[:, tally.MIRRORED : tally.MIRRORED_AREA] *= ratio[view_of, None]

    def _selected(
        self,
        found: tuple[Array, list[Array]],
        flux: float,
        selection: Selection,
        exchange: Array | None = None,
    ) -> Array:
        rows, patches = found
        panels = self.scene.surfaces.panels
        laws = panel_laws(panels)
        if exchange is not None:
            rows = with_linear_exchange(rows, exchange, panels)
        recoils = [recoil(laws, each[None], flux)[0] for each in patches]
        return selection.of(rows, np.array(recoils), flux)

    def _in_blocks(self, block: Callable[[Array], Array], count: int) -> Array:
        """`block` takes the indices of some of `count` directions."""
        self.scene.prepare()
        pieces = np.array_split(np.arange(count), count // _IN_A_BLOCK + 1)
        return np.vstack(
            in_threads(block, pieces) if self.engine.threaded else [*map(block, pieces)]
        )

    def values(
        self,
        suns: Array,
        pixel: float,
        depth: Depth | int,
        flux: float,
        selection: Selection,
        exchange: Array | None = None,
        zones: ZoneGains | None = None,
    ) -> Array:
        """The chosen columns at one flux, with every panel patch kept apart.

        `exchange` has a row of forces.grid.exchange for each of `suns`, found at that flux. It
        holds what `zones` do not.
        """

        def block(own: Array) -> Array:
            found = self.responses(suns[own], pixel, depth, zones=zones)
            return self._selected(
                found, flux, selection, None if exchange is None else exchange[own]
            )

        return self._in_blocks(block, len(suns))

    def gain_of_exchange(
        self,
        suns: Array,
        pixel: float,
        depth: Depth,
        flux: float,
        exchange: Array | None,
        zones: ZoneGains,
    ) -> Array:
        """What `exchange` and `zones` add to the `values` of force and torque (n, 6), from one trace."""

        def block(own: Array) -> Array:
            seen = self.views(suns[own], pixel)
            batches = _with_views(self.batches(seen, depth, SOLAR, zones.tiling), seen)
            pairs = [
                [self._responses(*batch, SOLAR, z) for z in (zones, None)] for batch in batches
            ]
            whole, plain = (self._joined(seen, found) for found in zip(*pairs, strict=True))
            added = self._selected(
                whole, flux, EVERYTHING, None if exchange is None else exchange[own]
            )
            added = added - self._selected(plain, flux, EVERYTHING)
            return np.asarray(added[:, :6] + added[:, 6:12])

        return self._in_blocks(block, len(suns))
