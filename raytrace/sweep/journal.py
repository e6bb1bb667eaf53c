"""Finished jobs on disk, so that an interrupted or killed build resumes.

Each record is filed under a hash of the model, the settings and the job, and carries a checksum. So
another build's records are never used, and a record that was cut off is dropped.
"""

import struct
import zlib
from pathlib import Path

import numpy as np

from forces.base.errors import InputError, warn
from forces.grid.response import TRACED
from forces.thermal.patches import PATCH
from raytrace.sweep.jobs import Outcome

_MAGIC = b"sunforce journal 2\n"
_HEAD = struct.Struct("<32s8sII")  # key, engine, directions, patches per direction
_CHECK = struct.Struct("<I")


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.finished: dict[bytes, Outcome] = {}
        self._failed = False
        data = path.read_bytes() if path.is_file() else b""
        if not _MAGIC.startswith(
            data[: len(_MAGIC) - 2]
        ):  # that of another release is written over
            raise InputError(f"{path}: is in the way and is no sunforce checkpoint; move it")
        self._end = self._read(data) if data.startswith(_MAGIC) else 0

    def _read(self, data: bytes) -> int:
        start = len(_MAGIC)
        while start + _HEAD.size <= len(data):
            key, engine, count, width = _HEAD.unpack_from(data, start)
            middle = start + _HEAD.size + 8 * count * TRACED
            end = middle + 4 * count * width * PATCH
            if data[end : end + _CHECK.size] != _CHECK.pack(zlib.crc32(data[start:end])):
                break
            rows = np.frombuffer(data[start + _HEAD.size : middle], "<f8").reshape(count, TRACED)
            patches = np.frombuffer(data[middle:end], "<f4").reshape(count, width, PATCH)
            self.finished[key] = Outcome(rows, patches, engine.rstrip(b"\0").decode())
            start = end + _CHECK.size
        return start

    def add(self, key: bytes, outcome: Outcome) -> None:
        if self._failed:
            return
        record = _HEAD.pack(key, outcome.engine.encode(), *outcome.patches.shape[:2])
        record += outcome.rows.astype("<f8").tobytes() + outcome.patches.astype("<f4").tobytes()
        record = (b"" if self._end else _MAGIC) + record + _CHECK.pack(zlib.crc32(record))
        try:
            with self.path.open("ab") as file:
                file.truncate(self._end)
                file.write(record)
            self._end += len(record)
        except OSError as error:
            self._failed = True
            warn(f"{self.path}: cannot be written ({error.strerror}), so this build cannot resume")
