"""What a vehicle's instruments read, as numbers in [-1, 1], and back."""

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.records import STATE
from skyhaul.dynamics.vectors import GRAVITY, clip
from skyhaul.scenarios.geometry import Bounds

MAX_RATE = 20.0  # rad/s
MAX_SPECIFIC_FORCE = 4 * GRAVITY
HEADROOM = 1.1  # on the ranges of position and voltage
_WORD = 8  # bytes


def _ranges(aircraft: Aircraft, bounds: Bounds) -> dict[str, list[tuple[float, float]]]:
    """The middle and the half-width of each reading, by field of the state."""
    airframe, (x_min, y_min, x_max, y_max) = aircraft.airframe, bounds
    volts = float(aircraft.frame["open_circuit"][0, -1])
    plan = [((low + high) / 2, HEADROOM * (high - low) / 2) for low, high in ((x_min, x_max), (y_min, y_max))]
    ranges = {
        "position": [*plan, (0.0, 4 * aircraft.cruise_altitude)],
        "velocity": [(0.0, 2 * airframe.limits.speed)] * 3,
        "attitude": [(0.0, 1.0)] * 4,
        "rates": [(0.0, MAX_RATE)] * 3,
        "specific_force": [(0.0, MAX_SPECIFIC_FORCE)] * 3,
        "soc": [(0.0, 1.0)],
        "voltage": [(0.0, HEADROOM * volts)],
        "current": [(0.0, volts / (2 * airframe.battery.resistance))],
        "mass": [(airframe.mass, max(aircraft.capacity, 1e-3))],
        "grounded": [(0.0, 1.0)],
    }
    if airframe.kind == "multirotor":
        return ranges | {"actuators": [(0.0, airframe.rotors.max_speed)] * airframe.rotors.count}
    air_data = (0.0, 2 * airframe.limits.speed)
    return ranges | {"actuators": [(0.0, 1.5)] * 4, "air": [air_data] * 3, "airspeed": [air_data]}


class Sensors:
    """The readings of a fleet, vehicle after vehicle. `names` labels each number."""

    def __init__(self, fleet: tuple[Aircraft, ...], bounds: Bounds) -> None:
        columns = [
            (f"{aircraft.name}.{field}[{i}]", (row * STATE.itemsize + STATE.fields[field][1]) // _WORD + i, *scale)  # type: ignore[index]
            for row, aircraft in enumerate(fleet)
            for field, scales in _ranges(aircraft, bounds).items()
            for i, scale in enumerate(scales)
        ]
        names, words, middles, widths = zip(*columns)
        self.names: tuple[str, ...] = names
        self._words, self._middles, self._widths = np.array(words), np.array(middles), np.array(widths)

    def observe(self, states: Array, observation: Array) -> None:
        """Write the readings to the front of `observation`."""
        _scale(states.view(np.float64), self._words, self._middles, self._widths, observation)

    def read(self, observation: Array, states: Array) -> None:
        """Write what the observation shows into `states`, in SI units. Their hidden fields are left alone."""
        states.view(np.float64)[self._words] = observation[: len(self._words)] * self._widths + self._middles


@kernel
def _scale(values: Array, words: Array, middles: Array, widths: Array, observation: Array) -> None:
    for index, word in enumerate(words):
        observation[index] = clip((values[word] - middles[index]) / widths[index], -1.0, 1.0)
