"""Writing files so that a failure or an interruption leaves the earlier ones whole."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from forces.base.errors import InputError
from forces.base.files.text import PathLike


def require_writable(path: PathLike) -> Path:
    """Refuse now, before long work, a path that could not be written after it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target}: is a folder; name a file to write")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist; create it first")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{target}: the folder is not writable; choose another")
    return target


def require_other_file(output: PathLike, *inputs: PathLike | None) -> None:
    """Refuse an output that could not be written, or that is one of the inputs."""
    target = require_writable(output)
    if target.exists() and any(
        name and Path(name).exists() and target.samefile(name) for name in inputs
    ):
        raise InputError(f"{target}: is an input, and would be overwritten; choose another name")


def write_files(contents: Mapping[Path, str | bytes]) -> list[Path]:
    """Write a set of files; none is replaced until all are on the disk."""
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            target = require_writable(path)
            if target.exists() and not target.is_file():
                target.write_bytes(data)  # a pipe or a device cannot be replaced
                continue
            target = target.resolve()
            drafts[target] = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
            with drafts[target].open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                drafts[target].chmod(target.stat().st_mode)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); any earlier file is unchanged. "
            "Free some space or choose another path"
        ) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return list(contents)


def write_file(path: PathLike, content: str | bytes) -> Path:
    return write_files({Path(path): content})[0]
