"""Matplotlib figures, made without a screen and written atomically."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from forces.base.errors import InputError
from forces.base.files.atomic import require_writable, write_file
from forces.base.files.text import PathLike

_FORMATS = ("png", "svg", "pdf")


@contextmanager
def figure_file(path: PathLike, width: float, height: float, title: str) -> Iterator[Figure]:
    """A figure (size in inches) that is saved to `path` when the block ends."""
    kind = Path(path).suffix[1:].lower() or "png"
    if kind not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .{', .'.join(_FORMATS)}")
    require_writable(path)
    # Dollar signs in users' names are text, not mathematics.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(figsize=(width, height), layout="constrained")
        figure.suptitle(title, fontsize=12)
        yield figure
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=110)
    write_file(path, buffer.getvalue())
