"""What a vehicle's instruments read, as numbers in [-1, 1], and back."""

import math

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import TRUE_STATE, TrueState
from skyhaul.dynamics.sensors.measurement import MEASUREMENT
from skyhaul.dynamics.vectors import GRAVITY, clip, compose, quaternion, store
from skyhaul.dynamics.wind import gaussian
from skyhaul.scenarios.world.world import World

MAX_RATE = 20.0  # rad/s
MAX_SPECIFIC_FORCE = 4 * GRAVITY
HEADROOM = 1.1  # on the ranges of position and voltage
# Standard deviations at a noise level of 1.
POSITION_NOISE, VELOCITY_NOISE, AIR_NOISE = 0.02, 0.03, 0.2  # m, m/s, m/s
ATTITUDE_NOISE, RATE_NOISE, FORCE_NOISE = 0.005, 0.01, 0.05  # rad, rad/s, m/s^2
ELECTRICAL_NOISE = 0.005  # relative
_WORD = 8  # bytes


def _ranges(aircraft: Aircraft, world: World) -> dict[str, list[tuple[float, float]]]:
    """The middle and the half-width of each reading, by field of the state."""
    airframe, (x_min, y_min, x_max, y_max) = aircraft.airframe, world.bounds
    volts = float(aircraft.params["open_circuit"][0, -1])
    plan = [((low + high) / 2, HEADROOM * (high - low) / 2) for low, high in ((x_min, x_max), (y_min, y_max))]
    ranges = {
        "position": [*plan, (world.ground(world.centre), 4 * (aircraft.ceiling or aircraft.cruise_altitude))],
        "velocity": [(0.0, 2 * airframe.limits.speed)] * 3,
        "attitude": [(0.0, 1.0)] * 4,
        "rates": [(0.0, MAX_RATE)] * 3,
        "specific_force": [(0.0, MAX_SPECIFIC_FORCE)] * 3,
        "soc": [(0.0, 1.0)],
        "voltage": [(0.0, HEADROOM * volts)],
        "current": [(0.0, volts / (2 * airframe.battery.resistance))],
        "payload": [(0.0, max(aircraft.capacity, 1e-3))],
        "grounded": [(0.0, 1.0)],
        "actuators": [(0.0, limit) for limit in airframe.actuator_ranges],
    }
    air_data = (0.0, 2 * airframe.limits.speed)
    return ranges | {"air": [air_data] * 3, "airspeed": [air_data]} if airframe.capabilities.has_air_data else ranges


class Sensors:
    """The readings of a fleet, vehicle after vehicle. `names` labels each number, and `owners` gives its vehicle."""

    def __init__(self, fleet: tuple[Aircraft, ...], world: World) -> None:
        ranges = [_ranges(aircraft, world).items() for aircraft in fleet]
        readings = [(row, field, i) for row, own in enumerate(ranges) for field, each in own for i in range(len(each))]
        self._middles, self._widths = np.concatenate([scales for own in ranges for _, scales in own]).T
        self.names = tuple(f"{fleet[row].name}.{field}[{i}]" for row, field, i in readings)
        self.owners = np.array([row for row, _, _ in readings])
        self.layout = np.array([_word_indices(TRUE_STATE, readings), self._middles, self._widths])
        self._measured_words = _word_indices(MEASUREMENT, readings)
        self._world = world
        self._empty_masses = np.array([each.airframe.mass for each in fleet])

    def read(self, observation: Array, measurements: Array) -> None:
        """Write what the observation shows into a `MEASUREMENT` array, in SI units."""
        values = observation[: len(self._widths)] * self._widths + self._middles
        measurements.view(np.float64)[self._measured_words] = values
        measurements["mass"] = self._empty_masses + measurements["payload"]
        measurements["ground"] = self._world.ground(measurements["position"])


def _word_indices(record: np.dtype, readings: list[tuple[int, str, int]]) -> Array:
    """Find each reading, given as vehicle, field and index, in an array of records that is viewed as plain numbers."""
    return np.array([(row * record.itemsize + record.fields[field][1]) // _WORD + i for row, field, i in readings])  # type: ignore[index]


@lean_kernel
def write_readings(layout: Array, values: Array, observation: Array) -> None:
    """`values` are the states as plain numbers. The readings go to the front of `observation`."""
    for index in range(layout.shape[1]):
        observation[index] = clip((values[int(layout[0, index])] - layout[1, index]) / layout[2, index], -1.0, 1.0)


@lean_kernel
def add_noise(source: TrueState, measured: TrueState, level: float) -> None:
    """Spoil a copy of a state with white noise, drawn from the generator of the true one."""
    for axis in range(3):
        measured.position[axis] += level * POSITION_NOISE * gaussian(source)
        measured.velocity[axis] += level * VELOCITY_NOISE * gaussian(source)
        measured.rates[axis] += level * RATE_NOISE * gaussian(source)
        measured.specific_force[axis] += level * FORCE_NOISE * gaussian(source)
        measured.air[axis] += level * AIR_NOISE * gaussian(source)
    half = level * ATTITUDE_NOISE / 2
    x, y, z = half * gaussian(source), half * gaussian(source), half * gaussian(source)
    size = math.sqrt(1 + x * x + y * y + z * z)
    store(measured.attitude, compose(quaternion(measured.attitude), (x / size, y / size, z / size, 1 / size)))
    measured.airspeed += level * AIR_NOISE * gaussian(source)
    measured.voltage *= 1 + level * ELECTRICAL_NOISE * gaussian(source)
    measured.current *= 1 + level * ELECTRICAL_NOISE * gaussian(source)
