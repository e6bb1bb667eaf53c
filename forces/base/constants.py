"""Physical constants in SI units, and the array type used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

LIGHT_SPEED = 299_792_458.0
STEFAN_BOLTZMANN = 5.670374419e-8
ASTRONOMICAL_UNIT = 149_597_870_700.0
SOLAR_CONSTANT = 1361.0  # W/m² at 1 au, IAU 2015 nominal value
SUN_RADIUS = 695_700_000.0
DAY = 86_400.0
