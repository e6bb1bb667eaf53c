"""The four meshes of the benchmark set, as the benchmark and the tests both use them."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshes.assembly import assemble
from meshes.modelfile import MaterialEntry, ModelFile, PartEntry
from meshes.readers.dispatch import read_mesh
from meshes.spacecraft import Spacecraft

DATA = Path(os.environ.get("SUNFORCE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
SPECULAR, DIFFUSE = 0.3, 0.1
# Mesh: the longest side (m; None for as it is) and the pixel (m).
BENCHMARK_SET = {
    "lro/bus.obj": (None, 0.002),
    "HST.obj": (None, 0.005),
    "MESSENGER.stl": (6.0, 0.002),
    "cassini.stl": (18.0, 0.005),
}


# Every mesh in the data, with its longest side.
ALL_MESHES = {name: longest for name, (longest, _) in BENCHMARK_SET.items()}
ALL_MESHES |= {"Rosetta.stl": 32.0, "lro/array.obj": None, "lro/antenna.obj": None}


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
