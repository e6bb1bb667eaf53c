"""Sizes past which input is refused at once. docs/limits.md lists them for users."""

# The CPU engine keeps facet numbers in single precision, which is exact up to 2**24.
TRIANGLES = 10_000_000
JOINTS = 32
PIXELS_PER_DIRECTION = 2e10
PIXELS_PER_BUILD = 5e13
DIRECTIONS = 1_100_000
REFLECTIONS = 1000
FILE_BYTES = 2**30
TEXT_BYTES = 2**28
TOML_BYTES = 2**24
NESTING = 64
DURATION = 1.6e9  # s; fifty years
ORBIT_STEPS = 5_000_000
SCHEDULE_POINTS = 200_000
OUTPUT_VALUES = 50_000_000
OUTPUT_ROWS = 2_000_000
