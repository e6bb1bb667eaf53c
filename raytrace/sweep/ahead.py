"""Traces pieces of later runs on the cores that a build's serial steps leave idle."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial

from forces.base.threads import SpareWork, in_threads
from raytrace.sweep.jobs import Job, Outcome


class Ahead:
    """Each piece is traced once, by whoever comes to it first."""

    def __init__(self, trace: Callable[[Job], Outcome], pieces: Sequence[Job]) -> None:
        self._trace = trace
        futures = [Future[Outcome]() for _ in pieces]
        self._futures = {own.key(""): future for own, future in zip(pieces, futures, strict=True)}
        self._spare = SpareWork(partial(in_threads, self._trace_early, pieces, futures))

    def _trace_early(self, piece: Job, future: Future[Outcome]) -> None:
        if not future.set_running_or_notify_cancel():
            return
        try:
            future.set_result(self._trace(piece))
        except Exception as failure:
            future.set_exception(failure)

    def outcome(self, piece: Job) -> Outcome:
        """That of any piece, foreseen or not."""
        future = self._futures.pop(piece.key(""), None)
        if future is None or future.cancel():
            return self._trace(piece)
        return future.result()

    def close(self) -> None:
        self._spare.close()
