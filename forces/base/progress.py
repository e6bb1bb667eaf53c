"""How long work reports its progress."""

from collections.abc import Callable
from typing import TypeAlias

# Called with the stage's name, its finished items and their total.
Progress: TypeAlias = Callable[[str, int, int], None]
# Each is called with the name of a kernel that is about to be compiled.
COMPILE_LISTENERS: list[Callable[[str], None]] = []


def silent(stage: str, done: int, total: int) -> None:
    """The progress report of a caller who wants none."""
