"""Searches for the steps in raytrace/exchange/sources.py: python -m tools.kronecker_steps

Each point of the sequence sends a fan of packets. The figure of merit of them all is the
mean squared error of a randomly shifted rule in a weighted Korobov space (Dick, Kuo and Sloan 2013;
second-hand). It is averaged geometrically over the sizes that a shot may have.
"""

import numba
import numpy as np

from raytrace.exchange.sending import GOLDEN_TURN, PACKETS, PACKETS_BETWEEN
from raytrace.exchange.sources import STEPS

# How much a gain changes with the place on a side, with each angle of a ray, and with the mirror's lot.
_PLACE = 1.5
_ANGLE = 2.5
_LOT = 0.3
_MOST_POINTS = 9000


@numba.njit
def _factor(weight: float, gap: float) -> float:
    gap -= np.floor(gap)
    return 1 + weight * (6 * gap * (gap - 1) + 1)


@numba.njit(fastmath=True)
def merit(steps: np.ndarray, most: int = _MOST_POINTS) -> float:
    """The smaller, the better. Rules of up to `most` points count."""
    across, tilt, turn, lot = steps
    logarithms = []
    for packets in (PACKETS, PACKETS_BETWEEN):
        apart = np.zeros(most)  # the kernel of two points that are so many steps apart
        for gap in range(most):
            for k in range(1 - packets, packets):
                angles = _factor(_ANGLE, gap * tilt + k / packets)
                angles *= _factor(_ANGLE, gap * turn + k * GOLDEN_TURN)
                apart[gap] += (packets - abs(k)) / packets**2 * angles
            apart[gap] *= _factor(_PLACE, gap * across) * _factor(_LOT, gap * lot)
        count = 12
        while count <= most:
            total = count * apart[0] * _factor(_PLACE, 0.0)
            for gap in range(1, count):
                total += 2 * (count - gap) * apart[gap] * _factor(_PLACE, gap / count)
            logarithms.append(np.log(total / count**2 - 1))
            count += count // 2
    return np.exp(sum(logarithms) / len(logarithms))


def _improved(steps: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One step at a time is nudged, or now and then drawn anew."""
    best = merit(steps)
    for _ in range(700):
        trial = steps.copy()
        reach = 1.0 if random.random() < 0.15 else 10 ** random.uniform(-4.5, -2.3)
        trial[random.integers(4)] += reach * random.normal()
        if (found := merit(trial)) < best:
            steps = trial % 1
            best = found
    return steps


def main() -> None:
    random = np.random.default_rng(0)
    starts = sorted(random.random((60_000, 4)), key=lambda steps: merit(steps, 250))[:40]
    print(f"{merit(np.array(STEPS)):.3e} for the steps in use")
    for steps in sorted((_improved(own, random) for own in starts), key=merit)[:5]:
        print(f"{merit(steps):.3e}", steps.round(6))


if __name__ == "__main__":
    main()
