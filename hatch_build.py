"""Nests raytrace/, meshes/ and forces/ inside the wheel's one package, as sunforce._raytrace and so on.

In a checkout they are top-level packages, so that every tool follows their imports. Installed under
such common names they would clash with users' own files.
"""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_NESTED = ("raytrace", "meshes", "forces")
_FROM = re.compile(rf"(?m)^(\s*from )({'|'.join(_NESTED)})(?=[. ])")
_PLAIN = re.compile(rf"(?m)^\s*import ({'|'.join(_NESTED)})\b")


class NestingHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        self._staging = Path(tempfile.mkdtemp())
        package, caches = self._staging / "sunforce", shutil.ignore_patterns("__pycache__", ".*")
        shutil.copytree(Path(self.root, "sunforce"), package, ignore=caches)
        for name in _NESTED:
            shutil.copytree(Path(self.root, name), package / f"_{name}", ignore=caches)
        for path in [*package.rglob("*.py"), *package.rglob("*.pyi")]:
            text = path.read_text("utf-8")
            if found := _PLAIN.search(text):
                raise ValueError(
                    f"{path.name}: write `from {found[1]}... import`, which can be nested"
                )
            path.write_text(_FROM.sub(r"\1sunforce._\2", text), "utf-8")
        build_data["force_include"][str(package)] = "sunforce"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version != "editable":
            shutil.rmtree(self._staging)
