"""One spacecraft and one engine: from directions to responses."""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import msgspec
import numpy as np

from forces.base import limits
from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import inner, rotated
from forces.base.errors import InputError
from forces.grid.response import BUS, NO_EXCHANGE, UNLIT, ZoneResponse, respond
from forces.grid.table import Selection
from forces.spacecraft.properties import SpacecraftProperties
from forces.surface import tally
from forces.surface.optics import LAMBERT, SOLAR
from forces.surface.tally import Tally
from forces.thermal.panel import panel_laws
from forces.thermal.patches import recoil
from raytrace.engines.selection import Engine, make_engine
from raytrace.geometry.lattice import View, views
from raytrace.geometry.probes import side_normals
from raytrace.geometry.scene import GRAZING, Scene

_NO_LIGHT = Tally(np.zeros(0, np.int64), np.zeros((0, tally.COLUMNS)), 0.0)


class Exchange(Protocol):
    def at(self, sun: Array) -> tuple[ZoneResponse, Array]:
        """With the joints facing `sun`: the zones' response, and each body's extra unlit wrench."""


def checked_reflections(reflections: int) -> int:
    if not 0 <= reflections <= limits.REFLECTIONS or reflections != int(reflections):
        raise InputError(
            f"reflections is {reflections}; give a whole number from 0 to {limits.REFLECTIONS}"
        )
    return int(reflections)


def craft_of(scene: Scene) -> SpacecraftProperties:
    """The model's craft with the panels that were found in its geometry."""
    return msgspec.structs.replace(scene.model.craft, panels=scene.surfaces.panels)


class Tracer:
    def __init__(self, scene: Scene, engine: str = "auto") -> None:
        self.scene = scene
        self.engine: Engine = make_engine(engine, scene)
        self._arm = scene.centre - scene.model.craft.center_of_mass

    @cached_property
    def _unlit(self) -> Array:
        """Force and torque of each body's unlit emission, about the centre, in its rest pose."""
        surfaces = self.scene.surfaces
        sides = np.nonzero(surfaces.unlit)[0]
        force = side_normals(self.scene, sides) * surfaces.unlit[sides, None]
        force *= -LAMBERT / LIGHT_SPEED
        wrench = np.hstack([force, np.cross(surfaces.unlit_place[sides], force)])
        body = self.scene.body[sides >> 1]
        return np.array([wrench[body == b].sum(axis=0) for b in range(self.scene.bodies)])

    def _posed_unlit(self, poses: Array) -> Array:
        """Wrenches (n, bodies, 6) about the centre of mass."""
        rotations = poses[..., :9].reshape(*poses.shape[:2], 3, 3)
        force, torque = (
            rotated(rotations, self._unlit[:, :3]),
            rotated(rotations, self._unlit[:, 3:]),
        )
        return np.concatenate([force, torque + np.cross(poses[..., 9:] + self._arm, force)], axis=2)

    def _with_cells(self, traced: Tally, view: View) -> Tally:
        scene = self.scene
        facets = np.arange(scene.traced, len(scene.area))
        own = view.poses[scene.body[facets]]
        rotations = own[:, :9].reshape(-1, 3, 3)
        cosine = inner(rotated(rotations, scene.normal[facets]), view.source)
        sides = 2 * facets + (cosine < 0)
        area = scene.area[facets] * np.abs(cosine) * scene.surfaces.exposed[sides]
        light = np.zeros((len(facets), tally.COLUMNS))
        light[:, tally.DIRECT] = area
        place = rotated(rotations, scene.centroid[facets]) + own[:, 9:]
        light[:, tally.DIRECT_PLACE : tally.DIRECT_PLACE + 3] = area[:, None] * place
        lit = area > GRAZING * scene.area[facets]
        sides, light = (
            np.concatenate([traced.sides, sides[lit]]),
            np.vstack([traced.light, light[lit]]),
        )
        return Tally(sides, light, traced.escaped)

    def tallies(self, seen: list[View], reflections: int, band: int = SOLAR) -> Iterator[Tally]:
        scene = self.scene
        traced = self.engine.trace(seen, reflections, band) if scene.traced else None
        for view in seen:
            result = _NO_LIGHT if traced is None else next(traced)
            yield self._with_cells(result, view) if scene.traced < len(scene.area) else result

    def responses(
        self,
        sources: Array,
        pixel: float,
        reflections: int,
        band: int = SOLAR,
        suns: Array | None = None,
        variant: int = 0,
        exchange: Exchange | None = None,
    ) -> tuple[Array, list[Array]]:
        """Response rows and panel patches for unit vectors toward the light.

        Joints face `suns`, by default the light itself.
        """
        scene, suns = self.scene, sources if suns is None else suns
        seen = views(scene, sources, pixel, suns, variant)
        sides, coefficients, arm = scene.surfaces.sides, scene.coefficients(band), tuple(self._arm)
        unlit = self._posed_unlit(np.array([view.poses for view in seen]))
        rows, patches = [], []
        for index, result in enumerate(self.tallies(seen, reflections, band)):
            gains, view = NO_EXCHANGE, seen[index]
            if exchange is not None:
                gains, extra_unlit = exchange.at(suns[index])
                unlit[index] += extra_unlit
            row, own = respond(
                result.sides, result.light, sides, coefficients, gains, view.poses,
                tuple(view.source), arm, pixel if scene.traced else 0.0,
            )  # fmt: skip
            rows.append(row)
            patches.append(own)
        table = np.array(rows)
        table[:, UNLIT : UNLIT + 6] = unlit.sum(axis=1)
        table[:, BUS + UNLIT :] = unlit[:, 0]
        return table, patches

    def values(
        self, suns: Array, pixel: float, reflections: int, flux: float, selection: Selection,
        exchange: Exchange | None = None,
    ) -> Array:  # fmt: skip
        """The chosen columns at one flux, with every panel patch kept apart."""
        laws, blocks = panel_laws(self.scene.surfaces.panels), []
        for own in np.array_split(suns, len(suns) // 64 + 1):
            rows, patches = self.responses(own, pixel, reflections, exchange=exchange)
            panels = np.array([recoil(laws, each[None], flux)[0] for each in patches])
            blocks.append(selection.of(rows, panels, flux))
        return np.vstack(blocks)
