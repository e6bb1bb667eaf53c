"""Attitude laws, quaternion files and SPICE kernels."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from forces.scenario.loads import orbit_track
from sunforce import InputError, heat_loads, propagate
from tests.support import miss, unit

ORBIT = {"semi_major_axis": 7714e3, "inclination": 66}


def track(scenario, node=40, **attitude):
    return orbit_track(
        scenario(orbit=ORBIT | {"ascending_node": node}, attitude=attitude, gravity={"degree": 0})
    )


def test_yaw_steering_keeps_the_sun_in_the_xz_plane(scenario):
    found = track(scenario, law="yaw-steering")
    assert miss(found.attitude[:, :, 2], -unit(found.position)) < 1e-12
    assert np.abs(found.sun_in_body[:, 1]).max() < 1e-12 and found.sun_in_body[:, 0].min() > 0
    assert np.linalg.det(found.attitude) == pytest.approx(1)


@pytest.mark.parametrize(
    ("attitude", "degrees"), [({"law": "nadir"}, 0), ({"law": "fixed-yaw", "yaw": 30}, 30)]
)
def test_fixed_yaw(scenario, attitude, degrees):
    found, yaw = track(scenario, **attitude), np.radians(degrees)
    right = -unit(np.cross(found.position, found.velocity))
    assert (
        miss(found.attitude[:, :, 0], np.cos(yaw) * unit(found.velocity) + np.sin(yaw) * right)
        < 1e-5
    )


@pytest.mark.parametrize(("node", "steers"), [(40, True), (150, True), (90, False)])
def test_jason_steers_only_under_a_high_sun(scenario, node, steers):
    found = track(scenario, node, law="jason")
    beta = np.degrees(
        np.arcsin(unit(np.cross(found.position, found.velocity))[0] @ found.toward_sun[0])
    )
    along = np.abs(np.sum(found.attitude[:, :, 0] * unit(found.velocity), axis=1))
    assert (abs(beta) > 15) == steers == (along.min() < 0.999)
    if steers:
        assert np.abs(found.sun_in_body[:, 1]).max() < 0.2 and found.sun_in_body[:, 0].max() < 0


def test_sun_pointing(scenario):
    assert (
        miss(track(scenario, law="sun-pointing", sun_axis=[0, -3, 4]).sun_in_body, [0, -0.6, 0.8])
        < 1e-12
    )


def test_quaternions_from_a_file(scenario, tmp_path):
    rows = [f"{t},{np.cos(t / 8000)},0,0,{np.sin(t / 8000)}" for t in range(0, 6001, 1000)]
    (tmp_path / "turn.csv").write_text("\n".join(["seconds,qw,qx,qy,qz", *rows]))
    found = track(scenario, file="turn.csv")
    angle = (found.time - found.time[0]) / 4000
    assert (
        miss(found.attitude[:, :, 0], np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]))
        < 1e-9
    )
    with pytest.raises(InputError, match=r"turn\.csv: covers .* is needed"):
        heat_loads(scenario(orbit=ORBIT, attitude={"file": "turn.csv"}, duration=7000))


KERNEL = r"""KPL/FK
\begindata
DELTET/DELTA_T_A = 32.184
DELTET/K = 1.657D-3
DELTET/EB = 1.671D-2
DELTET/M = ( 6.239996D0 1.99096871D-7 )
DELTET/DELTA_AT = ( 34, @2009-JAN-1 )
FRAME_PROBE = -99000
FRAME_-99000_NAME = 'PROBE'
FRAME_-99000_CLASS = 3
FRAME_-99000_CLASS_ID = -99000
FRAME_-99000_CENTER = -99
CK_-99000_SCLK = -99
CK_-99000_SPK = -99
SCLK_KERNEL_ID = ( @2010-01-01 )
SCLK_DATA_TYPE_99 = ( 1 )
SCLK01_TIME_SYSTEM_99 = ( 1 )
SCLK01_N_FIELDS_99 = ( 2 )
SCLK01_MODULI_99 = ( 4294967296 1000 )
SCLK01_OFFSETS_99 = ( 0 0 )
SCLK01_OUTPUT_DELIM_99 = ( 1 )
SCLK_PARTITION_START_99 = ( 0 )
SCLK_PARTITION_END_99 = ( 4D12 )
SCLK01_COEFFICIENTS_99 = ( 0 0 1 )
\begintext
"""


def test_spice_kernels_give_the_same_forces_as_a_flight(scenario, lopsided, tmp_path):
    spice = pytest.importorskip("spiceypy")
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5])
    common = {"central_body": "mercury", "spacecraft": {"grid": lopsided}, "step": 50}
    held = {"law": "inertial", "quaternion": turn.as_quat(scalar_first=True)}
    flown = propagate(
        scenario(orbit={"semi_major_axis": 3e6, "inclination": 80}, attitude=held, **common)
    )

    (tmp_path / "probe.tf").write_text(KERNEL)
    with spice.KernelPool(str(tmp_path / "probe.tf")):
        times = spice.str2et("2010-07-01T00:00:00") + flown.seconds
    times[[0, -1]] += [-1e-4, 1e-4]  # SPICE's own TDB differs from ours by microseconds
    states, count = np.hstack([flown.position, flown.velocity]) / 1e3, len(times)
    states[[0, -1], :3] += states[[0, -1], 3:] * [[-1e-4], [1e-4]]
    handle = spice.spkopn(str(tmp_path / "probe.bsp"), "probe", 0)
    spice.spkw13(handle, -99, 199, "J2000", times[0], times[-1], "orbit", 7, count, states, times)
    spice.spkcls(handle)
    ticks, pointing = 1000 * times[[0, -1]] + [-1e3, 1e3], spice.m2q(turn.as_matrix().T.copy())
    handle = spice.ckopn(str(tmp_path / "probe.bc"), "probe", 0)
    spice.ckw03(
        handle,
        *ticks,
        -99000,
        "J2000",
        True,
        "held",
        2,
        ticks,
        [pointing] * 2,
        np.zeros((2, 3)),
        1,
        ticks[:1],
    )
    spice.ckcls(handle)

    trajectory = {"kernels": ["probe.tf", "probe.bsp", "probe.bc"], "target": -99}
    followed = propagate(scenario(trajectory=trajectory, attitude={"frame": "PROBE"}, **common))
    assert np.abs(followed.position - flown.position).max() < 0.1
    for name in ("srp", "thermal", "albedo", "infrared"):
        expected = flown.accelerations[name]
        assert np.abs(followed.accelerations[name] - expected).max() < 0.02 * np.abs(expected).max()
    with pytest.raises(InputError, match="Check the names, the dates"):
        propagate(
            scenario(trajectory=trajectory, attitude={"frame": "PROBE"}, duration=9000, **common)
        )
