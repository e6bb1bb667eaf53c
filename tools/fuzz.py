"""Fuzzes one of our parsers with atheris: python -m tools.fuzz NAME [-max_total_time=60]

A parser may return, or raise InputError; anything else is a fault. The tests damage the same seeds.
"""

import importlib
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple


class Target(NamedTuple):
    file: str
    reader: str  # module:function
    seed: bytes
    arguments: tuple[Any, ...] = ()


def _rows(count: int, row: Callable[[int], str]) -> str:
    return "".join(f"{row(k)}\n" for k in range(count))


_MODEL = """mass = 5
[materials.a]
absorptivity = 0.7
emissivity = [0.3, 3e-3, -5e-6]
thermal = "panel"
back = "array-back"
layers = [{ thickness = 0.01, conductivity = 2, density = 30, specific_heat = 900 }]
[joints.w]
axis = [0, 1, 0]
normal = [0, 0, 1]
limits = [-90, 90]
[[parts]]
shape = "revolved"
profile = [[0, 0], [1, 0.5]]
segments = 5
material = "a"
joint = "w"
[[parts]]
cells = [{ area = 1, normal = [0, 0, 1], specular = 0.1 }]
"""
_SCENARIO = """epoch = "2010-07-01 12:00 GPS"
duration = 60
central_body = "mars"
[orbit]
frame = "orbit-plane"
periapsis_height = 4e5
apoapsis_height = 9e5
[bodies.mars]
j2 = 0.002
orbit = { true_anomaly = 20, eccentricity = 0.1 }
[spacecraft]
area = 2
mass = 10
"""
_NETWORK = """duration = 10
[nodes.a]
capacity = 2
temperature = 300
heat = [[0, 1], [5, 0]]
period = 6
[nodes.b]
temperature = 3
fixed = true
[[links]]
between = ["a", "b"]
radiative = 0.01
"""
_SP3 = "#cP2010  7  1  0  0  0.00000000       3 ORBIT\n%c G  cc GPS ccc\n" + _rows(
    3,
    lambda k: f"*  2010  7  1  0 {k:2}  0.00000000\nPG01  18392.619117   7490.690408 -17846.346485",
)
_OEM = (
    "META_START\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nTIME_SYSTEM = UTC\n"
    "STOP_TIME = 2010-07-01T00:02:00\nMETA_STOP\n"
) + _rows(3, lambda k: f"2010-07-01T00:0{k}:00 7000 {k} 0 0 7.5 0")
_SINEX = (
    "+SATELLITE/IDENTIFIER\n G043 1997-035A  24876 GPS-IIR-A\n-SATELLITE/IDENTIFIER\n+SATELLITE/PRN\n"
    " G043 1997:204:00000 0000:000:00000 G13\n-SATELLITE/PRN\n+SATELLITE/MASS\n"
    " G043 1997:204:00000 0000:000:00000 1080.0\n-SATELLITE/MASS\n"
)
_ICGEM = (
    "earth_gravity_constant 3.986d14\nradius 6378137\nmax_degree 2\nend_of_head\n"
    "gfct 2 0 -4.8d-4 0 0 0 20050101\ntrnd 2 0 1e-11 0\nacos 2 0 1e-10 0 0 0 1.0\ngfc 2 1 0 0\ngfc 2 2 2e-6 1e-6\n"
)
_SPAD = "Pressure : 1\nRecord count : 9\nAzimuth Elevation Force(X)\n--- ---\n" + _rows(
    9, lambda k: f"{k // 3 * 180 - 180} {k % 3 * 90 - 90} 0 0 {1 - k % 3}"
)
_BASILISK = "<srp_values>{}</srp_values>".format("".join(
    f'<{a}BValues><{a}_B index="0"><value_1>1</value_1><value_2>0</value_2><value_3>0</value_3></{a}_B></{a}BValues>'
    for a in ("sHat", "force", "torque")
))  # fmt: skip
_FACET = (
    "facet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet"
)
_TEXTS: dict[str, tuple[Any, ...]] = {
    "model": ("m.toml", "meshes.assembly:read_model", _MODEL),
    "scenario": ("s.toml", "tools.fuzz:_first_state", _SCENARIO),
    "network": ("n.toml", "sunforce:load_network", _NETWORK),
    "obj": ("a.obj", "meshes.readers.dispatch:read_mesh", "v 0 0 0\nv 2 0 0\nv 1 .5 0\nv 1 2 0\nusemtl a\nf 1/1 2/1 3/1 -1/1\n"),
    "stl": ("a.stl", "meshes.readers.dispatch:read_mesh", f"solid a\n{_FACET}\nendsolid a\n"),
    "cells": ("c.csv", "meshes.cells:read_cells", "Cells\narea (m2);nx;ny;nz;specular\n1,5;0;0;1;0,2\n"),
    "spectrum": ("c.csv", "sunforce:read_spectrum", "wavelength (nm),reflectance\n300,0.1\n9000,0.9\n"),
    "states": ("t.csv", "forces.formats.trajectories:read_state_table", "time,x (km),y,z\n" + _rows(3, lambda k: f"{13 + k}.07.2010 06:30,7000,{k},0"), ("UTC", 0.0)),
    "attitude": ("q.csv", "forces.orbit.attitude.tabulated:read_attitude", "seconds,qw,qx,qy,qz\n0,1,0,0,0\n9,0,1,0,0\n", ("UTC", 0.0)),
    "weather": ("w.csv", "forces.formats.space_weather:WeatherFile", "date,f107,f107_mean,ap\n2010-07-01,90,95,7\n"),
    "orientation": ("eop.txt", "forces.planets.eop:read_eop", _rows(5, lambda k: f"2010 7 {k + 1} 0 {55378 + k}.00 0.06 0.48 -0.05 0.0001 0.0001")),
    "sp3": ("a.sp3", "sunforce:read_sp3", _SP3 + "EOF\n"),
    "oem": ("a.oem", "forces.formats.oem:read_oem", _OEM, ("earth", "UTC")),
    "sinex": ("a.snx", "forces.formats.sinex:read_metadata", _SINEX),
    "icgem": ("a.gfc", "forces.formats.icgem:read_icgem", _ICGEM, (3e8,)),
    "spad": ("a.spo", "forces.formats.tables.spad:read", _SPAD),
    "basilisk": ("a.xml", "forces.formats.tables.basilisk:read", _BASILISK),
    "surfer": ("a_x.grd", "tools.fuzz:_one_surfer_file", "DSAA\n3 3\n-180 180\n-90 90\n0 1\n0 0 0\n1 1 1\n0 0 0\n"),
    "points": ("p.csv", "forces.formats.tables.csv:read", "Sun_lat,Sun_lon,acc_X,acc_Y,acc_Z\n-90,0,0,0,1e-8\n"),
}  # fmt: skip
TARGETS = {name: Target(a, b, text.encode(), *more) for name, (a, b, text, *more) in _TEXTS.items()}


def _first_state(path: Path) -> Any:
    import sunforce
    from forces.base.files.schema import located

    scenario = sunforce.load_scenario(path)
    with located(path):
        return scenario.initial_state, scenario.vehicle


def _one_surfer_file(path: Path) -> Any:
    from forces.formats.tables.surfer import read

    for axis in "yz":
        path.with_name(f"a_{axis}.grd").write_bytes(path.read_bytes())
    return read(path)


def refusal(name: str, content: bytes, folder: Path) -> str | None:
    """The message with which the content is refused, or None if it is accepted."""
    from forces.base.errors import InputError

    target = TARGETS[name]
    module, function = target.reader.split(":")
    (folder / target.file).write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            getattr(importlib.import_module(module), function)(
                folder / target.file, *target.arguments
            )
        except InputError as error:
            return str(error)
    return None


def main() -> None:
    import atheris

    name, folder = sys.argv[1], Path(tempfile.mkdtemp())
    (folder / "corpus").mkdir()
    (folder / "corpus" / "seed").write_bytes(TARGETS[name].seed)
    refusal(name, TARGETS[name].seed, folder)
    # Kernels must stay as numba knows them, so only plain functions of ours are instrumented.
    for module in [
        m for key, m in sys.modules.items() if key.split(".")[0] in ("forces", "meshes")
    ]:
        owners = [module, *(v for v in vars(module).values() if isinstance(v, type))]
        for function in (v for owner in owners for v in vars(owner).values()):
            if type(function) is type(main) and function.__module__ == module.__name__:
                atheris.instrument_func(function)
    arguments = [
        sys.argv[0],
        str(folder / "corpus"),
        "-timeout=20",
        "-rss_limit_mb=4096",
        *sys.argv[2:],
    ]
    atheris.Setup(arguments, lambda content: refusal(name, content, folder))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
