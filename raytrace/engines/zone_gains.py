"""Turns the light on each zone into the exchange of each body with itself.

A panel's heat is not linear in its light, since its cells draw power. Its exchange is summed over
the zones at one flux, and is then handed to its patches per watt that they emit. So it follows
their emission at any other flux.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import LIGHT_SPEED, Array
from forces.base.simd import LANES, advanced, doubles_of, load, pointer, store
from forces.base.vectors import Vector, accumulate, cross, dot, plus, read, turned
from forces.grid.response import BUS, HEAT, SRP, Responses
from forces.thermal import patches as patch
from raytrace.geometry.tiles import ACROSS, ALONG, Tiling

# A zone's gains are wrenches in its body's rest pose, in watts and about the centre of the scene.
# SRP and HEAT are per watt that lands on it. These two are per watt that a panel's faces emit.
FACE_HEAT = 12
ZONE_GAIN = 24


class PanelZones(NamedTuple):
    """Faces are the front and then the back."""

    panel: Array  # per zone, or −1
    face: Array  # per zone
    absorptivity: Array  # per zone
    normal: Array  # per zone, in the rest pose
    body: Array  # per panel
    draw: Array  # (panels, face): the electrical draw over the flux
    shares: Array  # (panels, heated face, emitting face)


class ZoneGains(NamedTuple):
    tiling: Tiling
    gains: Array  # (band, zones, ZONE_GAIN), float32
    body: Array  # per zone
    panels: PanelZones

    def of_body(self, facets: Array, shift: Array) -> "ZoneGains":
        """Those for a scene of the traced `facets` alone, in which every point has moved by `shift`."""
        frames = self.tiling.frames.copy()
        for at in (ALONG, ACROSS):
            frames[:, at + 3] -= frames[:, at : at + 3] @ shift
        of_side = self.tiling.of_side.reshape(-1, 2)[facets].ravel()
        wrenches = self.gains.reshape(-1, 2, 3).copy()
        wrenches[:, 1] += np.cross(shift, wrenches[:, 0])
        tiling = self.tiling._replace(of_side=of_side, frames=frames)
        return self._replace(tiling=tiling, gains=wrenches.reshape(self.gains.shape))


# A panel's face sums a wrench, and its emission as the zones and as the patches see it.
_BY_ZONES = 6
_BY_PATCHES = 7
_FACE_SUMS = 8
_BODY_SUMS = 2 * LANES  # SRP and HEAT, in whole vectors


@inlined
def _add_posed(
    target: Array, at: int, wrench: Array, first: int, pose: Array, arm: Vector, weight: float
) -> None:
    """Add a wrench of the rest pose to `target`, posed, about the centre of mass, and in N and N·m."""
    force = turned(pose, 0, read(wrench, first))
    lever = plus(read(pose, 9), arm, 1.0)
    torque = plus(turned(pose, 0, read(wrench, first + 3)), cross(lever, force), 1.0)
    accumulate(target, at, force, weight / LIGHT_SPEED)
    accumulate(target, at + 3, torque, weight / LIGHT_SPEED)


@inlined
def _add_panel_zone(
    panels: PanelZones,
    zone: int,
    gains: Any,
    light: float,
    poses: Array,
    sun: Vector,
    sums: Array,
) -> None:
    panel = panels.panel[zone]
    heated = panels.face[zone]
    cosine = dot(turned(poses[panels.body[panel]], 0, read(panels.normal[zone], 0)), sun)
    heat = panels.absorptivity[zone]
    if cosine > 0:
        heat = max(heat - panels.draw[panel, heated] / cosine, 0.0)
    for face in range(2):
        emitted = light * heat * panels.shares[panel, heated, face]
        for k in range(6):
            sums[panel, face, k] += emitted * gains[FACE_HEAT + 6 * face + k]
        if gains[FACE_HEAT + 6 * face] != 0:
            sums[panel, face, _BY_ZONES] += emitted


@inlined
def _hand_to_patches(
    panels: PanelZones, poses: Array, arm: Vector, sums: Array, patches: Array
) -> None:
    for own in patches:
        panel = int(own[patch.PANEL])
        for heated in range(2):
            heat = max(own[patch.FRONT_LIGHT + heated] - panels.draw[panel, heated], 0.0)
            for face in range(2):
                emitted = own[patch.AREA] * heat * panels.shares[panel, heated, face]
                sums[panel, face, _BY_PATCHES] += emitted
    for own in patches:
        panel = int(own[patch.PANEL])
        for face in range(2):
            wrench = sums[panel, face]
            emitted = max(wrench[_BY_ZONES], wrench[_BY_PATCHES])
            if emitted > 0:
                pose = poses[panels.body[panel]]
                at = patch.FRONT_PUSH + 6 * face
                _add_posed(own, at, wrench, 0, pose, arm, own[patch.AREA] / emitted)


@helper
def _add_gains(
    zones: ZoneGains,
    band: int,
    light: Array,
    poses: Array,
    sun: Array,
    arm: Array,
    work: tuple[Array, Array, Array],
    row: Array,
    patches: Array,
) -> None:
    by_body, by_face, lit = work
    by_body[:] = 0.0
    by_face[:] = 0.0
    # Listing the lit zones first spares a branch that the processor cannot foresee.
    count = 0
    for zone in range(len(light)):
        pointer(lit)[count] = zone
        count += pointer(light)[zone] != 0
    for k in range(count):
        zone = pointer(lit)[k]
        gains = advanced(pointer(zones.gains[band]), ZONE_GAIN * zone)
        own = advanced(pointer(by_body), _BODY_SUMS * pointer(zones.body)[zone])
        for at in range(0, _BODY_SUMS, LANES):
            store(own, at, doubles_of(load(gains, at)) * pointer(light)[zone] + load(own, at))
        if pointer(zones.panels.panel)[zone] >= 0:
            _add_panel_zone(zones.panels, zone, gains, light[zone], poses, read(sun, 0), by_face)
    for body in range(len(poses)):
        for at in (SRP, HEAT):
            _add_posed(row, at, by_body[body], at, poses[body], read(arm, 0), 1.0)
            if body == 0:
                _add_posed(row, BUS + at, by_body[body], at, poses[body], read(arm, 0), 1.0)
    _hand_to_patches(zones.panels, poses, read(arm, 0), by_face, patches)


@in_place_kernel
def _add_gains_to_each(
    zones: ZoneGains,
    band: int,
    light: Array,
    poses: Array,
    suns: Array,
    arm: Array,
    work: tuple[Array, Array, Array],
    found: Responses,
) -> None:
    for n in range(len(light)):
        patches = found.patches[found.starts[n] : found.starts[n + 1]]
        _add_gains(zones, band, light[n], poses[n], suns[n], arm, work, found.rows[n], patches)


def add_zone_gains(
    zones: ZoneGains,
    band: int,
    light: Array,
    poses: Array,
    suns: Array,
    arm: Array,
    found: Responses,
) -> None:
    """Add to the responses `found` what follows from their `light` (directions, zones), in m².

    `arm` points from the centre of mass to the centre of the scene.
    """
    work = (
        np.zeros((poses.shape[1], _BODY_SUMS)),
        np.zeros((len(zones.panels.body), 2, _FACE_SUMS)),
        np.empty(light.shape[1], np.int64),
    )
    _add_gains_to_each(zones, band, light, poses, suns, arm, work, found)
