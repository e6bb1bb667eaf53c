"""What long work has in common: its threads and its reports of progress."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

from forces.base.errors import InputError

# Called with the stage's name, its finished items and their total.
Progress: TypeAlias = Callable[[str, int, int], None]


T = TypeVar("T")
U = TypeVar("U")
# Each is called with the name of a kernel that is about to be compiled.
COMPILE_LISTENERS: list[Callable[[str], None]] = []
_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)


def silent(stage: str, done: int, total: int) -> None:
    """The progress report of a caller who wants none."""


def checked_threads(threads: int | None) -> int:
    if threads is None and (chosen := _THREADS.get()):
        return chosen
    if threads is None:
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        return len(cores) if cores else os.cpu_count() or 1
    if not 1 <= threads <= 4096:
        raise InputError(f"threads is {threads}; give a whole number from 1 to 4096")
    return threads


class _SerialBlas:
    """Holds BLAS to one thread while any work runs: its idle threads spin, and compete with ours.

    The limit is the whole process's, so the first to enter sets it and the last to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(threadpool_limits(1, user_api="blas"))
            self._users += 1

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_SERIAL_BLAS = _SerialBlas()


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Make `threads` the default of every phase that runs inside."""
    token = _THREADS.set(checked_threads(threads))
    try:
        with _SERIAL_BLAS:
            yield
    finally:
        _THREADS.reset(token)


def in_threads(function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """`map`, on as many threads as are allowed."""
    calls = list(zip(*arguments, strict=False))
    if checked_threads(None) == 1 or len(calls) < 2:
        return [function(*own) for own in calls]
    with ThreadPoolExecutor(checked_threads(None)) as pool:
        try:
            return list(pool.map(lambda own: function(*own), calls))
        finally:
            pool.shutdown(cancel_futures=True)


def each_in_threads(function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """`map` on threads, yielding in order, with only a few items in hand at a time."""
    threads = checked_threads(None)
    if threads == 1:
        yield from map(function, items)
        return
    waiting = deque[Future[U]]()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
