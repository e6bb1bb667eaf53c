"""A grid's true errors on a generated design."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import sunforce
from forces.grid.planet_response import PANELS
from forces.spacecraft.joints import pose
from forces.thermal.panel import panel_laws, reemitted_fractions
from tools.generated.brute_force import LIGHT_SPEED, Posed
from tools.generated.designs import Design

FLUX = 1361.0


class Error(NamedTuple):
    """RMS errors over RMS values."""

    value: float
    feigned: float  # how large an error the reference's own noise could feign
    hidden: float  # how large a one could hide in that noise, or between the directions tried

    @property
    def least(self) -> float:
        """The least error that the reference allows, at two standard deviations."""
        return float(max(self.value**2 - 2 * self.feigned**2, 0.0) ** 0.5)

    def agrees_with(self, stated: float) -> bool:
        """Whether `stated` is within 1.5 times, either way, of what the reference allows."""
        most = (self.value**2 + 2 * self.hidden**2) ** 0.5
        return bool(self.least / 1.5 <= stated <= 1.5 * most)


def spread(count: int, seed: int) -> np.ndarray:
    """Unit vectors spread evenly over the sphere, and turned at random."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turn = np.arange(count) * np.pi * (3 - 5**0.5)
    points = np.c_[np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    return Rotation.random(random_state=seed).apply(points)


def true_error(found: np.ndarray, truths: np.ndarray) -> Error:
    """`truths` (n, 2, 3) are two independent references. Their product holds none of their noise."""
    size = np.mean(np.sum(truths[:, 0] * truths[:, 1], axis=1))
    products = np.sum((found - truths[:, 0]) * (found - truths[:, 1]), axis=1) / size
    # The products' scatter grows with an error that sits in one direction, and must not excuse it.
    noise = np.sum((found - truths.mean(axis=1)) * (truths[:, 0] - truths[:, 1]), axis=1) / size
    return Error(
        value=np.sqrt(max(products.mean(), 0.0)),
        feigned=np.sqrt(np.linalg.norm(noise) / len(found)),
        hidden=np.sqrt(products.std() / np.sqrt(len(found))),
    )


def sunlit_truth(design: Design, suns: np.ndarray, packets: int, seed: int) -> np.ndarray:
    """Two independent wrenches (n, 2, 6) for each of `suns`, in N and N·m."""
    rng = np.random.default_rng(seed)
    posed = [Posed(design, sun, rng) for sun in suns]
    return np.array(
        [
            [FLUX * own.light(sun, packets, flux=FLUX) + own.unlit(packets // 6) for _ in range(2)]
            for own, sun in zip(posed, suns, strict=True)
        ]
    )


def drag_misses(design: Design, grid, count: int, molecules: int, seed: int) -> tuple[Error, float]:
    """The RMS error of the drag, and the largest error in any one flow as a share of its force."""
    rng = np.random.default_rng(seed)
    flows, suns = spread(count, seed), rng.permutation(spread(count, seed + 1))
    posed = [Posed(design, sun, rng) for sun in suns]
    truths = np.array(
        [
            [own.gas(flow, molecules)[:3] for _ in range(2)]
            for own, flow in zip(posed, flows, strict=True)
        ]
    )
    found = np.array(
        [
            sunforce.trace_drag(grid, flow, sun=sun).force_area
            for flow, sun in zip(flows, suns, strict=True)
        ]
    )
    truth = truths.mean(axis=1)
    worst = (np.linalg.norm(found - truth, axis=1) / np.linalg.norm(truth, axis=1)).max()
    return true_error(found, truths), float(worst)


def planet_light_error(design: Design, grid, count: int, packets: int, seed: int) -> Error:
    """For light from one direction, in sunlight and in infrared by turns."""
    rng = np.random.default_rng(seed)
    sources, suns = spread(count, seed), rng.permutation(spread(count, seed + 1))
    band = np.arange(count) % 2
    posed = [Posed(design, sun, rng) for sun in suns]
    truths = np.array(
        [
            [own.light(source, packets, infrared=bool(infrared))[:3] for _ in range(2)]
            for own, source, infrared in zip(posed, sources, band, strict=True)
        ]
    )
    columns = grid.planet_response.respond(suns, sources[:, None], np.eye(2)[band, None]).sum(
        axis=1
    )
    found = columns[:, :3] + columns[:, 3:6]
    turns = pose(grid.craft.joints, suns)[1]
    for k, (panel, law) in enumerate(
        zip(grid.craft.panels, panel_laws(grid.craft.panels), strict=True)
    ):
        front, back = reemitted_fractions(law)
        net = columns[:, PANELS + 2 * k : PANELS + 2 * k + 2] @ [2 * front - 1, 1 - 2 * back]
        found -= 2 / 3 / LIGHT_SPEED * net[:, None] * (turns[:, panel.body] @ panel.normal)
    return true_error(found, truths)
