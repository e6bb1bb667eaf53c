"""Judges default results on generated cases.

    python -m tools.generated designs FIRST LAST
    python -m tools.generated nets FIRST LAST
    python -m tools.generated orbits FIRST LAST

Prints one line for each seed, and exits with 1 if any falls short.
"""

import argparse
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import sunforce
from tools.generated import judging, orbits
from tools.generated.designs import design, veiled

_SUNS = 60
_PACKETS = 80_000
_BEAMS = 100


def judge_design(seed: int, with_net: bool = False) -> bool:
    made = veiled(design(seed), seed) if with_net else design(seed)
    suns = judging.spread(_SUNS, seed)
    with tempfile.TemporaryDirectory() as folder:
        model = sunforce.load_model(made.write(Path(folder)))
    start = time.process_time()
    grid = sunforce.build_grid(model, threads=1)
    seconds = time.process_time() - start
    truths = judging.sunlit_truth(made, suns, _PACKETS, seed)
    force = judging.true_error(grid.force(suns), truths[..., :3])
    drag, worst = judging.drag_misses(made, grid, _BEAMS, _PACKETS // 3, seed)
    stated = grid.provenance
    pairs = {
        "force": (stated.total_error, force),
        "torque": (stated.torque_error, judging.true_error(grid.torque(suns), truths[..., 3:])),
        "planet light": (
            stated.planet_light_error,
            judging.planet_light_error(made, grid, _BEAMS, _PACKETS // 10, seed),
        ),
        "drag": (stated.drag_error, drag),
    }
    short = [name for name, (said, found) in pairs.items() if not found.agrees_with(said)]
    short += ["accuracy"] * bool(force.least > 1e-3)
    short += ["drag's accuracy"] * bool(drag.value > 0.01 or worst > 0.05)
    figures = [f"{name} states {a:.3%}, true {b.value:.3%}" for name, (a, b) in pairs.items()]
    verdict = f"SHORT in {', '.join(short)}" if short else "holds"
    print(
        f"{seed}: {verdict}: {'; '.join(figures)}, worst {worst:.1%}; {seconds:.1f} s", flush=True
    )
    return not short


def judge_orbit(seed: int) -> bool:
    keys = orbits.scenario(seed)
    apart, radius = orbits.miss(keys, 1e-13, 1000)
    holds = apart < 1.0 + 1e-11 * radius
    orbit = f"{keys['central_body']}, e = {keys['orbit']['eccentricity']:.2f}"
    area = f"{keys['spacecraft']['area']:.2g} m²/kg"
    print(f"{seed}: {'holds' if holds else 'SHORT'}: {apart:.2g} m; {orbit}, {area}", flush=True)
    return holds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kind", choices=["designs", "nets", "orbits"])
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    judge = (
        judge_orbit
        if given.kind == "orbits"
        else partial(judge_design, with_net=given.kind == "nets")
    )
    held = [judge(seed) for seed in range(given.first, given.last + 1)]
    print(f"{sum(held)} of {len(held)} hold")
    sys.exit(not all(held))
