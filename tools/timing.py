"""How the benchmark measures and prints."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]


def best_seconds(
    work: Callable[[], Any], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The best of a few runs, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def print_row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def in_a_process(code: str) -> tuple[float, float]:
    """Seconds and peak megabytes of a fresh interpreter."""
    start = time.perf_counter()
    report = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.check_output(
        [sys.executable, "-W", "ignore", "-c", code + report], text=True, cwd=ROOT
    )
    return time.perf_counter() - start, int(output.split()[-1]) / 1024


def geometric_mean(rows: list[Any]) -> Any:
    return np.exp(np.log(rows).mean(axis=0))


def run_sections(sections: dict[str, Callable[[], None]]) -> None:
    """Those that the command line names, or else all."""
    for name in sys.argv[1:] or sections:
        if name not in sections:
            sys.exit(f"no section '{name}'; choose from {', '.join(sections)}")
        print(f"\n{name}: {sections[name].__doc__}", flush=True)
        sections[name]()
