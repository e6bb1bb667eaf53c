"""The ways in which this project compiles with numba."""

import gc
import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from forces.base.progress import COMPILE_LISTENERS

_OPTIONS = {"nogil": True, "error_model": "numpy"}


_IMPORT = re.compile(r"(?m)^from ([\w.]+) import \(?([\w\s,]*?)\)?$(?!\n )")


@cache
def _sources(module: str) -> frozenset[Path]:
    """The file of one of our modules, and those of all that it imports in turn."""
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    ours = module.partition(".")[0] in ("sunforce", "raytrace", "meshes", "forces")
    if not ours or not file.is_file():
        return frozenset()
    names = [
        name
        for home, listed in _IMPORT.findall(file.read_text("utf-8"))
        for name in (home, *(f"{home}.{word}" for word in re.findall(r"\w+", listed)))
    ]
    return frozenset([file]).union(*(_sources(name) for name in names if name != module))


@cache
def _source_stamp(module: str) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_sources(module)))).digest()


def kernel(function: Callable[..., Any], **options: bool) -> Any:
    """Compile on first use and keep the machine code on disk where a folder is writable."""
    try:
        compiled = numba.njit(cache=True, no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    # numba looks at the kernel's own file only, though helpers and constants are compiled in too.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None:
        vars(index)["_source_stamp"] = _source_stamp(function.__module__)
    return compiled


def in_place_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing. It needs no reference counts, and so compiles faster."""
    return kernel(function, _nrt=False)


def _called_by_kernels(function: Callable[..., Any], **options: bool) -> Any:
    compiled = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **options, **_OPTIONS
    )(function)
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


def awaits_caching(compiled: Any) -> bool:
    """Whether a kernel has not been compiled yet, and would be kept on disk once it is."""
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    read = getattr(index, "_load_index", None)
    return not compiled.signatures and read is not None and not read()


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if "no_cpython_wrapper" not in dispatcher.targetoptions and _sources(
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
        if _sources(started.data["dispatcher"].py_func.__module__):
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if self._enabled and self._enabled.pop():
            gc.enable()


event.register("numba:compile", _CollectorPause())
