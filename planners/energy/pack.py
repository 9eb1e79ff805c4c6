"""The planner's view of a battery: stored watt-hours, derived from the same circuit that the simulation runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.battery import CURVE_POINTS, charging_current, open_circuit_voltage
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.model import ChargerModel
from skyhaul.scenarios.world.places import Charger

TYPICAL_CHARGE = 0.4  # the state of charge at which the loss in the pack's resistance is reckoned
_GRID = np.linspace(0, 1, CURVE_POINTS)
_CURVE_CORNERS = [0, 50, 75, 85, 92, 97, 100]  # of the grid; closer together in the taper


def drain(aircraft: Aircraft, power: Array) -> Array:
    """The watts that leave the store for `power` watts at the terminals."""
    pack = aircraft.airframe.battery
    volts, resistance = open_circuit_voltage(aircraft.params[0], TYPICAL_CHARGE), pack.resistance + pack.slow_resistance
    return volts * (volts - np.sqrt(np.maximum(volts**2 - 4 * resistance * power, 0.0))) / (2 * resistance)


@dataclass(frozen=True)
class Pack:
    """An aircraft's battery, believed to hold `health` of its rated capacity."""

    aircraft: Aircraft
    health: float = 1.0

    @cached_property
    def _stored(self) -> Array:
        volts = self.aircraft.params["open_circuit"][0]
        return cumulative_trapezoid(volts, _GRID, initial=0) * self.aircraft.rated_coulombs * self.health / 3600

    @property
    def full(self) -> float:
        return float(self._stored[-1])

    def stored(self, soc: float) -> float:
        return float(np.interp(soc, _GRID, self._stored))

    def soc(self, stored: float) -> float:
        return float(np.interp(stored, self._stored, _GRID))

    def charger_model(self, charger: Charger, vehicles: int = 1) -> ChargerModel:
        """Its slots are no limit unless there are more `vehicles`."""
        slots = charger.slots if charger.slots and charger.slots < vehicles else None
        if charger.power is None:
            return ChargerModel(swap_seconds=charger.swap_seconds, slots=slots)
        amperes = np.array([charging_current(self.aircraft.params[0], soc, charger.power) for soc in _GRID])
        seconds = cumulative_trapezoid(self.aircraft.rated_coulombs * self.health / amperes, _GRID, initial=0)
        return ChargerModel(
            tuple(self._stored[_CURVE_CORNERS].tolist()), tuple(seconds[_CURVE_CORNERS].tolist()), slots=slots
        )
