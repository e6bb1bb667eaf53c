"""Solar radiation pressure and thermal recoil of spacecraft, from a mesh to an orbit.

`dir(sunforce)` is the whole public interface. Each name is imported on first use, so opening a
grid loads no mesh library and no engine.
"""

import ast as _ast
import importlib as _importlib
from pathlib import Path as _Path

from forces.base.version import VERSION as __version__

_HOMES = {
    alias.name: statement.module
    for statement in _ast.parse(_Path(__file__).with_suffix(".pyi").read_text("utf-8")).body
    if isinstance(statement, _ast.ImportFrom)
    for alias in statement.names
}
__all__ = ["__version__"]
__all__ += sorted(_HOMES)


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sunforce' has no attribute '{name}'")
    return getattr(_importlib.import_module(_HOMES[name]), name)
