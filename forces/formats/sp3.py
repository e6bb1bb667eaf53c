"""Precise orbits in the SP3 format, versions a to d."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from forces.base.constants import DAY, Array
from forces.base.directions import rotated_back
from forces.base.errors import InputError, suggestion
from forces.base.files.schema import located
from forces.base.files.text import PathLike, find_file, one_line, read_text
from forces.base.time import J2000_MJD, calendar, clock_reading, from_scale, iso, to_scale
from forces.formats.trajectories import Tabulated
from forces.planets.solar_system import SolarSystem

# Each time system as one of our scales, and the seconds by which it is ahead of that.
_SYSTEMS = dict.fromkeys(("GPS", "CCC", "", "GAL", "QZS", "IRN"), ("GPS", 0.0))
_SYSTEMS |= {name: (name, 0.0) for name in ("TAI", "UTC", "BDT")} | {"GLO": ("UTC", 10_800.0)}
_CURE = "is the file cut off? Fetch it again"
_GPS_START_MJD = 44_244


def satellite_id(text: str) -> str:
    """The usual spelling: G05 for 5, g5 or G 5."""
    found = re.fullmatch(r"([A-Z]?)\s*(\d{1,2})", text.strip().upper())
    return f"{found[1] or 'G'}{int(found[2]):02}" if found else text.strip()


@dataclass(frozen=True, eq=False)
class PreciseOrbits:
    """Earth-fixed positions (m) and velocities (m/s), (epochs, satellites, 3); NaN where missing."""

    satellites: tuple[str, ...]
    time_scale: str
    positions: Array = field(repr=False)
    velocities: Array = field(repr=False)
    times: Array = field(repr=False)
    manoeuvres: Array = field(repr=False)
    source: str = ""

    @property
    def epochs(self) -> list[str]:
        """ISO 8601 dates in `time_scale`."""
        return [iso(t, self.time_scale) for t in self.times]

    def column(self, name: str) -> int:
        if satellite_id(name) not in self.satellites:
            raise InputError(
                f"{self.source}: has no satellite '{name}'; {suggestion(name, self.satellites)}"
            )
        return self.satellites.index(satellite_id(name))

    def single(self, name: str | None, key: str) -> str:
        """The named satellite, or the file's single one."""
        if name is None and len(self.satellites) > 1:
            listed = ", ".join(self.satellites[:4])
            raise InputError(f"{self.source}: holds {listed} and more; choose with {key}")
        return self.satellites[0 if name is None else self.column(name)]

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else np.inf

    def inertial_positions(
        self, name: str, system: SolarSystem, within: Array | bool = True
    ) -> tuple[Array, Array]:
        """The times at which the satellite has a position, and those in ICRF axes."""
        fixed = self.positions[:, self.column(name)]
        known = np.isfinite(fixed[:, 0]) & within
        if not known.any():
            return np.zeros(0), np.zeros((0, 3))
        with located(self.source):
            return self.times[known], rotated_back(system.rotation(self.times[known]), fixed[known])

    def trajectory(self, name: str, system: SolarSystem) -> Tabulated:
        time, position = self.inertial_positions(name, system)
        gaps = np.nonzero(np.diff(time) > 2.5 * self.interval)[0] + 1
        segments = list(zip(np.split(time, gaps), np.split(position, gaps), strict=True))
        long = [segment for segment in segments if len(segment[0]) >= 8]
        return Tabulated(long or segments, f"{self.source}: {name}", self.time_scale)


def _vector(line: str) -> list[float]:
    numbers = re.findall(r"-?\d*\.\d+", line[4:])[:3]
    if len(numbers) < 3 or len(numbers[2].partition(".")[2]) < len(numbers[1].partition(".")[2]):
        raise ValueError
    return [float(x) for x in numbers]


def _epoch(line: str) -> float:
    words = line[1:].split()
    year, month, day, hour, minute = map(int, words[:5])
    if not 0 <= float(words[5]) <= 61:
        raise ValueError
    return clock_reading(datetime(year, month, day)) + 3600 * hour + 60 * minute + float(words[5])


def parse_sp3(text: str) -> PreciseOrbits:
    lines = text.split("\n")
    first = next((line.strip() for line in lines if line.strip()), "")
    if not re.match(r"#[a-dA-D ]", first):
        raise InputError("does not start with #a, #c or #d; is it an SP3 file?")
    system = next((line[9:12].strip().upper() for line in lines[:400] if line.startswith("%c")), "")
    if system not in _SYSTEMS:
        raise InputError(f"has the unknown time system '{system}'; use GPS, TAI or UTC")
    readings: list[float] = []
    columns: dict[str, int] = {}
    records, ended = [], False
    for number, line in enumerate(lines, 1):
        try:
            if line.lstrip().startswith("*"):
                readings.append(_epoch(line.lstrip()))
            elif line[:1] in ("P", "V") and readings:
                column = columns.setdefault(satellite_id(line[1:4]), len(columns))
                flagged = line[78:79] == "M"
                records.append((line[0] == "V", len(readings) - 1, column, flagged, *_vector(line)))
            ended |= line.startswith("EOF")
        except (ValueError, IndexError, OverflowError):
            raise InputError(f"line {number} is not a whole record; {_CURE}") from None
    if not records or len(readings) * len(columns) > 50 * len(records) + 1000:
        raise InputError(f"holds no table of positions; {_CURE}")
    table = np.array(records)
    kind, row, place = table[:, :3].astype(int).T
    # Some files leave out EOF and others miscount their epochs; one that does both is cut off.
    stated, counts = first[32:39].strip(), np.bincount(row, minlength=len(readings))
    if not ended and (stated != str(len(readings)) or counts[-1] < counts[0]):
        raise InputError(f"ends after {len(readings)} of {stated} epochs with no EOF; {_CURE}")
    values, manoeuvres = (
        np.full((2, len(readings), len(columns), 3), np.nan),
        np.zeros((len(readings), len(columns)), bool),
    )
    present = table[:, 4:].any(axis=1) & (np.abs(table[:, 4:]) < 999_999).all(axis=1)
    values[kind[present], row[present], place[present]] = table[present, 4:]
    manoeuvres[row[table[:, 3] > 0], place[table[:, 3] > 0]] = True
    scale, ahead = _SYSTEMS[system]
    time = from_scale(np.array(readings) - ahead, scale)
    return PreciseOrbits(tuple(columns), scale, 1e3 * values[0], 0.1 * values[1], time, manoeuvres)


def is_sp3_file(path: Path) -> bool:
    named = re.search(r"\.(sp3|eph)", path.name.lower())
    return bool(named or re.match(r"\s*#[a-d][PV][ \d]{4} ", read_text(path)))


def read_sp3(*paths: PathLike) -> PreciseOrbits:
    """One or more SP3 files (plain, .gz or .Z) as one table. Of a repeated epoch the later counts."""
    if not paths:
        raise InputError("no SP3 file is given; name one or more")
    files = []
    for path in map(find_file, paths):
        text = read_text(path)
        with located(path):
            files.append(parse_sp3(text))
    files.sort(key=lambda file: file.times[0])
    time = np.unique(np.concatenate([file.times for file in files]))
    names = tuple(sorted({name for file in files for name in file.satellites}))
    values, flags = (
        np.full((2, len(time), len(names), 3), np.nan),
        np.zeros((len(time), len(names)), bool),
    )
    for file in files:
        place = np.ix_(np.searchsorted(time, file.times), np.searchsorted(names, file.satellites))
        for merged, own in zip(values, (file.positions, file.velocities), strict=True):
            merged[place] = np.where(np.isnan(own), merged[place], own)
        flags[place] |= file.manoeuvres
    source = ", ".join(str(Path(path)) for path in paths)
    return PreciseOrbits(names, files[0].time_scale, values[0], values[1], time, flags, source)


def _rows(prefix: Sequence[str], first: str) -> list[str]:
    return [p + (first if k == 0 else "  0") + "  0" * 16 for k, p in enumerate(prefix)]


def sp3_text(name: str, satellite: str, scale: str, time: Array, fixed: Array) -> str:
    """SP3-c for one satellite's Earth-fixed states (n, 6) at evenly spaced times."""
    if np.abs(fixed[:, :3]).max() >= 999_999e3:
        raise InputError("this orbit is too large for the SP3 format; write .oem or .csv")
    scale = scale if scale in ("GPS", "TAI", "UTC") else "GPS"

    def date(t: float) -> str:
        d = calendar(t, scale)
        second = d.second + d.microsecond / 1e6
        return f"{d.year:4} {d.month:2} {d.day:2} {d.hour:2} {d.minute:2} {second:11.8f}"

    day, second = divmod(float(to_scale(time[0], scale)) + J2000_MJD % 1 * DAY, DAY)
    mjd, step = int(day + J2000_MJD // 1), time[1] - time[0] if len(time) > 1 else 1.0
    week, weekday = divmod(mjd - _GPS_START_MJD, 7)
    lines = [
        f"#cV{date(time[0])} {len(time):7} ORBIT ITRF  EXT SUNF",
        f"## {week:4} {weekday * DAY + second:15.8f} {step:14.8f} {mjd:5} {second / DAY:15.13f}",
        *_rows(["+    1   "] + ["+        "] * 4, satellite),
        *_rows(["++       "] * 5, "  0"),
        f"%c {satellite[0]}  cc {scale} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *(f"/* {comment:57.57}" for comment in ("propagated by sunforce", one_line(name), "", "")),
    ]
    for t, state in zip(time, fixed, strict=True):
        lines.append(f"*  {date(t)}")
        for key, vector in (("P", state[:3] / 1e3), ("V", state[3:] * 10)):
            lines.append(key + satellite + "".join(f"{x:14.6f}" for x in (*vector, 999_999.999999)))
    return "\n".join([*lines, "EOF", ""])
