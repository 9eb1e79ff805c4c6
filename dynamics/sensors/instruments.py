"""Sensor readings: their noise, their scaling into an observation in [-1, 1], and the scaling back to SI units."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, Record, lean_kernel
from skyhaul.dynamics.records import TRUE_STATE, TrueState
from skyhaul.dynamics.sensors.errors import add_errors, draw_errors, misalign
from skyhaul.dynamics.sensors.measurement import MEASUREMENT
from skyhaul.dynamics.surroundings import Surroundings
from skyhaul.dynamics.vectors import GRAVITY, clip, scale
from skyhaul.dynamics.wind import RANDOM_MODULUS, gaussian
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World

MAX_RATE = 20.0  # rad/s
MAX_SPECIFIC_FORCE = 4 * GRAVITY
RANGE_MARGIN = 1.1  # the factor by which the ranges of position and voltage are widened
# Standard deviations of the white noise that the setting `sensor_noise` adds, at a level of 1.
POSITION_NOISE, VELOCITY_NOISE, AIR_NOISE = 0.02, 0.03, 0.2  # m, m/s, m/s
ATTITUDE_NOISE, RATE_NOISE, FORCE_NOISE = 0.005, 0.01, 0.05  # rad, rad/s, m/s^2
ELECTRICAL_NOISE = 0.005  # relative
# The largest constant errors that `Randomize.sensor_bias` adds on each axis, at a level of 1.
MAX_OFFSETS = np.repeat([POSITION_NOISE, VELOCITY_NOISE, RATE_NOISE, FORCE_NOISE, ATTITUDE_NOISE], 3)
_FLOAT_BYTES = 8


def _z_range(aircraft: Aircraft, world: World, surroundings: Surroundings) -> tuple[float, float]:
    """Return the centre and the half-width of the range of z: four cruise altitudes about the ground and the roofs.

    It also holds any roof that the vehicle may have to cross.
    """
    room = 4 * (aircraft.ceiling or aircraft.cruise_altitude)
    if surroundings.is_level:
        may_climb = world.ceiling is not None and aircraft.capabilities.lands_vertically and not aircraft.ceiling
        over_roofs = [each.height + 2 * aircraft.clearance for each in world.obstacles if each.height and may_climb]
        highest = max((each for each in over_roofs if each <= aircraft.max_altitude + aircraft.clearance), default=0.0)
        return world.ground(world.centre), max(room, RANGE_MARGIN * highest)
    ground = world.terrain.nodes if world.terrain else np.array(world.ground(world.centre))
    low, high = ground.min(), max([ground.max(), *map(world.roof, surroundings.pads.buildings)])
    return (low + high) / 2, (high - low) / 2 + max(room, RANGE_MARGIN * (world.ceiling or 0.0))


def _ranges(aircraft: Aircraft, world: World, surroundings: Surroundings) -> dict[str, list[tuple[float, float]]]:
    """Map each measured field of the state to the centre and the half-width of the range of each of its components."""
    airframe = aircraft.airframe
    volts = float(aircraft.params["open_circuit"][0, -1])
    xy = [((low + high) / 2, RANGE_MARGIN * (high - low) / 2) for low, high in zip(world.bounds[:2], world.bounds[2:])]
    speed = (0.0, 2 * airframe.limits.speed)
    ranges = {
        "position": [*xy, _z_range(aircraft, world, surroundings)],
        "velocity": [speed] * 3,
        "attitude": [(0.0, 1.0)] * 4,
        "rates": [(0.0, MAX_RATE)] * 3,
        "specific_force": [(0.0, MAX_SPECIFIC_FORCE)] * 3,
        "soc": [(0.0, 1.0)],
        "voltage": [(0.0, RANGE_MARGIN * volts)],
        "current": [(0.0, volts / (2 * airframe.battery.resistance))],
        "payload": [(0.0, max(aircraft.capacity, 1e-3))],
        "grounded": [(0.0, 1.0)],
        "actuators": [(0.0, limit) for limit in airframe.actuator_ranges],
    }
    return ranges | {"air": [speed] * 3, "airspeed": [speed]} if airframe.capabilities.has_air_data else ranges


class Sensors:
    """The layout of a fleet's readings in an observation, one vehicle after another.

    Attributes:
        names: the label of each reading, such as "quad.position[0]".
        owners: the index of the vehicle that each reading belongs to.
        layout: an array shaped (3, readings) for `write_readings`. Its rows are each reading's index in the flattened
            true states, the centre of its range, and the half-width of its range.
    """

    def __init__(self, fleet: tuple[Aircraft, ...], world: World, places: Iterable[Place] = ()) -> None:
        self._surroundings = Surroundings(world, places)
        ranges = [_ranges(aircraft, world, self._surroundings).items() for aircraft in fleet]
        readings = [(row, field, i) for row, own in enumerate(ranges) for field, each in own for i in range(len(each))]
        self._centres, self._half_widths = np.concatenate([scales for own in ranges for _, scales in own]).T
        self.names = tuple(f"{fleet[row].name}.{field}[{i}]" for row, field, i in readings)
        self.owners = np.array([row for row, _, _ in readings])
        self.layout = np.array([_flat_indices(TRUE_STATE, readings), self._centres, self._half_widths])
        self._measured_indices = _flat_indices(MEASUREMENT, readings)
        self._level = world.ground(world.centre)
        self._densities = np.array([each.airframe.air_density for each in fleet])
        self._empty_masses = np.array([each.airframe.mass for each in fleet])

    def read(self, observation: Array, measurements: Array, times: ArrayLike = 0.0) -> None:
        """Convert an observation's readings to SI units, and write them into a `MEASUREMENT` array.

        `times` is the time of the observation, s. For several steps at once, all three have a row for each.
        """
        values = observation[..., : len(self._half_widths)] * self._half_widths + self._centres
        measurements.view(np.float64).T[self._measured_indices] = values.T
        measurements["mass"] = self._empty_masses + measurements["payload"]
        measurements["air_density"] = self._densities
        if self._surroundings.is_uniform:
            measurements["ground"] = measurements["surface"] = self._level
        else:
            self._surroundings.look_up(measurements.reshape(-1, len(self._densities)), np.array(times, float, ndmin=1))


def _flat_indices(record: np.dtype, readings: list[tuple[int, str, int]]) -> Array:
    """Return the index of each reading, given as (vehicle, field, component), in records that are viewed as floats."""
    offsets = {name: field[1] for name, field in (record.fields or {}).items()}
    return np.array([(row * record.itemsize + offsets[field]) // _FLOAT_BYTES + i for row, field, i in readings])


@lean_kernel
def scaled_reading(value: float, centre: float, half_width: float) -> float:
    """Return a reading as an observation has it, given the centre and the half-width of its range."""
    return clip((value - centre) / half_width, -1.0, 1.0)


@lean_kernel
def write_readings(layout: Array, values: Array, observation: Array) -> None:
    """Write the scaled readings to the front of `observation`. `values` are the true states, viewed as floats."""
    for index in range(layout.shape[1]):
        observation[index] = scaled_reading(values[int(layout[0, index])], layout[1, index], layout[2, index])


@lean_kernel
def take_reading(sensors: Record, seconds: float, measured: TrueState) -> None:
    """Turn `measured`, a copy of the true state, into the readings of `sensors`, a `SENSOR_STATE` record.

    `seconds` have passed since the last reading. At 0 an episode begins.
    """
    if seconds == 0:
        sensors.random = (measured.random + RANDOM_MODULUS / 2) % RANDOM_MODULUS
        if sensors.realistic:
            draw_errors(sensors)
    if sensors.realistic:
        add_errors(sensors, measured, seconds)
    if sensors.has_offsets:
        _add_offsets(sensors.offsets, measured)
    if sensors.noise:
        _add_noise(sensors, measured, sensors.noise)


@lean_kernel
def _add_offsets(offsets: Array, measured: TrueState) -> None:
    for axis in range(3):
        measured.position[axis] += offsets[axis]
        measured.velocity[axis] += offsets[3 + axis]
        measured.rates[axis] += offsets[6 + axis]
        measured.specific_force[axis] += offsets[9 + axis]
    misalign(measured, (offsets[12], offsets[13], offsets[14]))


@lean_kernel
def _add_noise(source: Record, measured: TrueState, level: float) -> None:
    """Add white noise from the random generator of `source`. `level` multiplies every standard deviation."""
    for axis in range(3):
        measured.position[axis] += level * POSITION_NOISE * gaussian(source)
        measured.velocity[axis] += level * VELOCITY_NOISE * gaussian(source)
        measured.rates[axis] += level * RATE_NOISE * gaussian(source)
        measured.specific_force[axis] += level * FORCE_NOISE * gaussian(source)
        measured.air[axis] += level * AIR_NOISE * gaussian(source)
    misalign(measured, scale((gaussian(source), gaussian(source), gaussian(source)), level * ATTITUDE_NOISE))
    measured.airspeed += level * AIR_NOISE * gaussian(source)
    measured.voltage *= 1 + level * ELECTRICAL_NOISE * gaussian(source)
    measured.current *= 1 + level * ELECTRICAL_NOISE * gaussian(source)
