"""Opening stored grids. Nothing here may import a mesh library or an engine."""

from pathlib import Path
from typing import cast

from forces.files.text import PathLike, find_file
from forces.grid import Grid
from forces.series import Series
from forces.table import ForceTable


def load_grid(path: PathLike) -> Grid | Series:
    """The grid, or the Fourier series, that `sunforce build` or `save` wrote."""
    from forces.gridfile import load_table

    return cast("Grid | Series", load_table(path))


def as_table(grid: ForceTable | PathLike) -> ForceTable:
    return grid if isinstance(grid, ForceTable) else load_grid(grid)


def is_grid_file(path: PathLike) -> bool:
    if Path(path).suffix.lower() in (".nc", ".nc4"):
        return True
    try:
        with find_file(path).open("rb") as file:
            return file.read(4) == b"\x89HDF"
    except (OSError, ValueError):
        return False
