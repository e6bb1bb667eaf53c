"""A scenario: a spacecraft, its orbit or given trajectory, and its surroundings."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from forces import limits
from forces.constants import Array
from forces.craft import Craft
from forces.directions import length, normalised, unit_vectors
from forces.errors import InputError
from forces.files.schema import located, read_toml
from forces.files.text import find_file
from forces.gridfile import load_table
from forces.orbit.attitude import Attitude, attitude_from_file, attitude_law
from forces.orbit.dynamics import Dynamics
from forces.orbit.empirical import checked_terms
from forces.orbit.kepler import ECLIPTIC, Elements
from forces.orbit.oem import read_oem
from forces.orbit.propagator import fly
from forces.orbit.scenariofile import ElementsEntry, OrbitEntry, ScenarioFile, TrajectoryEntry
from forces.orbit.sp3 import is_sp3_file, read_sp3
from forces.orbit.spice import Kernels, SpiceTrajectory
from forces.orbit.surroundings import Surroundings, elements_of
from forces.orbit.time import iso, parse_time
from forces.orbit.track import Vehicle
from forces.orbit.trajectories import Trajectory, read_state_table
from forces.orbit.vehicles import Cannonball, require_attitude, table_vehicle
from forces.orbit.world import World
from forces.table import ForceTable

# Traces the model of this name, looked for in this folder, to be flown under this attitude law.
Builder: TypeAlias = Callable[[str, Path, str | None], ForceTable]


class Scenario:
    """A loaded scenario file. A model that it names is traced once, when a force is first needed."""

    def __init__(self, path: Path, build: Builder, table: ForceTable | None = None) -> None:
        self.path, self._build, self._table = path, build, table
        self._file = file = read_toml(path, ScenarioFile)[0]
        with located(path):
            if (file.orbit is None) == (file.trajectory is None):
                raise InputError("give either an [orbit] to fly or a [trajectory] to follow")
            with located("epoch"):
                epoch = None if file.epoch is None else parse_time(file.epoch, file.time_scale)
            self._given = self._read_given(Surroundings(file, path.parent, epoch or 0.0), epoch)
            self._start, self._end = self._span(epoch)
            self._surroundings = Surroundings(file, path.parent, self._start)
            self._world = self._surroundings.world

    @property
    def time_scale(self) -> str:
        return self._file.time_scale

    @property
    def epoch(self) -> str:
        """The start, as ISO 8601 in `time_scale`."""
        return iso(self._start, self.time_scale)

    @property
    def duration(self) -> float:
        return self._end - self._start

    @property
    def central_body(self) -> str:
        return self._world.centre

    def __repr__(self) -> str:
        return f"<Scenario {self.path}, {self.duration:g} s from {self.epoch}>"

    def _find(self, name: str) -> Path:
        return find_file(name, self.path.parent)

    def _read_given(self, surroundings: Surroundings, epoch: float | None) -> Trajectory | None:
        """The trajectory to follow, or the precise orbit that the first state is taken from."""
        orbit, entry = self._file.orbit, self._file.trajectory
        if orbit is not None and orbit.sp3 is not None:
            entry = TrajectoryEntry(orbit.sp3, orbit.satellite)
        if entry is None:
            return None
        world = surroundings.world
        if entry.file is None:
            if not entry.kernels or entry.target is None:
                raise InputError("trajectory: give a `file`, or `kernels` and their `target`")
            kernels = Kernels([self._find(name) for name in entry.kernels])
            return SpiceTrajectory(kernels, str(entry.target), world.centre)
        path = self._find(entry.file)
        if is_sp3_file(path):
            if world.centre != "earth":
                raise InputError(f'{path}: an SP3 orbit needs central_body = "earth"')
            orbits = read_sp3(path)
            return orbits._trajectory(orbits._only(entry.satellite, "`satellite`"), world)
        if ".oem" in path.name.lower():
            return read_oem(path, world.centre, self.time_scale)
        return read_state_table(path, self.time_scale, epoch)

    def _span(self, epoch: float | None) -> tuple[float, float]:
        edges = np.zeros(0) if self._given is None else self._given.edges
        if not len(edges) and (epoch is None or self._file.duration is None):
            raise InputError("needs an `epoch`, such as 2010-07-01T00:00:00, and a `duration` in s")
        start = edges[0] if epoch is None else epoch
        end = edges[-1] if self._file.duration is None else start + self._file.duration
        if not 1e-3 <= end - start <= limits.DURATION:
            raise InputError(
                f"spans {end - start:g} s; give an `epoch` before the end, and a `duration` of no "
                f"more than {limits.DURATION:g} s"
            )
        return float(start), float(end)

    def _output_times(self, end: float) -> Array:
        steps = (end - self._start) / self._file.step
        if steps > limits.OUTPUT_ROWS:
            raise InputError(
                f"{steps:.3g} rows exceed the limit of {limits.OUTPUT_ROWS:,}; raise `step`"
            )
        times = self._start + self._file.step * np.arange(int(steps + 1e-9) + 1)
        return times if end - times[-1] < 1e-4 else np.append(times, end)

    def _frame(self, name: str) -> Array:
        """The named frame's axes as columns in ICRF axes."""
        world = self._world
        if name in ("icrf", "ecliptic", "equator"):
            return {"icrf": np.eye(3), "ecliptic": ECLIPTIC}.get(name, world.body.equator_axes())
        axes = world.heliocentric_elements(self._start).axes()
        if name == "perihelion":
            return axes
        node = np.cross(ECLIPTIC[:, 2], axes[:, 2])
        node = normalised(node) if length(node) > 1e-3 else ECLIPTIC[:, 0]
        across = normalised(np.cross(axes[:, 2], node))
        return np.column_stack([np.cross(across, axes[:, 2]), across, axes[:, 2]])

    def _stated_state(self, entry: OrbitEntry) -> Array:
        world, time = self._world, np.array([self._start])
        by_elements = any(getattr(entry, k) is not None for k in ElementsEntry.__struct_fields__)
        by_vectors = entry.position is not None or entry.velocity is not None
        if by_elements + by_vectors + (entry.sp3 is not None) != 1:
            raise InputError("give one of: `position` and `velocity`; elements; an `sp3` file")
        if self._given is not None:
            return np.asarray(self._given.state(time)[0])
        if by_elements:
            if entry.frame == "fixed":
                raise InputError('elements need a frame that does not turn; use "equator"')
            state = elements_of(entry, world.body.radius).state(self._surroundings.gravity.gm)
        elif entry.position is None or entry.velocity is None:
            raise InputError("give both `position` (m) and `velocity` (m/s)")
        else:
            state = np.array([*entry.position, *entry.velocity])
        if entry.frame == "fixed":
            return np.asarray(world.from_fixed(time, state[None])[0])
        return np.asarray(state.reshape(2, 3) @ self._frame(entry.frame).T).ravel()

    @cached_property
    def _first_state(self) -> Array:
        if self._file.orbit is None:
            assert self._given is not None
            return np.asarray(self._given.state(np.array([self._start]))[0])
        with located("orbit"):
            state = self._stated_state(self._file.orbit)
            if length(state[:3]) < 0.99 * self._world.body.polar_radius:
                raise InputError(f"starts inside {self._world.centre}; give metres from its centre")
            if length(state[3:]) > 1e6 or length(state[:3]) > 1e14:
                raise InputError("is too fast or too far out; give metres and m/s")
        return state

    def _first_elements(self) -> Elements:
        """In the axes of the central body's equator."""
        state = self._first_state.reshape(2, 3) @ self._world.body.equator_axes()
        return Elements.of(state.ravel(), self._surroundings.gravity.gm)

    def _attitude(self, craft: Craft) -> Attitude:
        entry = self._file.attitude
        if sum(source is not None for source in (entry.law, entry.file, entry.frame)) > 1:
            raise InputError("attitude: give one of `law`, `file` and `frame`")
        if entry.file is not None:
            return attitude_from_file(self._find(entry.file), self.time_scale, self._start)
        if entry.frame is not None:
            names = (self._file.trajectory.kernels if self._file.trajectory else []) + entry.kernels
            return partial(Kernels([self._find(name) for name in names]).attitude, entry.frame)
        law = require_attitude(craft, entry.law, "add `law` under [attitude]")
        axis = unit_vectors(entry.sun_axis or craft.sun_axis, "attitude.sun_axis")
        yaw = None if entry.yaw is None else float(np.radians(entry.yaw))
        return attitude_law(law, axis, yaw, entry.quaternion)

    @cached_property
    def _vehicle(self) -> Vehicle:
        entry, table = self._file.spacecraft, self._table
        if sum(source is not None for source in (entry.grid, entry.model, entry.area)) > 1:
            raise InputError("spacecraft: give one of `grid`, `model` and `area`")
        if entry.reflectivity is not None and entry.area is None:
            raise InputError("spacecraft: `reflectivity` belongs to a cannonball; add its `area`")
        if table is None and entry.grid is not None:
            table = load_table(self._find(entry.grid))
        elif table is None and entry.model is not None:
            own = self._file.attitude
            law = "given" if own.file or own.frame else own.law
            table = self._build(entry.model, self.path.parent, law)
        if table is not None:
            attitude = self._attitude(table._craft)
            return table_vehicle(table, entry.mass, attitude, entry.drag_coefficient)
        if entry.area is not None and entry.mass is None:
            raise InputError("spacecraft: a cannonball needs its `mass` in kg")
        craft = Craft(self.path.stem, entry.mass or 1.0, attitude="nadir")
        if entry.area is None:
            return Vehicle(craft, craft.mass, self._attitude(craft))
        ball = Cannonball(entry.area, 1.0 if entry.reflectivity is None else entry.reflectivity)
        attitude = self._attitude(craft)
        return Vehicle(craft, craft.mass, attitude, ball.sunlight, ball, entry.drag_coefficient)

    @property
    def _name(self) -> str:
        return self._file.spacecraft.name or self._vehicle.craft.name

    def _orbit(self) -> tuple[Dynamics, Trajectory, float]:
        """The forces, the trajectory, flown now or given, and the time at which it ends."""
        state = self._first_state
        with located("empirical"):
            terms = checked_terms(self._file.empirical)
        dynamics = self._surroundings.dynamics(self._vehicle, terms)
        if self._file.orbit is None:
            assert self._given is not None
            return dynamics, self._given, self._end
        solution = fly(dynamics, self._start, state, self._end, self._file.max_step)
        return dynamics, solution, float(solution.edges[-1])

    def _samples(self, trajectory: Trajectory, end: float) -> Array:
        """Times from the start to `end` that resolve the trajectory's curvature."""
        return resolving_times(self._world, trajectory, self._start, end)


def resolving_times(world: World, trajectory: Trajectory, start: float, end: float) -> Array:
    """The trajectory's own edges, with more put in until each step turns by 0.1 rad at most."""
    edges = trajectory.edges
    times = np.union1d(edges[(edges > start) & (edges < end)], np.linspace(start, end, 33))
    while len(times) < limits.OUTPUT_ROWS:
        state = trajectory.state(times)
        rate = length(state[:, 3:]) / np.maximum(length(state[:, :3]), world.body.radius)
        long = np.diff(times) * np.maximum(rate[1:], rate[:-1]) > 0.1
        if not long.any():
            break
        times = np.union1d(times, ((times[1:] + times[:-1]) / 2)[long])
    return times
