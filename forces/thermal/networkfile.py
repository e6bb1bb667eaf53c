"""The keys of a network file, as docs/thermal.md describes them."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from forces.base.constants import SOLAR_CONSTANT
from forces.base.files.schema import NonNegative, Positive, Triple


class NodeEntry(Struct):
    capacity: NonNegative | None = None
    temperature: Annotated[float, Meta(ge=0, le=1e5)] | None = None
    fixed: bool = False
    heat: float | str | list[Any] = 0.0
    period: Positive | None = None
    parts: list[str] = []
    side: Literal["both", "front", "back"] = "both"


class LinkEntry(Struct):
    between: tuple[str, str]
    conductance: float | None = None
    radiative: float | None = None


class NetworkFile(Struct):
    nodes: Annotated[dict[str, NodeEntry], Meta(min_length=1)]
    links: list[LinkEntry] = []
    duration: Positive | None = None
    step: Positive | None = None
    model: str | None = None
    scenario: str | None = None
    sun: Triple | None = None
    flux: NonNegative = SOLAR_CONSTANT
    rays: int | None = None
    seed: int = 0
