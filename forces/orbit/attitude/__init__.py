"""The attitude laws, by the names that model and scenario files take."""

from typing import Any

from forces.base.errors import InputError, match_name
from forces.orbit.attitude.fixed_yaw import FixedYaw, Nadir
from forces.orbit.attitude.galileo import GalileoFoc, GalileoIov
from forces.orbit.attitude.glonass import GlonassM
from forces.orbit.attitude.gps import GpsIIF, GpsIII, GpsIIR
from forces.orbit.attitude.ground_track import GroundTrack, Sentinel3
from forces.orbit.attitude.inertial import Inertial
from forces.orbit.attitude.jason import Jason, Jason2
from forces.orbit.attitude.law import AttitudeLaw
from forces.orbit.attitude.orbit_normal import OrbitNormal
from forces.orbit.attitude.ranging import Leading, Trailing
from forces.orbit.attitude.sun_pointing import SunPointing
from forces.orbit.attitude.yaw_steering import YawSteering

ATTITUDE_LAWS: dict[str, type[AttitudeLaw]] = {
    "yaw-steering": YawSteering,
    "gps-iir": GpsIIR,
    "gps-iif": GpsIIF,
    "gps-iii": GpsIII,
    "galileo-iov": GalileoIov,
    "galileo-foc": GalileoFoc,
    "glonass-m": GlonassM,
    "orbit-normal": OrbitNormal,
    "jason": Jason,
    "jason-2": Jason2,
    "ground-track": GroundTrack,
    "sentinel-3": Sentinel3,
    "grace-trailing": Trailing,
    "grace-leading": Leading,
    "fixed-yaw": FixedYaw,
    "nadir": Nadir,
    "sun-pointing": SunPointing,
    "inertial": Inertial,
}


def attitude_law(name: str, **keys: Any) -> AttitudeLaw:
    """The law of this name, with its `keys` as a scenario gives them."""
    name = match_name(name, ATTITUDE_LAWS, "the attitude law")
    for key in keys.keys() - set(ATTITUDE_LAWS[name].__struct_fields__):
        owner = next(other for other, law in ATTITUDE_LAWS.items() if key in law.__struct_fields__)
        raise InputError(f'attitude.{key} has no effect on {name}; set law = "{owner}"')
    return ATTITUDE_LAWS[name](**keys)


def keeps_sun_in_xz(name: str | None) -> bool:
    """Whether `name` is a law under which a Fourier series is enough."""
    return name in ATTITUDE_LAWS and ATTITUDE_LAWS[name].keeps_sun_in_xz
