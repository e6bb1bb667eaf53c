"""The threads of long work: how many, the maps over them, and work for a core that would be idle."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from forces.base.errors import InputError

T = TypeVar("T")
U = TypeVar("U")
_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)
_SPARE_WORK: "ContextVar[SpareWork[Any] | None]" = ContextVar("spare work", default=None)
# Seconds. Spare work may hold a lock, such as a cached property's, for which the pools' calls wait.
_LONGEST_PAUSE = 1.0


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


class _Load:
    """Counts the calls that the process's pools have taken and not finished."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.calls = 0

    def add(self, calls: int) -> None:
        with self.changed:
            self.calls += calls
            self.changed.notify_all()


_LOAD = _Load()


class Pool(ThreadPoolExecutor):
    """A pool to which `SpareWork` gives way."""

    def submit(self, function: Callable[..., T], /, *given: Any, **named: Any) -> Future[T]:
        future = super().submit(function, *given, **named)
        _LOAD.add(1)
        future.add_done_callback(lambda _: _LOAD.add(-1))
        return future


class SpareWork(Generic[T]):
    """Work whose result is needed late. It goes on while the pools leave a core idle.

    It can pause or be given up before each call of an `in_threads`, so those should be short. Once its
    result is due, it takes all the threads. On one thread it only starts then. It is done once.
    """

    def __init__(self, work: Callable[[], T]) -> None:
        self._work = cache(work)
        self._threads = checked_threads(None)
        self._is_due = False
        self._is_closed = False
        self._thread = ThreadPoolExecutor(1)
        self._future = self._thread.submit(self._run) if self._threads > 1 else None

    def _run(self) -> T:
        _THREADS.set(self._threads)
        _SPARE_WORK.set(self)
        return self._work()

    def wait_for_a_core(self) -> bool:
        """For the work's own thread; false once the result is due."""
        with _LOAD.changed:
            _LOAD.changed.wait_for(
                lambda: self._is_due or _LOAD.calls < self._threads, _LONGEST_PAUSE
            )
        if self._is_closed:
            raise CancelledError
        return not self._is_due

    def _wake(self) -> None:
        self._is_due = True
        _LOAD.add(0)

    def result(self) -> T:
        if self._future is None:
            return self._work()
        self._wake()
        return self._future.result()

    def close(self) -> None:
        """Give up what is left."""
        self._is_closed = True
        self._wake()
        self._thread.shutdown()


def in_threads(function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """`map`, on as many threads as are allowed."""
    calls = deque(zip(*arguments, strict=False))
    results = []
    spare = _SPARE_WORK.get()
    while spare and calls and spare.wait_for_a_core():
        results.append(function(*calls.popleft()))
    if checked_threads(None) == 1 or len(calls) < 2:
        return results + [function(*own) for own in calls]
    with Pool(checked_threads(None)) as pool:
        try:
            for result in pool.map(lambda own: function(*own), calls):
                results.append(result)
                if spare:
                    spare.wait_for_a_core()
        finally:
            pool.shutdown(cancel_futures=True)
    return results


def each_in_threads(function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """`map` on threads, yielding in order, with only a few items in hand at a time."""
    threads = checked_threads(None)
    if threads == 1:
        yield from map(function, items)
        return
    waiting = deque[Future[U]]()
    with Pool(threads) as pool:
        try:
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
