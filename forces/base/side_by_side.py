"""On first use, this process and a second one compile kernels into the cache side by side.

Each takes its next task from one pipe, which holds a byte for each, so neither does what the other has begun.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from subprocess import DEVNULL
from typing import Any, NamedTuple

from forces.base.kernel_cache import awaits_caching
from forces.base.threads import checked_threads

Task = Callable[[], None]


class _Shared(NamedTuple):
    process: subprocess.Popen[bytes]
    pipe: int
    tasks: Sequence[Task]


_started: list[_Shared] = []


def take_tasks(pipe: int, tasks: Sequence[Task]) -> None:
    while number := os.read(pipe, 1):
        tasks[number[0]]()


def compile_beside(first_kernel: Any, tasks: Sequence[Task]) -> None:
    """Set a second process to `tasks`, if a core is free and `first_kernel` is not cached.

    Only a process's first such call counts.
    """
    if _started or checked_threads(None) < 2 or not awaits_caching(first_kernel):
        return
    lines = ["import sys", "sys.path[:] = sys.argv[1:]"]
    lines += [f"from {own.__module__} import {own.__name__}" for own in (take_tasks, *tasks)]
    lines += [f"take_tasks(0, [{', '.join(task.__name__ for task in tasks)}])"]
    command = [sys.executable, "-c", "; ".join(lines), *sys.path]
    pipe, inlet = os.pipe()
    os.write(inlet, bytes(range(len(tasks))))
    os.close(inlet)
    try:
        process = subprocess.Popen(command, stdin=pipe, stdout=DEVNULL, stderr=DEVNULL)
    except OSError:
        os.close(pipe)
    else:
        _started.append(_Shared(process, pipe, tasks))
        atexit.register(process.kill)


def finish_compiling() -> None:
    """Share the tasks that are left with the second process, if there is one, and wait for it."""
    for process, pipe, tasks in _started:
        if process.poll() is None:
            take_tasks(pipe, tasks)
            process.wait()
