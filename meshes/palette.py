"""Turns a model file's material entries into materials, and finds them by name."""

from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from forces.errors import InputError, match_name
from forces.files.schema import located, read_toml
from forces.files.text import find_file
from forces.materials import Core, Layer, Material
from forces.thermal.spectrum import read_spectrum
from meshes.modelfile import MaterialEntry

_ROOM_TEMPERATURE = 300.0
_OPTICAL = ("absorptivity", "specularity", "specular", "diffuse")
_CORES = ("resistance", "layers", "honeycomb")
_THERMAL_KEYS = {
    "mli": ("effective_emissivity", "interior_temperature", "leak"),
    "fixed": ("temperature",),
    "panel": (*_CORES, "heat_capacity", "power_draw"),
}


class _LibraryFile(msgspec.Struct):
    materials: dict[str, MaterialEntry]


@cache
def library() -> dict[str, MaterialEntry]:
    """Common surfaces; the file gives the source of each."""
    return read_toml(Path(__file__).with_name("surfaces.toml"), _LibraryFile)[0].materials


def _given(entry: MaterialEntry, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if getattr(entry, key) is not None]


def overridden(base: MaterialEntry, changes: MaterialEntry) -> MaterialEntry:
    """`base` with the keys that `changes` gives, less those that they make obsolete."""
    values = {key: getattr(changes, key) for key in _given(changes, changes.__struct_fields__)}
    obsolete: list[str] = []
    if _given(changes, ("specular", "diffuse", "spectrum")):
        obsolete += _OPTICAL
    elif _given(changes, _OPTICAL):
        obsolete += ["specular", "diffuse"]
    if _given(changes, _CORES):
        obsolete += _CORES
    if _given(changes, _THERMAL_KEYS["mli"]):
        obsolete += ["leak"] if changes.leak is None else _THERMAL_KEYS["mli"]
    if changes.thermal not in (None, base.thermal):
        obsolete += _THERMAL_KEYS.get(base.thermal or "none", ())
    return msgspec.structs.replace(base, **(dict.fromkeys(obsolete) | values))


def _solar_shares(entry: MaterialEntry) -> tuple[float, float]:
    if entry.specular is None and entry.diffuse is None:
        if entry.absorptivity is None:
            raise InputError("give `absorptivity` and `specularity`, or `specular` and `diffuse`")
        reflected, mirrored = 1 - entry.absorptivity, entry.specularity or 0.0
        return reflected * mirrored, reflected * (1 - mirrored)
    specular, diffuse = entry.specular or 0.0, entry.diffuse or 0.0
    if entry.specularity is not None:
        raise InputError("`specularity` goes with `absorptivity`, not with `specular` or `diffuse`")
    if specular + diffuse > 1 + 1e-9:
        raise InputError(
            f"specular + diffuse is {specular + diffuse:g}; lower them until they sum to 1 or less"
        )
    if entry.absorptivity is not None and abs(entry.absorptivity + specular + diffuse - 1) > 1e-6:
        raise InputError(
            f"absorptivity + specular + diffuse is {entry.absorptivity + specular + diffuse:g}, "
            "not 1; leave out `absorptivity`, or use it with `specularity`"
        )
    return specular, diffuse


def _core(entry: MaterialEntry) -> Core:
    if len(_given(entry, _CORES)) != 1:
        raise InputError("a panel needs exactly one of `resistance`, `layers` and `honeycomb`")
    if entry.layers is not None:
        if entry.heat_capacity is not None:
            raise InputError("`layers` carry their own heat capacity; remove `heat_capacity`")
        layers = tuple(
            Layer(x.thickness / x.conductivity, x.thickness * x.density * x.specific_heat)
            for x in entry.layers
        )
        conductance = 1 / max(sum(layer.resistance for layer in layers), 1e-9)
        return Core(conductance, layers=layers if any(x.capacity for x in layers) else ())
    core = Core(1 / max(entry.resistance or 0.0, 1e-9))
    if (comb := entry.honeycomb) is not None:
        path = comb.packing * comb.fill / comb.thickness
        radiation = comb.emissivity * (1 - comb.fill) / (2 - comb.emissivity)
        core = Core(path * comb.conductivity, path * comb.conductivity_slope, radiation)
    if entry.heat_capacity is None:
        return core
    lump = Layer(1 / max(core.conductance, 1e-9), entry.heat_capacity)
    return msgspec.structs.replace(core, layers=(lump,))


def _check_thermal_keys(entry: MaterialEntry, thermal: str) -> None:
    for kind, keys in _THERMAL_KEYS.items():
        if kind != thermal and (stray := _given(entry, keys)):
            raise InputError(f'`{stray[0]}` has no effect without thermal = "{kind}"; add that')
    if isinstance(entry.emissivity, float) and not 0 <= entry.emissivity <= 1:
        raise InputError(f"`emissivity` is {entry.emissivity:g}; give a number from 0 to 1")
    if thermal != "none" and not entry.emissivity:
        raise InputError(f'thermal = "{thermal}" needs an `emissivity` above zero')
    if thermal == "fixed" and entry.temperature is None:
        raise InputError('thermal = "fixed" needs a `temperature` in kelvin')
    if entry.leak is not None and len(_given(entry, _THERMAL_KEYS["mli"])) > 1:
        raise InputError("give `leak`, or `effective_emissivity` and `interior_temperature`")
    if isinstance(entry.emissivity, tuple) and thermal in ("mli", "fixed"):
        raise InputError("only a panel's faces take an emissivity polynomial; give one number")


def _emissivity_range(entry: MaterialEntry, law: tuple[float, float, float]) -> tuple[float, float]:
    low, high = entry.emissivity_range or (100.0, 450.0)
    temperatures = np.linspace(low, high, 200)
    values = np.polyval(law[::-1], temperatures)
    rising = (np.diff(values * temperatures**4) > 0).all()
    if not (low < high and rising and values.min() > 0 and values.max() <= 1):
        raise InputError(
            f"between {low:g} and {high:g} K the emissivity must stay within 0 and 1 and the "
            "emission must rise; correct the polynomial or narrow `emissivity_range`"
        )
    return low, high


def _material(name: str, entry: MaterialEntry) -> Material:
    thermal = entry.thermal or "none"
    _check_thermal_keys(entry, thermal)
    specular, diffuse = _solar_shares(entry)
    law, span = None, (0.0, 1e9)
    if isinstance(entry.emissivity, tuple):
        law, span = entry.emissivity, _emissivity_range(entry, entry.emissivity)
        emissivity = float(np.polyval(law[::-1], np.clip(_ROOM_TEMPERATURE, *span)))
    else:
        grey = max(0.0, 1 - specular - diffuse)
        emissivity = grey if entry.emissivity is None else entry.emissivity
    mirrored = specular / (specular + diffuse) if specular else entry.specularity or 0.0
    through_layers = thermal == "mli" and entry.leak is None
    effective, interior = entry.effective_emissivity, entry.interior_temperature
    return Material(
        name=name,
        specular=specular,
        diffuse=diffuse,
        emissivity=emissivity,
        thermal=thermal,
        effective_emissivity=(0.02 if effective is None else effective) if through_layers else 0.0,
        interior_temperature=(298.0 if interior is None else interior) if through_layers else 0.0,
        leak=entry.leak or 0.0,
        temperature=entry.temperature or 0.0,
        power_draw=entry.power_draw or 0.0,
        core=_core(entry) if thermal == "panel" else None,
        emissivity_law=law,
        emissivity_range=span,
        infrared_specularity=(
            mirrored if entry.infrared_specularity is None else entry.infrared_specularity
        ),
    )


class Palette:
    """The materials of one model, which grow as parts draw on the library."""

    def __init__(self, entries: dict[str, MaterialEntry], folder: Path) -> None:
        self._folder = folder
        self._declared = entries
        self._index: dict[str, int] = {}
        self.entries: list[MaterialEntry] = []
        self.materials: list[Material] = []
        for name, entry in entries.items():
            self._append(name, entry)
        for index in range(len(entries)):
            self._link_back(index)

    def find(self, name: str) -> int:
        """The index of the model's own material of this name, or else the library's."""
        if name in self._index:
            return self._index[name]
        own = any(name.casefold() == known.casefold() for known in self._declared)
        name = match_name(name, self._declared if own else self._declared | library(), "material")
        return self._index[name] if name in self._index else self.add(name, library()[name])

    def add(self, name: str, entry: MaterialEntry) -> int:
        index = self._append(name, entry)
        self._link_back(index)
        return index

    def _append(self, name: str, entry: MaterialEntry) -> int:
        with located(f"materials.{name}"):
            if entry.library is not None:
                base = library()[match_name(entry.library, library(), "library surface")]
                entry = msgspec.structs.replace(overridden(base, entry), library=None)
            if entry.spectrum is not None:
                entry = self._from_spectrum(entry, entry.spectrum)
            self.materials.append(_material(name, entry))
        self.entries.append(entry)
        self._index[name] = len(self.materials) - 1
        return self._index[name]

    def _from_spectrum(self, entry: MaterialEntry, file: str) -> MaterialEntry:
        if stray := _given(entry, ("absorptivity", "specular", "diffuse")):
            raise InputError(f"`spectrum` gives the absorptivity; remove `{stray[0]}`")
        spectrum = read_spectrum(find_file(file, self._folder))
        emissivity = entry.emissivity or spectrum.emissivity(entry.temperature or _ROOM_TEMPERATURE)
        return msgspec.structs.replace(
            entry, spectrum=None, absorptivity=spectrum.absorptivity(), emissivity=emissivity
        )

    def _link_back(self, index: int) -> None:
        name, material = self.entries[index].back, self.materials[index]
        if name is None:
            return
        with located(f"materials.{material.name}.back"):
            back = self.find(name)
            if material.thermal == "panel" and not self.entries[back].emissivity:
                raise InputError(f"a panel's back radiates; give '{name}' an `emissivity` above 0")
        self.materials[index] = msgspec.structs.replace(material, back=back)
