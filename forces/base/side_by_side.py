"""On first use, a second process compiles some kernels into the cache while this one compiles others."""

import atexit
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from subprocess import DEVNULL
from typing import Any

from forces.base.kernel_cache import awaits_caching
from forces.base.progress import COMPILE_LISTENERS
from forces.base.threads import checked_threads

_LOOK_EVERY = 0.05  # seconds
_started: list[subprocess.Popen[bytes]] = []


def compile_beside(first_kernel: Any, tasks: Sequence[Callable[[], None]]) -> None:
    """Have `tasks` run in turn by a second process, if a core is free and `first_kernel` is not cached."""
    if _started or checked_threads(None) < 2 or not awaits_caching(first_kernel):
        return
    lines = ["import sys", "sys.path[:] = sys.argv[1:]"]
    for task in tasks:
        lines += [f"from {task.__module__} import {task.__name__}", f"{task.__name__}()"]
    command = [sys.executable, "-c", "; ".join(lines), *sys.path]
    with suppress(OSError):
        _started.append(subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL))
        atexit.register(_started[0].kill)


def is_compiling() -> bool:
    return any(process.poll() is None for process in _started)


def wait_for(kernel: Any, name: str) -> None:
    """Return once the second process has cached `kernel`, or has ended."""
    if is_compiling() and awaits_caching(kernel):
        for listener in COMPILE_LISTENERS:
            listener(name)
    while is_compiling() and awaits_caching(kernel):
        time.sleep(_LOOK_EVERY)
