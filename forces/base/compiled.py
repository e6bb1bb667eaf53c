"""The ways in which this project compiles with numba."""

import gc
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from forces.base.kernel_cache import keep_on_disk, numba_is_known, sources_of
from forces.base.progress import COMPILE_LISTENERS

# "contract" lets a product and a sum be one instruction, and changes no order of operations.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Code that allocates nothing needs no reference counts.
_IN_PLACE: dict[str, Any] = {"_nrt": False}
if numba_is_known():
    from forces.base.pipeline import Pipeline

    _IN_PLACE["pipeline_class"] = Pipeline


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and keep the machine code on disk where that is possible and safe."""
    compiled = numba.njit(no_cfunc_wrapper=True, **(_OPTIONS | options))(function)
    keep_on_disk(compiled, function)
    return compiled


def in_place_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so compiles faster."""
    return kernel(function, **_IN_PLACE)


def _called_by_kernels(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, **_IN_PLACE, **(_OPTIONS | options)
    )(function)
    if not numba_is_known():
        return compiled
    # numba would compile a further copy for each whole-number constant that a caller passes.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(
        tuple(map(numba.types.unliteral, args)), kws
    )
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that allocates nothing."""
    return _called_by_kernels(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is merged into each of its callers."""
    return _called_by_kernels(function, forceinline=True)


def summing(function: Callable[..., Any]) -> Any:
    """A helper whose sums may be taken in any order, and so on vector lanes."""
    return _called_by_kernels(function, fastmath={"reassoc", "contract"})


def compile_for(compiled: Any, *examples: Any) -> None:
    """Compile a kernel for arguments of the same kinds as `examples`, without running it."""
    compiled.compile(tuple(map(numba.typeof, examples)))


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if "no_cpython_wrapper" not in dispatcher.targetoptions and sources_of(
            dispatcher.py_func.__module__
        ):
            for listener in COMPILE_LISTENERS:
                listener(dispatcher.py_func.__module__.rpartition(".")[2].replace("_", " "))

    def on_end(self, ended: Any) -> None:
        """Nothing is said afterwards."""


event.register("numba:compile", _Announcer())


class _CollectorPause(event.Listener):
    """Compiling makes millions of objects, and Python's garbage collector would keep searching them."""

    def __init__(self) -> None:
        self._enabled: list[bool] = []

    def on_start(self, started: Any) -> None:
        self._enabled.append(gc.isenabled())
        if sources_of(started.data["dispatcher"].py_func.__module__):
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if self._enabled and self._enabled.pop():
            gc.enable()


event.register("numba:compile", _CollectorPause())
