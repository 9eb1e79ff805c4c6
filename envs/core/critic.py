"""The true state as a vector, for a critic that sees more than its actor."""

from collections.abc import Iterable

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.instruments import Sensors
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World

HIDDEN = ("wind[0]", "wind[1]", "wind[2]", "mass", "battery", "inertia", "thrust", "motor_lag", "delay")


class TrueStateEncoder:
    """Writes `info["true_state"]`: the instruments' readings without their errors, and then what no instrument reads.

    Attributes:
        names: the label of each entry.
    """

    def __init__(self, fleet: tuple[Aircraft, ...], world: World, places: Iterable[Place]) -> None:
        sensors = Sensors(fleet, world, places)
        self.names = (*sensors.names, *(f"{each.name}.{name}" for each in fleet for name in HIDDEN))
        self._layout = sensors.layout
        self._masses = np.array([each.airframe.mass for each in fleet])
        self._coulombs = np.array([each.rated_coulombs for each in fleet])
        self._speeds = np.array([[each.cruise_speed] for each in fleet])

    def __call__(self, states: Array) -> Array:
        """Return a row for each episode, given true states that are shaped (episodes, vehicles)."""
        indices, centres, half_widths = self._layout
        readings = (states.view(np.float64)[:, indices.astype(int)] - centres) / half_widths
        mass_error = (states["mass"] - states["payload"]) / self._masses - 1
        battery_error = states["coulombs"] / self._coulombs - 1
        errors = mass_error, battery_error, states["inertia_error"], states["thrust_error"], states["lag_error"]
        has_stepped = states["wind"].any(axis=-1, keepdims=True)  # the gusts are added to the wind at each step
        wind = np.where(has_stepped, states["wind"], states["steady_wind"])
        hidden = np.dstack([wind / self._speeds, *errors, states["delay"]])
        return np.hstack([readings, hidden.reshape(len(states), -1)]).astype(np.float32)
