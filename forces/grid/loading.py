"""Opening a stored grid or series."""

from forces.base.files.text import PathLike
from forces.grid.grid import Grid
from forces.grid.gridfile import read_grid_file
from forces.grid.series import Series


def load_table(path: PathLike) -> Grid | Series:
    contents, order = read_grid_file(path)
    return Grid(**vars(contents)) if order is None else Series(**vars(contents), order=order)
