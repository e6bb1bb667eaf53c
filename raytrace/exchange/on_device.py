"""Follows the exchange's packets on the device of a GPU engine, by launches of packets.cu."""

from pathlib import Path
from typing import Any

import numpy as np

from forces.base.errors import argument
from forces.surface.optics import SOLAR
from raytrace.engines.gpu import packing
from raytrace.engines.gpu.device import Device, DeviceError, program_source
from raytrace.engines.gpu.engine import covering, failures_of
from raytrace.engines.gpu.trust import FallingBack, warn_of_fallback
from raytrace.engines.selection import Engine
from raytrace.exchange import packets, sending, sources, walls
from raytrace.exchange.shooter import Batch, Follower, follow_on_cpu
from raytrace.exchange.walls import Walls
from raytrace.geometry.scene import Scene

_KERNEL = "send_packets"
_SOURCES_IN_BLOCK = 128
# The first sources of each scope are followed on the processor too. Two gains are alike within this
# share of their source's power. Rounding sends about one path in a thousand another way, so a few may differ.
_CHECKED_SOURCES = 512
_ALIKE = 1e-3
_MOST_UNLIKE = 0.05  # of the sources that gain anything, and two more


def packets_source(header: str) -> str:
    constants: dict[str, float] = {"SOURCES_IN_BLOCK": _SOURCES_IN_BLOCK}
    for prefix, module, names in (
        ("", packets, "SUNLIGHT WARMTH EMISSION GAIN OWN_BODY BETWEEN_BODIES ALL_BODIES"),
        ("", packets, "MOST_HITS FAINT OPEN_HITS"),
        ("", sending, "PACKETS PACKETS_BETWEEN TESTS_PER_RAY GOLDEN_TURN DETOUR_STEP"),
        ("", walls, "OPTICS"),
        ("WALL_", walls, "SUNLIGHT HEAT EMITTED_HERE EMITTED_BEHIND BEAMED"),
        ("", sources, "SOURCE"),
        (
            "SOURCE_",
            sources,
            "POINT NORMAL SIDE SCATTERED EMITTED HIDDEN TILT TURN KEY SHOT DETOURS",
        ),
    ):
        constants |= {prefix + name: getattr(module, name) for name in names.split()}
    return program_source(header, constants, Path(__file__).with_name("packets.cu"))


class DeviceFollower:
    """A `Follower` for one scene. A batch has too few sources to make a launch that is too long."""

    def __init__(self, device: Device, *, may_fall_back: bool) -> None:
        self._device = device
        self._may_fall_back = may_fall_back
        self._has_failed = False
        self._walls: Walls | None = None
        self._geometry: list[Any] = []
        self._tables: list[Any] = []
        self._trusted_scopes: set[int] = set()

    def __call__(self, scene: Scene, own_walls: Walls, batch: Batch, scope: int) -> int:
        with self._device.lock:
            if len(batch.sources) and not self._has_failed:
                try:
                    with failures_of(self._device.engine):
                        rays = self._launch(scene, own_walls, batch, scope)
                    self._verify(scene, own_walls, batch, scope)
                    return rays
                except DeviceError as error:
                    if not self._may_fall_back:
                        raise
                    warn_of_fallback(error)
                    self._has_failed = True
        return follow_on_cpu(scene, own_walls, batch, scope)

    def _upload_tables(self, scene: Scene, own_walls: Walls) -> None:
        if self._walls is None:
            self._device.load(packets_source(self._device.header), [_KERNEL])
            geometry = *packing.packed_bvh(scene), packing.packed_facets(scene, SOLAR)
            self._geometry = [self._device.upload(own) for own in geometry]
        tables = (
            own_walls.kind.astype("i4"),
            own_walls.optics.astype("f4"),
            own_walls.partner.astype("i4"),
        )
        self._tables = [self._device.upload(own) for own in tables]
        self._walls = own_walls

    def _launch(self, scene: Scene, own_walls: Walls, batch: Batch, scope: int) -> int:
        device = self._device
        if self._walls is not own_walls:
            self._upload_tables(scene, own_walls)
        count = len(batch.sources)
        given = batch.shots.poses.astype("f4", "C"), batch.shots.seeds, batch.sources
        gains = np.empty((count, packets.GAIN), "f4")
        rays = np.empty(count, "i4")
        results = device.zeros(gains.nbytes), device.zeros(rays.nbytes)
        numbers = *map(np.int32, (count, scene.bodies, scope)), np.float32(own_walls.clearance)
        device.launch(
            _KERNEL,
            (covering(count, _SOURCES_IN_BLOCK), 1, 1),
            (_SOURCES_IN_BLOCK, 1, 1),
            (*self._geometry, *self._tables, *map(device.upload, given), *results, *numbers),
        )
        for buffer, target in zip(results, (gains, rays), strict=True):
            device.download(buffer, target)
        batch.gains[:] = gains
        return int(rays.sum())

    def _verify(self, scene: Scene, own_walls: Walls, batch: Batch, scope: int) -> None:
        """Hold the device's gains to the processor's, until a batch of this scope has had some."""
        if scope in self._trusted_scopes:
            return
        some = slice(0, len(batch.sources), covering(len(batch.sources), _CHECKED_SOURCES))
        checked = batch.sources[some].copy()
        expected = np.empty((len(checked), packets.GAIN))
        follow_on_cpu(scene, own_walls, batch._replace(sources=checked, gains=expected), scope)
        power = np.abs(checked[:, [sources.SCATTERED, sources.EMITTED]]).sum(axis=1, keepdims=True)
        lever = np.tile(np.repeat([1.0, scene.size], 3), packets.GAIN // 6)
        is_alike = (np.abs(batch.gains[some] - expected) <= _ALIKE * power * lever).all(axis=1)
        gaining = np.count_nonzero(expected.any(axis=1))
        if (unlike := np.count_nonzero(~is_alike)) > 2 + _MOST_UNLIKE * gaining:
            raise DeviceError(
                f"the {self._device.engine} and cpu engines differ on {unlike} of {len(checked)} "
                f"trial paths of the exchange, so {self._device.name} is not trusted; use "
                f"{argument('engine', 'cpu')}, and report the device"
            )
        if gaining:
            self._trusted_scopes.add(scope)


def follower_for(engine: Engine | None) -> Follower:
    """One that runs where `engine` does, and that falls back on the processor if `engine` would."""
    if engine is None or engine.device is None:
        return follow_on_cpu
    return DeviceFollower(engine.device, may_fall_back=isinstance(engine, FallingBack))
