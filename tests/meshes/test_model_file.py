"""The model file: its keys, its forms on disk, its errors and its warnings."""

from pathlib import Path

import numpy as np
import pytest

from meshes.assembly import bundled_names
from meshes.materials import library
from sunforce import check_model, load_model, trace_force
from tests.support import BLACK, GREY, MIRROR, miss, part, plate_force, write_model, write_obj

TRIANGLE = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
PLATE = part("plate", size=[1, 1])


def test_both_spellings_of_a_material_agree(model):
    other = "[materials.grey]\nabsorptivity = 0.5\nspecularity = 0.6\n"
    assert (
        miss(*(trace_force(model(text + PLATE), [1, 0, 2]).force for text in (other, GREY))) < 1e-12
    )


def test_rotation_is_about_fixed_x_then_y_then_z(model):
    craft = model(
        GREY
        + part("plate", size=[100, 200], units="cm", rotation=[90, 90, 30], position=[1, 2, 3]),
        center_of_mass=[1, 2, 2],
    )
    normal, sun = [0.5, -np.sqrt(0.75), 0], [1, -1, 0.2]
    found, expected = trace_force(craft, sun), plate_force(2, normal, sun, 0.3, 0.2)
    assert (
        miss(found.force, expected) < 2e-4
        and miss(found.torque, np.cross([0, 0, 1], expected)) < 2e-4
    )
    assert check_model(craft).size[2] == pytest.approx(1)


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_spacecraft_are_clean(name):
    assert check_model(name).warnings == []


def test_gps_has_the_published_areas():
    areas = {m["name"]: m["area"] for m in check_model("GPS-IIR").materials}
    assert (areas["inner-cells"], areas["outer-cells"], areas["yoke"]) == pytest.approx(
        (6.8, 6.8, 0.32), rel=1e-3
    )


@pytest.mark.parametrize("name", library())
def test_library_surfaces_load(model, name):
    assert trace_force(model(part("plate", name, size=[1, 1])), [0, 0, 1]).srp[2] < -1361 / 3e8


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_model_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "Pièces de sonde").mkdir()
    write_obj(tmp_path / "Pièces de sonde" / "bus.obj", TRIANGLE)
    text = 'Name = "Sonde é"\nMASS = 5\n[Materials.Grey]\nSpecular = 0.3\nthermal = "NONE"\n'
    text += '[[parts]]\nmesh = ".\\pièces de sonde\\BUS.obj"\nmaterial = "grey"\nunits = "CM"\n'
    (tmp_path / "m.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    found = check_model(tmp_path / "m.toml")
    assert (found.name, found.mass, found.size, found.materials[0]["specular"]) == (
        "Sonde é",
        5,
        [0.01, 0.01, 0],
        0.3,
    )


@pytest.mark.parametrize(
    "table",
    [
        "area,nx,ny,nz,specular,diffuse\n1.5,0,0,1,0.25,0.5\n2,0,1,0,0,0\n",
        "Agency table;;\n\nArea (m²);NX;NY;NZ;Specular (%);Diffuse (%)\r\n1,5;0;0;1;25;50\r\n;;;;;\r\n2;0;1;0;0;0",
        "area\tright ascension\tdeclination\tspecular\tdiffuse\n1,5\t0\t90\t0,25\t0,5\n\n2\t90\t0\t0\t0\n",
    ],
)
def test_cell_tables(model, tmp_path, table):
    (tmp_path / "cells.csv").write_text(table, encoding="utf-16")
    expected = plate_force(1.5, [0, 0, 1], [0, 1, 1], 0.25, 0.5) + plate_force(
        2, [0, 1, 0], [0, 1, 1], 0, 0
    )
    assert (
        miss(trace_force(model('[[parts]]\ncells = "cells.csv"\n'), [0, 1, 1]).force, expected)
        < 1e-12
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GREY + part(mesh="gone.obj"), ["gone.obj", "no such file"]),
        (GREY + PLATE + "colour = 1\n", ["parts[0]", "'colour' is unknown"]),
        (GREY + "emisivity = 1\n" + PLATE, ["materials.grey", "did you mean 'emissivity'"]),
        ("[materials.grey]\nspecular = 0.7\ndiffuse = 0.5\n" + PLATE, ["materials.grey", "1.2"]),
        (
            "[materials.grey]\nabsorptivity = 1.5\n" + PLATE,
            ["materials.grey", "`absorptivity` is 1.5"],
        ),
        ("[materials.grey]\nabsorptivity = nan\n" + PLATE, ["materials.grey.absorptivity is nan"]),
        ("[materials.grey]\nabsorptivity = 0,5\n" + PLATE, ["line 3", "decimal point"]),
        (GREY + part("plate", "gray", size=[1, 1]), ["did you mean 'grey'"]),
        (GREY + part("sphere", size=[1, 1]), ["takes `radius`"]),
        (GREY + part("plate", size=[1, -1]), ["parts[0].size"]),
        (GREY + PLATE + 'joint = "wing"\n', ["joint 'wing' is unknown"]),
        ("[joints.a]\naxis = [0, 0, 0]\n" + GREY + PLATE, ["joints.a", "axis is zero"]),
        ('[joints.a]\naxis = [0, 0, 1]\nparent = "a"\n' + GREY + PLATE, ["loop"]),
        (GREY + 'emissivity = 0.8\nthermal = "panel"\n' + PLATE, ["`resistance`"]),
        (GREY + "power_draw = 5\n" + PLATE, ["has no effect"]),
        (GREY + part(mesh="nan.obj"), ["nan.obj", "line 2"]),
        ('[[parts]]\ncells = "cells.csv"\n', ["cells.csv", "line 2", "decimals or thousands"]),
    ],
)
def test_bad_models(cli, tmp_path, text, words):
    Path("nan.obj").write_text("v 0 0 0\nv nan 0 0\nv 0 1 0\nf 1 2 3\n")
    Path("cells.csv").write_text("area;nx;ny;nz;specular\n1,250;0;0;1;0\n")
    assert cli("check", write_model(tmp_path, text), "--json").refused("model.toml", *words)


JOINT = "[joints.wing]\naxis = [0, 1, 0]\nnormal = [0, 0, 1]\n"
WARM = part("box", "black-blanket", size=[1, 1, 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (part("box", "black-blanket", size=[1956, 1564, 1462]), "wrong units"),
        (
            WARM
            + part(
                mesh="two.obj", material="sunshade", materials={"a": "sunshade"}, position=[0, 0, 1]
            ),
            "'b' has no assignment",
        ),
        (
            WARM + part("cylinder", "sunshade", radius=1e-4, height=3, name="whip"),
            "'whip' is 0.0002 m wide, thinner than a pixel",
        ),
        (
            WARM + MIRROR + part("plate", "mirror", size=[0.5, 0.5], position=[0, 0, 0.5]),
            "are coincident",
        ),
        (
            JOINT + part("plate", "silicon-array", size=[1, 1], rotation=[180, 0, 0], joint="wing"),
            "faces backwards",
        ),
        (BLACK + part("box", "black", size=[1, 1, 1]), "no material has a thermal model"),
        (WARM + "position = [40, 0, 0]\n", "from the centre of mass"),
        (JOINT + WARM, "carries nothing"),
    ],
)
def test_each_warning_alone(model, tmp_path, text, words):
    (tmp_path / "two.obj").write_text(
        "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nusemtl a\nf 1 2 3\nusemtl b\nf 2 4 3\n"
    )
    (warning,) = check_model(model(text)).warnings
    assert words in warning


def test_init_lists_the_meshs_own_materials(cli):
    Path("my meshes").mkdir()
    Path("my meshes/probe.obj").write_text(
        'v 0 0 0\nv 900 0 0\nv 0 900 0\nv 0 0 900\nf 1 3 4\nusemtl gold "A".001\nf 1 2 3\nusemtl é\nf 1 2 4\n',
        "utf-8",
    )
    assert cli("init", "my meshes/probe.obj", "--units", "mm", "--mass", 7).code == 0
    found = cli("check", "probe.toml", "--json").json
    assert {m["name"] for m in found["materials"]} == {"surface", 'gold "A"', "é"}
    assert (found["mass"], found["size"], found["warnings"]) == (7, [0.9] * 3, [])
    assert cli("init", "my meshes/probe.obj").refused("exists")
    assert load_model("probe.toml", mass=9).mass == 9
