"""Hands the calibration a tracer, and writes what it finds into the model file."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from forces.base.constants import DAY, Array
from forces.base.errors import warn
from forces.base.files.schema import as_toml
from forces.base.threads import each_in_threads, thread_limit
from forces.base.time import iso
from forces.base.version import VERSION
from forces.estimation.calibration import summary
from forces.estimation.calibration.arc_equations import ArcEquations
from forces.estimation.calibration.arc_plan import plan_arcs
from forces.estimation.calibration.gravity_errors import with_corrections
from forces.estimation.calibration.parameters import Parameter, estimate_of
from forces.estimation.calibration.rounds import Calibrator, Converged, Observed, Runner
from forces.estimation.fleet import Fleet
from forces.estimation.statistics import Validation
from forces.formats.sp3 import PreciseOrbits
from forces.grid.table import ForceTable
from forces.spacecraft.properties import CalibrationRecord
from forces.surface.materials import Material
from meshes.editing import ModelDocument
from meshes.spacecraft import Spacecraft
from raytrace.tables.derivatives import figure_tracer, trace_figure_responses, trace_wing_response
from sunforce._workflows.campaign import Campaign

# A figure that moves by less than this share of its uncertainty stays in the file as it was written.
_UNCHANGED = 1e-5
# A low orbit sweeps over thousands of Sun directions, and shows the force to about 1 % only.
_LOW_ORBIT_TOLERANCE = 8e-3
# The shared options that the model file's record keeps.
_RECORDED = (
    "block",
    "satellites",
    "metadata",
    "mass",
    "without",
    "attitude",
    "attitude_file",
    "forces",
    "drag_coefficient",
    "environment",
)


class Choices(NamedTuple):
    """The arguments of `calibrate` that are its own."""

    fit: list[str]
    hold: list[str]
    hours: float | None
    hold_out: float
    scheduler: Any


class _TracedModel:
    """A forces.estimation.calibration.rounds.TracedModel that changes the model file's own text."""

    def __init__(self, model: Spacecraft, campaign: Campaign, *, low: bool) -> None:
        self.source = model.source
        self._campaign = campaign
        document = ModelDocument(model.text, Path(model.source).parent)
        document.name_cell_materials(lambda k: model.parts[k].name)
        self._text = document.text
        self._model = document.model(model.source)
        self.craft = self._model.craft
        self.materials: Sequence[Material] = self._model.materials
        self._repainter = figure_tracer(self._model)
        self._tolerance = _LOW_ORBIT_TOLERANCE if low else None
        self._wings = trace_wing_response(self._model)

    def figures(self) -> dict[tuple[int, str], float]:
        return self._repainter.figures()

    def responses(self, steps: Mapping[tuple[int, str], float]) -> Array:
        return trace_figure_responses(self._repainter, steps, self._campaign.options.progress)

    def document(self, parameters: Sequence[Parameter], values: Array) -> ModelDocument:
        """The model file with these values for its materials and radiators."""
        document = ModelDocument(self._text, Path(self.source).parent)
        changed: dict[int, dict[str, float]] = defaultdict(dict)
        for parameter, value in zip(parameters, values.tolist(), strict=True):
            moved = abs(value - parameter.prior)
            if parameter.kind == "material" and moved > _UNCHANGED * parameter.uncertainty:
                changed[parameter.place][parameter.figure] = value
            elif parameter.kind == "radiator" and moved:
                document.set_radiator(parameter.place, value, parameter.prior)
        for place, figures in changed.items():
            document.set_material(self.materials[place], figures)
        return document

    def table(self, parameters: Sequence[Parameter], values: Array) -> ForceTable:
        return self._campaign.table(
            self.document(parameters, values).model(self.source), self._tolerance
        )

    def fleet(self, table: ForceTable) -> Fleet:
        vehicle = replace(self._campaign.vehicle(table), wing_response=self._wings)
        return self._campaign.fleet_of({None: vehicle})


@contextmanager
def _runner(scheduler: Any, threads: int | None) -> Iterator[Runner]:
    def on_threads(
        function: Callable[..., Any], jobs: Iterable[Any], *shared: Any
    ) -> Iterator[Any]:
        with thread_limit(threads):
            yield from each_in_threads(lambda job: function(job, *shared), jobs)

    if scheduler is None:
        yield on_threads
        return
    from raytrace.sweep.cluster import connected, each_on_cluster

    with connected(scheduler) as client:
        yield partial(each_on_cluster, client)


def _plain(value: Any) -> Any:
    """Settings as a model file can hold them: files by name alone, and nothing empty."""
    if isinstance(value, Mapping):
        own = {str(key): _plain(item) for key, item in value.items() if item is not None}
        return {key: item for key, item in own.items() if item not in ([], {})}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str | Path):
        return Path(value).name
    return getattr(value, "__name__", "a function") if callable(value) else as_toml(value)


def _record(
    campaign: Campaign, choices: Choices, hours: float, arcs: list[ArcEquations]
) -> CalibrationRecord:
    options = campaign.options
    scale = campaign.orbits.time_scale
    files = (
        options.sp3.source.split(", ") if isinstance(options.sp3, PreciseOrbits) else options.sp3
    )
    settings = {"sunforce": VERSION, "hours": hours, "arcs": len(arcs)}
    settings |= {"fit": choices.fit, "hold": choices.hold, "hold_out": choices.hold_out}
    settings |= {name: getattr(options, name) for name in _RECORDED}
    record = {
        "first": iso(min(arc.span[0] for arc in arcs), scale, 0),
        "last": iso(max(arc.span[1] for arc in arcs), scale, 0),
        "time_scale": scale,
        "orbits": [Path(name).name for name in files],
        "settings": _plain(settings),
    }
    return msgspec.convert(record, CalibrationRecord)


def _tested(
    campaign: Campaign, observed: Observed, found: Converged, result: Spacecraft
) -> tuple[Validation | None, Validation | None]:
    """The first model and the calibrated one on the held-out arcs."""

    def on_held_out(table: ForceTable, stage: str) -> Validation | None:
        fleet = campaign.fleet_of({None: campaign.vehicle(table)})
        with thread_limit(campaign.threads):
            return summary.held_out(observed, fleet, stage, campaign.options.progress)

    before = on_held_out(found.first.table, "held out, before")
    if before is None:
        return None, None
    # The last round traced these very materials, and only the satellites' terms have changed since.
    craft = msgspec.structs.replace(result.craft, panels=found.last.table.craft.panels)
    table = replace(found.last.table, craft=craft, wing_response=trace_wing_response(result))
    return before, on_held_out(table, "held out, after")


def run_calibration(model: Spacecraft, campaign: Campaign, choices: Choices) -> dict[str, Any]:
    """The fields of a `Calibration`."""
    orbits = campaign.orbits
    half_days = np.arange(orbits.times[0], orbits.times[-1] + 1, DAY / 2)
    names = list(dict.fromkeys(name for name, _ in campaign.arcs(half_days)))
    plan = plan_arcs(orbits, campaign.fleet, names, choices.hours, choices.hold_out)
    observed = Observed(orbits, campaign.fleet, campaign.environment, plan)
    with (
        thread_limit(campaign.options.threads),
        _runner(choices.scheduler, campaign.threads) as run,
    ):
        traced = _TracedModel(model, campaign, low=plan.low)
        progress = campaign.options.progress
        calibrator = Calibrator(traced, observed, choices.fit, choices.hold, progress)
        found = calibrator.solve(run)
    solved = found.solved
    parameters = calibrator.parameters

    keys = sorted({arc.key for arc in found.last.arcs})
    if stale := sorted(model.craft.satellites.keys() - set(keys)):
        warn(
            f"{', '.join(stale)}: not in these orbits, so their terms stay as an earlier "
            "calibration left them"
        )
    document = traced.document(parameters, solved.values)
    for key in keys:
        document.set_satellite(key, calibrator.stored_terms(key, solved.values))
    record = _record(campaign, choices, plan.hours, found.last.arcs)
    times = np.array([arc.middle for arc in found.last.arcs])
    field = campaign.environment.gravity
    document.set_record(
        with_corrections(record, model.craft.calibration, field, times, solved.gravity)
    )
    result = document.model(model.source)
    before, after = _tested(campaign, observed, found, result)

    used = [k for k, own in enumerate(parameters) if own.kind != "satellite" or own.owner in keys]
    sigma = np.sqrt(solved.covariance.diagonal())
    figures = [
        estimate_of(
            parameters[k], float(solved.values[k]), float(sigma[k]), bool(solved.pressed[k])
        )
        for k in used
    ]
    covariance = solved.covariance[np.ix_(used, used)]
    arcs = summary.arc_rows(found, orbits.time_scale)
    return {
        "model": result,
        "figures": figures,
        "correlations": summary.strongest_correlations([parameters[k] for k in used], covariance),
        "before": before,
        "after": after,
        "arcs": arcs,
        "skipped": calibrator.skipped,
        "warnings": summary.doubts(figures, arcs, before, after),
        "rounds": found.rounds,
        "_by_angle": tuple(
            np.array([arc.by_angle for arc in own.arcs]) for own in (found.first, found.last)
        ),
    }
