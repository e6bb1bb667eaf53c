"""Carrying grids to and from other programs."""

from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from forces import boxwing, comparison
from forces.constants import SOLAR_CONSTANT
from forces.craft import ATTITUDE_LAWS, Craft
from forces.directions import unit_vectors
from forces.errors import InputError, match_name, require_positive
from forces.export import readers, spad
from forces.export.request import Request
from forces.export.writers import WRITERS, Export, write_export
from forces.files.schema import located
from forces.files.text import PathLike, find_file
from forces.grid import Grid
from forces.table import INCLUDES, ForceTable
from sunforce._grids import as_table, is_grid_file

# The formats that each option means something to.
_TAKEN_BY = {
    "step": ("surfer", "spad", "basilisk", "csv"),
    "order": ("fourier",),
    "tolerance": ("fourier",),
    "flux": tuple(kind for kind in WRITERS if kind != "gamit"),
    "mass": tuple(kind for kind in WRITERS if kind != "gamit"),
    "drag": ("spad",),
}


def export_grid(
    grid: ForceTable | PathLike,
    format: str,
    path: PathLike,
    *,
    step: float | None = None,
    include: str = "both",
    bus_only: bool = False,
    flux: float | None = None,
    mass: float | None = None,
    order: int | None = None,
    tolerance: float | None = None,
    drag: bool = False,
    drag_coefficient: float = 2.2,
    sun: ArrayLike | None = None,
) -> Export:
    """Write "surfer", "spad", "basilisk", "fourier", "gamit", "boxwing" or "csv", and a note.

    `path` is a prefix for Surfer and a folder for GAMIT. `flux` defaults to 1361 W/m², and `mass`
    and `step` to the grid's. `drag` makes a SPAD table of drag, its joints facing `sun`.
    """
    kind = match_name(format, WRITERS, "the format")
    given = {"step": step, "order": order, "tolerance": tolerance, "flux": flux, "mass": mass}
    for name, value in (given | {"drag": drag or None}).items():
        if value is not None and kind not in _TAKEN_BY[name]:
            raise InputError(
                f"--{name} has no effect on {kind}; it is for {', '.join(_TAKEN_BY[name])}"
            )
    if sun is not None and not drag:
        raise InputError("--sun poses the joints of a drag table; add --drag")
    if kind not in ("surfer", "gamit") and Path(path).is_file() and is_grid_file(path):
        raise InputError(f"{path}: is a grid, and would be overwritten; choose another name")
    table = as_table(grid)
    flux = require_positive("the flux", SOLAR_CONSTANT if flux is None else flux)
    mass = require_positive("the mass", table.mass if mass is None else mass)
    include = match_name(include, INCLUDES, "include")
    request = Request(table, Path(path), flux, mass, include, bus_only, step, order, tolerance)
    write = WRITERS[kind]
    if drag:
        coefficient = require_positive("the drag coefficient", drag_coefficient)
        facing = None if sun is None else unit_vectors(sun)
        write = partial(spad.write_drag, coefficient=coefficient, sun=facing)
    return write_export(kind, request, write(request))


def import_grid(
    path: PathLike,
    *,
    format: str | None = None,
    mass: float | None = None,
    flux: float | None = None,
    step: float | None = None,
    name: str | None = None,
    attitude: str | None = None,
    reverse: bool = False,
) -> Grid:
    """A "surfer", "spad", "basilisk" or "csv" table as a grid; by default the name tells which.

    `mass` (kg) and `flux` (W/m², default 1361) are those that the table was made for, and are read
    from the note beside an export of sunforce. `reverse` is for a table of the opposite sign.
    """
    kind = match_name(format or readers.format_of(Path(path)), readers.READERS, "the format")
    file = Path(path) if kind == "surfer" else find_file(path)
    samples, note = readers.READERS[kind](file), readers.read_note(kind, file)
    with located(path):
        if mass is None and "mass" not in note:
            raise InputError("the table does not state the spacecraft's mass; give --mass in kg")
        mass = require_positive("the mass", note["mass"] if mass is None else mass)
        flux = require_positive(
            "the flux", note.get("flux", SOLAR_CONSTANT) if flux is None else flux
        )
        law = attitude and match_name(attitude, ATTITUDE_LAWS, "the attitude law")
        craft = Craft(name or note.get("name") or file.stem, mass, attitude=law)
        step = None if step is None else require_positive("the step", step)
        return readers.as_grid(samples, craft, flux, step, reverse, file.name)


def compare_grids(
    first: ForceTable | PathLike,
    second: ForceTable | PathLike,
    *,
    flux: float = SOLAR_CONSTANT,
    mass: float | None = None,
    include: str = "both",
) -> comparison.Comparison:
    """The accelerations of two grids compared, each at its own mass unless `mass` is given."""
    return comparison.compare(as_table(first), as_table(second), flux, mass, include)


def fit_box_wing(
    grid: ForceTable | PathLike,
    *,
    flux: float = SOLAR_CONSTANT,
    include: str = "both",
    bus_only: bool = False,
) -> boxwing.BoxWing:
    """The six faces and Sun-tracking wings that fit the grid best, with no negative share."""
    return boxwing.fit_box_wing(as_table(grid), flux, include, bus_only)
