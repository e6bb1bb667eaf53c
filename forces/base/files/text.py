"""The one place where bytes from a user's file become text, and where names become paths."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeAlias

from forces.base import limits
from forces.base.errors import InputError

PathLike: TypeAlias = str | Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def find_file(name: PathLike, folder: Path | None = None) -> Path:
    """The existing file that `name` means, relative to `folder`.

    Backslashes separate folders, and another letter case or composition of accents is accepted
    where only one file fits.
    """
    base = folder or Path()
    try:
        if (base / name).is_file():
            return base / name
        wanted = base / Path(str(name).strip().replace("\\", "/")).expanduser()
        path = Path(wanted.anchor)
        for piece in wanted.parts[1 if wanted.anchor else 0 :]:
            if not (path / piece).exists() and path.is_dir():
                alike = sorted(p.name for p in path.iterdir() if _folded(p.name) == _folded(piece))
                if len(alike) > 1:
                    raise InputError(f"{wanted}: could be {' or '.join(alike)}; spell it exactly")
                piece = alike[0] if alike else piece
            path = path / piece
        if path.is_file():
            return path
        if path.is_dir():
            raise InputError(f"{wanted}: is a folder; name a file")
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{name}: cannot be opened ({error}); check the path") from None
    raise InputError(f"{wanted}: no such file; check the path and its spelling")


def too_large(path: PathLike, most: int) -> InputError:
    return InputError(
        f"{path}: holds more than the limit of {most >> 20} MiB once unpacked; split or simplify it"
    )


class _BoundedSink(io.BytesIO):
    def __init__(self, most: int) -> None:
        super().__init__()
        self._most = most

    def write(self, data: bytes) -> int:  # type: ignore[override]
        # The decompressor cannot take an exception, so the excess is dropped.
        return super().write(data) if self.tell() <= self._most else len(data)


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    """The file's content, unpacked if it is gzip or Unix compress."""
    try:
        if path.stat().st_size > most:
            raise too_large(path, most)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its rights") from None
    try:
        if data[:3] == b"\x1f\x8b\x08":
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
        elif data[:2] == b"\x1f\x9d" and path.suffix.lower() != ".stl":
            import ncompress

            sink = _BoundedSink(most)
            # It needs a deep stack, and a Java machine, such as Orekit's, cuts the main thread's short.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(ncompress.decompress, data, sink).result()
            data = sink.getvalue()
    except (OSError, EOFError, ValueError, zlib.error):
        raise InputError(f"{path}: the archive is cut off or damaged; fetch it again") from None
    if len(data) > most:
        raise too_large(path, most)
    return data


def decode(data: bytes, source: PathLike) -> str:
    """Text with Unix line ends from UTF-8, UTF-16, UTF-32 or Windows-1252 bytes."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(f"{source}: is cut off or is not text; save it as UTF-8") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def read_text(path: Path, most: int = limits.TEXT_BYTES) -> str:
    return decode(read_bytes(path, most), path)


def one_line(text: str) -> str:
    """A user's text made safe for a header line: printable ASCII, single spaces."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return " ".join("".join(c if c.isprintable() else " " for c in plain).split())


def line_cure(text: str, number: int) -> str:
    """What to do about a bad line, counted from 1. Only the last one points to a cut-off file."""
    last = number > text.rstrip().count("\n")
    return (
        "is the file cut off? Fetch it again"
        if last
        else "correct the line, or fetch the file again"
    )
