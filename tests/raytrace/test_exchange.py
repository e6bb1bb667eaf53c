"""View factors, couplings, --exchange and baffles against closed forms and a separate tracer."""

import numpy as np
import pytest

from sunforce import trace_baffle, trace_exchange, trace_force
from tests.support import BLACK, EXAMPLES, GREY, MIRROR, SIGMA, C, keys, miss, part, unit, write_obj

HOT = (
    BLACK
    + "[materials.hot]\n"
    + keys(absorptivity=1, thermal="fixed", emissivity=1, temperature=400, back="black")
)
GLOW = SIGMA * 400**4


def parallel_squares(x):
    """Side over distance."""
    root = np.sqrt(1 + x * x)
    terms = np.log(root**2 / np.sqrt(1 + 2 * x * x)) + 2 * x * (
        root * np.arctan(x / root) - np.arctan(x)
    )
    return 2 / (np.pi * x * x) * terms


def coaxial_discs(a, b, gap):
    s = 1 + (gap**2 + b**2) / a**2
    return (s - np.sqrt(s * s - 4 * (b / a) ** 2)) / 2


FACING = {"position": [0, 0, 1], "rotation": [180, 0, 0]}
WALL = {"position": [0.5, 0, 0.5], "rotation": [0, -90, 0]}


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (part("plate", size=[1, 1]), part("plate", size=[1, 1], **FACING), parallel_squares(1)),
        (
            part("plate", size=[1, 1]),
            part("plate", size=[1, 1], **WALL),
            (1 - parallel_squares(1)) / 4,
        ),
        (part("disc", radius=0.5), part("disc", radius=0.8, **FACING), coaxial_discs(0.5, 0.8, 1)),
    ],
)
def test_textbook_view_factors(model, first, second, expected):
    found = trace_exchange(model(GREY + first + 'name = "a"\n' + second + 'name = "b"\n'))
    factors, areas = found.view_factors, found.areas
    assert factors["a"]["b"] == pytest.approx(expected, rel=5e-3)
    assert abs(factors["a"]["b"] - expected) < 3 * found.standard_error
    assert areas["b"] * factors["b"]["a"] == pytest.approx(areas["a"] * expected, rel=5e-3)
    for table in (factors, found.back_view_factors, found.solar):
        assert [sum(row.values()) for row in table.values()] == pytest.approx([1] * len(table))


def test_concentric_spheres(model):
    spheres = part("sphere", name="inner", radius=0.5) + part("sphere", name="outer", radius=1)
    found = trace_exchange(model("[materials.grey]\nabsorptivity = 0.5\n" + spheres), rays=400_000)
    assert found.view_factors["inner"]["outer"] == pytest.approx(1, abs=1e-4)
    assert found.back_view_factors["outer"]["inner"] == pytest.approx(0.25, rel=5e-3)
    coupling = found.infrared["inner"]["outer (back)"]
    assert coupling == pytest.approx(np.pi / (1 / 0.5 + 0.25 * (1 / 0.5 - 1)), rel=5e-3)
    assert coupling == found.infrared["outer (back)"]["inner"]


def test_seed_repeats_and_winding_does_not_matter(model, tmp_path):
    box = model(GREY + part("box", size=[1, 1, 1])).triangles
    box[::3] = box[::3, ::-1]
    write_obj(tmp_path / "box.obj", box)
    craft = model(GREY + part(mesh="box.obj") + part("plate", size=[1, 1], position=[0, 0, 1.5]))
    first, again, other = (trace_exchange(craft, rays=200_000, seed=seed) for seed in (1, 1, 2))
    assert first == again and first.view_factors != other.view_factors
    assert first.view_factors["box"]["plate"] == pytest.approx(parallel_squares(1) / 6, rel=0.02)


def test_closed_box_with_a_hot_inner_wall_feels_nothing(model):
    wall = part("plate", "hot", size=[0.9, 0.9], position=[0, 0, -0.49])
    craft = model(HOT + GREY + part("box", size=[1, 1, 1]) + wall)
    found = trace_force(craft, [1, 0, 0], flux=0, exchange=True)
    assert np.abs([found.force, found.torque]).max() < 1e-4 * GLOW / C


def test_a_box_of_six_plates_keeps_its_hot_face_inside(model):
    turns = ([0, 0, 0], [180, 0, 0], [0, 90, 0], [0, -90, 0], [-90, 0, 0], [90, 0, 0])
    places = 0.5 * np.array([[0, 0, -1], [0, 0, 1], [-1, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, 0]])
    walls = [
        part(
            "plate",
            "grey" if k else "hot",
            name=f"w{k}",
            size=[1, 1],
            rotation=turn,
            position=place,
        )
        for k, (turn, place) in enumerate(zip(turns, places, strict=True))
    ]
    craft = model(HOT + GREY + "".join(walls))
    for exchange in (False, True):
        assert (
            np.abs(trace_force(craft, [1, 0, 0], flux=0, exchange=exchange).force).max()
            < 1e-4 * GLOW / C
        )
    factors = trace_exchange(craft, rays=200_000).view_factors["w0"]
    assert factors["w1"] == pytest.approx(parallel_squares(1), rel=5e-3) and factors["space"] < 1e-4


@pytest.mark.parametrize(("shield", "returned"), [("black", 1), ("mirror", 2)])
def test_emitter_before_a_shield(model, shield, returned):
    # Within the cone of half-angle θ a diffuse emitter sends ⅔ (1 − cos³ θ) of P/c.
    emitter = part("disc", "hot", radius=0.01, segments=16)
    craft = model(HOT + MIRROR + emitter + part("disc", shield, radius=1, position=[0, 0, 0.8]))
    free = 2 / 3 * GLOW * np.pi * 1e-4 / C
    assert miss(trace_force(craft, [1, 0, 0], flux=0, exchange=False).force, [0, 0, -free]) < 1e-6
    caught = 1 - (0.8 / np.hypot(1, 0.8)) ** 3
    found = trace_force(craft, [1, 0, 0], flux=0, exchange=True).force
    assert np.abs(found - [0, 0, free * (returned * caught - 1)]).max() < 5e-3 * free


def test_a_convex_body_gains_nothing(model):
    craft, sun = model(part("box", "bright-blanket", size=[1, 2, 1])), [1, 0.5, 0.2]
    assert (
        miss(
            trace_force(craft, sun, exchange=True).force,
            trace_force(craft, sun, exchange=False).force,
        )
        < 1e-5
    )


def cavity_by_photons(sun, specular, diffuse, reemitted, count=400_000):
    """Force · c / flux of the light that enters a unit cube through its missing top."""
    random = np.random.default_rng(1)
    place = np.column_stack([random.uniform(-0.5, 0.5, (count, 2)), np.full(count, 0.5)])
    travel, force = np.tile(-sun, (count, 1)), -sun * count
    while len(place):
        reach = (np.sign(travel) * 0.5 - place) / travel
        axis, rows = reach.argmin(axis=1), np.arange(len(place))
        place = place + travel * reach[rows, axis, None]
        normal = -np.sign(travel) * np.eye(3)[axis]
        out, fate = normal[:, 2] < 0, random.random(len(place))
        force = force - travel[out].sum(axis=0)
        scattered = unit(normal + unit(random.normal(size=normal.shape)))
        travel = np.where((fate < specular)[:, None], travel * (1 - 2 * np.abs(normal)), scattered)
        alive = ~out & (fate < specular + diffuse + reemitted)
        place, travel = place[alive], travel[alive]
    return force * sun[2] / count


@pytest.mark.parametrize(("specular", "diffuse", "warm"), [(0, 0.9, False), (0.3, 0.3, True)])
def test_cavity_against_a_separate_path_tracer(model, tmp_path, specular, diffuse, warm):
    cube = model(GREY + part("box", size=[1, 1, 1])).triangles
    write_obj(tmp_path / "cup.obj", cube[cube[..., 2].min(axis=1) < 0])
    surface = keys(specular=specular, diffuse=diffuse, emissivity=1 - specular - diffuse)
    surface += keys(thermal="mli", effective_emissivity=0) if warm else ""
    craft, sun = model(f"[materials.grey]\n{surface}" + part(mesh="cup.obj")), unit([0.5, 0.2, 1])
    sent_on = diffuse + warm * (1 - specular - diffuse)
    outside = sum(
        sun @ n * (-(1 - specular) * sun - (2 * specular * sun @ n + 2 / 3 * sent_on) * n)
        for n in np.eye(3)[:2]
    )
    expected = (cavity_by_photons(sun, specular, diffuse, sent_on - diffuse) + outside) * 1361 / C
    assert miss(trace_force(craft, sun, reflections=20, exchange=True).force, expected) < 0.01
    assert miss(trace_force(craft, sun, reflections=20, exchange=False).force, expected) > 0.03


def test_a_grid_blends_its_poses(lopsided_file, cli):
    built = cli(
        "build",
        lopsided_file,
        "-o",
        "x.nc",
        "--step",
        30,
        "--exchange",
        "--no-planet-light",
        "--json",
    )
    assert built.json["file"] == "x.nc"
    sun = ("--sun", 0.75, np.sqrt(3) / 4, -0.5, "--json")
    traced, plain = (
        cli("force", lopsided_file, *sun, *flag).json for flag in ([], ["--no-exchange"])
    )
    assert miss(cli("force", "x.nc", *sun).json["force"], traced["force"]) < 1e-3
    assert miss(plain["force"], traced["force"]) > 3e-3


def vanes(front, back, length):
    return (
        BLACK
        + part(
            "plate", "black", name="entrance", size=front, position=[0, 0, length / 1e3], units="mm"
        )
        + part("plate", "black", name="detector", size=back, units="mm")
    )


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        (vanes([25.13, 43.42], [25.10, 33.77], 150.1), 17.1),
        (vanes([44.23, 44.65], [32.26, 31.30], 132), 22.2),
    ],
)
def test_cutoff_of_vihi_and_stc(model, text, degrees):
    assert trace_baffle(model(text), rays=1000).cutoff_angle == pytest.approx(degrees, abs=0.2)


def test_hric_cutoff_and_margin(model):
    tube = BLACK + part("tube", "black", radius=0.0523, height=0.2308)
    ends = [
        part("disc", "black", name=n, radius=0.0523, position=[0, 0, z])
        for n, z in (("entrance", 0.1154), ("detector", -0.1154))
    ]
    orbit = {"scenario": EXAMPLES / "bepicolombo.toml", "seasons": 24, "drift": False}
    found = trace_baffle(model(tube + "".join(ends)), **orbit)
    assert found.cutoff_angle == pytest.approx(24.4, abs=0.2)
    assert found.safe_margin == pytest.approx(12.9, abs=0.2)
    assert found.safe_margin < found.margin < found.least_sun_angle - found.cutoff_angle
    assert found.rejected["solar"] == 0
    assert found.absorbed["solar"]["detector"] == pytest.approx(
        coaxial_discs(0.0523, 0.0523, 0.2308), rel=0.01
    )


def test_a_stop_inside_narrows_the_cutoff_and_a_mirror_rejects(model):
    stop = part("revolved", "black", profile=[[0.01, 0.05], [0.2, 0.05]])
    ends = [
        part("disc", "grey", name=n, radius=0.05, position=[0, 0, z])
        for n, z in (("entrance", 0.2), ("detector", 0))
    ]
    found = trace_baffle(model(BLACK + GREY + stop + "".join(ends)), angle=0)
    assert found.cutoff_angle == pytest.approx(np.degrees(np.arctan(0.06 / 0.15)), abs=0.05)
    assert found.absorbed["solar"]["detector"] == pytest.approx(0.04 * 0.5, rel=0.02)
    assert 0.04 * 0.3 < found.rejected["solar"] < 0.04 * 0.32
