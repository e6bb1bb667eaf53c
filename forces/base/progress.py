"""What long work has in common: its threads and its reports of progress."""

import os
from collections.abc import Callable
from typing import TypeAlias

from forces.base.errors import InputError

# Called with the stage's name, its finished items and their total.
Progress: TypeAlias = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """The progress report of a caller who wants none."""


def checked_threads(threads: int | None) -> int:
    if threads is None:
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        return len(cores) if cores else os.cpu_count() or 1
    if not 1 <= threads <= 4096:
        raise InputError(f"threads is {threads}; give a whole number from 1 to 4096")
    return threads
