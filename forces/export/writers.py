"""Writes an export together with the note that says what it holds."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from forces.errors import InputError
from forces.export import basilisk, faces, fourier, points, spad, surfer
from forces.export.request import Request, Written
from forces.files.atomic import write_files
from forces.files.text import one_line
from forces.version import VERSION

WRITERS: dict[str, Callable[[Request], Written]] = {
    "surfer": surfer.write,
    "spad": spad.write,
    "basilisk": basilisk.write,
    "fourier": fourier.write,
    "gamit": fourier.write_gamit,
    "boxwing": faces.write,
    "csv": points.write,
}
_INCLUDES = {"both": "SRP and thermal recoil", "srp": "SRP only", "thermal": "thermal recoil only"}


@dataclass(frozen=True)
class Export:
    """Errors are RMS differences from the grid, as shares of its RMS force."""

    files: list[Path]
    note: Path  # says what the files hold: axes, units, mass, flux and forces
    fit_error: float  # of the file as its reader interpolates it
    losses: dict[str, float]  # where the format cannot follow the grid


def note_path(kind: str, path: Path) -> Path:
    if kind == "gamit":
        return path / "sunforce.note"
    path = surfer.prefix_of(path) if kind == "surfer" else path
    return path.with_name(f"{path.name}.note")


def _note(request: Request, written: Written, losses: dict[str, float]) -> str:
    table = request.table
    facts = {
        "name": table.name,
        "axes": "body axes; latitude or elevation rises toward +Z, and longitude or azimuth runs "
        "from +X toward +Y, in degrees",
        "mass": request.mass,
        "flux": request.flux,
        "includes": _INCLUDES[request.include],
        "parts": "those on no joint, in the wings' shadow" if request.bus_only else "all",
        "model_hash": table.provenance.model_hash,
        **written.facts,
        "fit_error": written.fit_error,
        **{f"lost_{name}": share for name, share in losses.items()},
    }
    lines = [
        f"# Exported by sunforce {VERSION}. Mass is in kg, flux in W/m2, errors in RMS shares."
    ]
    for key, value in facts.items():
        lines.append(f"{key} = {json.dumps(one_line(value) if isinstance(value, str) else value)}")
    return "\n".join([*lines, ""])


def write_export(kind: str, request: Request, written: Written) -> Export:
    losses = request.scaling_losses() if written.losses is None else written.losses
    note = note_path(kind, request.path)
    if kind == "gamit":
        try:
            request.path.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{request.path}: {error.strerror}; choose another folder") from None
    write_files({**written.files, note: _note(request, written, losses)})
    return Export(list(written.files), note, float(written.fit_error), losses)
