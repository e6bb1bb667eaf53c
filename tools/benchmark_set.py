"""The four meshes of the benchmark set, as the benchmark and the tests both use them."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshes import shapes
from meshes.assembly import assemble
from meshes.modelfile import MaterialEntry, ModelFile, PartEntry
from meshes.readers.dispatch import read_mesh
from meshes.spacecraft import Spacecraft

DATA = Path(os.environ.get("SUNFORCE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
METADATA = DATA / "orbits" / "igs_satellite_metadata_2026.snx"
SPECULAR, DIFFUSE = 0.3, 0.1
# Mesh: the longest side (m; None for as it is) and the pixel (m).
BENCHMARK_SET = {
    "lro/bus.obj": (None, 0.002),
    "HST.obj": (None, 0.005),
    "MESSENGER.stl": (6.0, 0.002),
    "cassini.stl": (18.0, 0.005),
}


# Each model's block, its folder of orbits, and who made those.
BLOCKS = {
    "gps-iir": ("IIR", "igs-2016", "the IGS"),
    "gps-iif": ("IIF", "igs-2016", "the IGS"),
    "gps-iii": ("III", "gfz-2025", "GFZ, through the IGS"),
    "galileo-foc": ("FOC", "wum-2019", "Wuhan University, through the IGS"),
    "galileo-iov": ("IOV", "wum-2019", "Wuhan University, through the IGS"),
    "glonass-m": ("GLONASS-M", "wum-2019", "Wuhan University, through the IGS"),
}
# No bundled model sees these days or the later ones, on which predictions are judged.
FIRST_JUDGED_DAYS = {"igs-2016": "2016-07-17", "wum-2019": "2019-04-11"}
# Every mesh in the data, with its longest side.
ALL_MESHES = {name: longest for name, (longest, _) in BENCHMARK_SET.items()}
ALL_MESHES |= {"Rosetta.stl": 32.0, "lro/array.obj": None, "lro/antenna.obj": None}


def orbit_files(folder: str) -> list[Path]:
    return sorted((DATA / "orbits" / folder).iterdir())


def uniform_model(path: Path, longest: float | None = None) -> Spacecraft:
    scale = 1.0
    if longest is not None:
        points = np.concatenate([piece.triangles for piece in read_mesh(path, [])[0]]).reshape(
            -1, 3
        )
        scale = longest / float(np.ptp(points, axis=0).max())
    part = PartEntry(mesh=path.name, scale=scale, material="surface")
    surface = MaterialEntry(specular=SPECULAR, diffuse=DIFFUSE)
    model = assemble(ModelFile(1000.0, [part], materials={"surface": surface}), path)
    return replace(model, warnings=())  # one surface for all is what is meant


def benchmark_models() -> dict[str, Spacecraft]:
    return {n: uniform_model(DATA / "meshes" / n, size) for n, (size, _) in BENCHMARK_SET.items()}


def lro_example(folder: Path) -> Path:
    """The example's model file, with its meshes found in DATA."""
    text = (Path(__file__).parents[1] / "examples" / "lro.toml").read_text("utf-8")
    (path := folder / "lro.toml").write_text(
        text.replace("../../shared/data", DATA.resolve().as_posix()), "utf-8"
    )
    return path


def model_files(folder: Path, specular: float = SPECULAR) -> dict[str, str]:
    """The benchmark meshes, GPS IIR and the LRO example, as files that the last release reads too."""
    files = {"gps-iir": "gps-iir", "LRO example": str(lro_example(folder))}
    for name, (longest, _) in BENCHMARK_SET.items():
        path = (DATA / "meshes" / name).resolve()
        scale = (
            1.0
            if longest is None
            else longest / float(np.ptp(uniform_model(path).bounds, axis=0).max())
        )
        files[name] = str(folder / f"{path.stem}.toml")
        Path(files[name]).write_text(
            f"mass = 1000\n[materials.surface]\nspecular = {specular}\ndiffuse = {DIFFUSE}\n"
            f'[[parts]]\nmesh = "{path.as_posix()}"\nscale = {scale}\nmaterial = "surface"\n'
        )
    return files


def cad_assembly(path: Path, triangles: int = 1_000_000) -> Path:
    """A binary STL like a CAD export: six walls round boxes and fittings, with small bolts outside."""
    random, fitting, bolt = (
        np.random.default_rng(0),
        shapes.sphere(1.0, 32),
        shapes.cylinder(1.0, 1.0, 24),
    )
    walls = [
        np.roll(shapes.box(2.0, 2.0, 0.02) + [0, 0, z], k, axis=2)
        for k in range(3)
        for z in (-1, 1)
    ]
    wings = [shapes.box(1.5, 4.0, 0.03) + [0, y, 0] for y in (-3.4, 3.4)]
    inside = [
        fitting * random.uniform(0.01, 0.08, 3) + random.uniform(-0.85, 0.85, 3)
        for _ in range(int(0.8 * triangles / len(fitting)))
    ]
    outside = [
        np.roll(
            0.004 * bolt + [*random.uniform(-0.95, 0.95, 2), random.choice([-1.011, 1.011])],
            k,
            axis=2,
        )
        for k in range(int(0.2 * triangles / len(bolt)))
    ]
    corners = np.concatenate(
        [*walls, *wings, shapes.dish(0.6, 0.2) + [0, 0, 1.2], *inside, *outside]
    )
    return write_stl(path, corners)


def write_stl(path: Path, corners: np.ndarray) -> Path:
    records = np.zeros(
        len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")]
    )
    records["corners"] = corners
    path.write_bytes(bytes(80) + len(corners).to_bytes(4, "little") + records.tobytes())
    return path
