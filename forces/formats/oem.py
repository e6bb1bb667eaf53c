"""CCSDS orbit ephemeris messages in their text form."""

from datetime import UTC, datetime
from pathlib import Path

import erfa
import numpy as np

from forces.base.constants import Array
from forces.base.errors import InputError, match_name
from forces.base.files.schema import located
from forces.base.files.text import one_line, read_text
from forces.base.time import J2000, SCALES, iso, parse_time
from forces.formats.trajectories import Segment, Tabulated

# Rows of vectors times these give ICRF axes.
_FRAMES = {"ICRF": np.eye(3), "GCRF": np.eye(3), "EME2000": erfa.bp06(J2000, 0.0)[0]}


def oem_text(name: str, centre: str, scale: str, time: Array, state: Array) -> str:
    label, dates = one_line(name) or "UNKNOWN", [iso(t, scale, 6) for t in time]
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = SUNFORCE",
        "",
        "META_START",
        f"OBJECT_NAME = {label}",
        f"OBJECT_ID = {label}",
        f"CENTER_NAME = {one_line(centre).upper()}",
        f"REF_FRAME = {'GCRF' if centre == 'earth' else 'ICRF'}",
        f"TIME_SYSTEM = {scale}",
        f"START_TIME = {dates[0]}",
        f"STOP_TIME = {dates[-1]}",
        "META_STOP",
        "",
    ]
    lines += [
        " ".join([d, *(f"{x:.15e}" for x in row)])
        for d, row in zip(dates, state / 1e3, strict=True)
    ]
    return "\n".join(lines) + "\n"


def _segment(
    meta: dict[str, str], rows: list[tuple[int, list[str]]], centre: str
) -> tuple[Array, Array]:
    for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "STOP_TIME"):
        if key not in meta:
            raise InputError(f"a segment has no {key}; is the file cut off?")
    if meta["CENTER_NAME"].casefold().removesuffix(" barycenter") != centre.casefold():
        raise InputError(
            f"is centred on {meta['CENTER_NAME']}, not {centre}; set `central_body` to match"
        )
    frame = _FRAMES[match_name(meta["REF_FRAME"], _FRAMES, "REF_FRAME")]
    scale = match_name(meta["TIME_SYSTEM"], SCALES, "TIME_SYSTEM")
    times, states = np.empty(len(rows)), np.empty((len(rows), 6))
    for k, (line, words) in enumerate(rows):
        with located(f"line {line}"):
            times[k] = parse_time(words[0].removesuffix("Z"), scale)
            try:
                states[k] = [float(word.upper().replace("D", "E")) for word in words[1:7]]
            except ValueError:
                states[k] = np.nan
            if (
                len(words) < 7
                or not (np.abs(states[k]) < 1e20).all()
                or (k and times[k] <= times[k - 1])
            ):
                raise InputError("needs a later date and six numbers; is the file cut off?")
    stop = parse_time(meta.get("USEABLE_STOP_TIME", meta["STOP_TIME"]).removesuffix("Z"), scale)
    if len(rows) < 2 or stop - times[-1] > 0.5 * (times[-1] - times[-2]):
        raise InputError(f"ends before its STOP_TIME, {meta['STOP_TIME']}; is the file cut off?")
    return times, 1e3 * (states.reshape(-1, 2, 3) @ frame).reshape(-1, 6)


def parse_oem(text: str, centre: str) -> list[tuple[Array, Array]]:
    blocks: list[tuple[dict[str, str], list[tuple[int, list[str]]]]] = []
    in_covariance = False
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or words[0] in ("COMMENT", "META_STOP"):
            continue
        if words[0] == "META_START":
            blocks.append(({}, []))
        elif words[0].startswith("COVARIANCE_"):
            in_covariance = words[0] == "COVARIANCE_START"
        elif blocks and not in_covariance:
            key, equals, value = line.partition("=")
            if equals:
                blocks[-1][0][key.strip().upper()] = value.strip()
            else:
                blocks[-1][1].append((number, words))
    if not blocks:
        raise InputError("has no META_START; give an OEM in its text (KVN) form")
    return [_segment(meta, rows, centre) for meta, rows in blocks]


def read_oem(path: Path, centre: str, scale: str) -> Tabulated:
    text = read_text(path)
    with located(path):
        segments = parse_oem(text, centre)
    return Tabulated([Segment(*own) for own in segments], str(path), scale)
