"""The planner's battery model: stored energy in Wh, derived from the equivalent circuit that the simulation runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.battery import CURVE_POINTS, charging_current, open_circuit_voltage
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.model import ChargerModel
from skyhaul.scenarios.world.places import Charger

TYPICAL_SOC = 0.4  # the state of charge at which the loss in the pack's resistance is evaluated
_SOC_GRID = np.linspace(0, 1, CURVE_POINTS)
_BREAKPOINTS = [0, 50, 75, 85, 92, 97, 100]  # indices into the grid for the charging curve; denser in the taper


def internal_power(aircraft: Aircraft, power: Array) -> Array:
    """Return the rate at which stored energy falls, W, while the terminals deliver `power`, W.

    It is V I, where the current solves P = V I - R I^2 for the open-circuit voltage V and the total resistance R.
    """
    volts = open_circuit_voltage(aircraft.params[0], TYPICAL_SOC)
    resistance = aircraft.airframe.battery.resistance + aircraft.airframe.battery.slow_resistance
    return volts * (volts - np.sqrt(np.maximum(volts**2 - 4 * resistance * power, 0.0))) / (2 * resistance)


@dataclass(frozen=True)
class Pack:
    """An aircraft's battery, which is believed to hold the fraction `health` of its rated capacity."""

    aircraft: Aircraft
    health: float = 1.0

    @cached_property
    def _energy_curve(self) -> Array:
        """The stored energy at each state of charge of the grid, Wh: the integral of voltage over charge."""
        volts = self.aircraft.params["open_circuit"][0]
        trapezoids = np.diff(_SOC_GRID) * (volts[1:] + volts[:-1]) / 2  # by hand, because the monitor asks each second
        return np.append(0.0, np.cumsum(trapezoids)) * self.aircraft.rated_coulombs * self.health / 3600

    @property
    def full(self) -> float:
        """The energy of a full pack, Wh."""
        return float(self._energy_curve[-1])

    def stored(self, soc: float) -> float:
        """Return the stored energy at a state of charge, Wh."""
        return float(np.interp(soc, _SOC_GRID, self._energy_curve))

    def soc(self, stored: float) -> float:
        """Return the state of charge, 0 to 1, at a stored energy in Wh."""
        return float(np.interp(stored, self._energy_curve, _SOC_GRID))

    def charger_model(self, charger: Charger, vehicle_count: int = 1) -> ChargerModel:
        """Return the charger's swap time, or its piecewise-linear charging curve for this pack.

        The model has no limit on slots unless the fleet's `vehicle_count` exceeds them.
        """
        slots = charger.slots if charger.slots and charger.slots < vehicle_count else None
        if charger.power is None:
            return ChargerModel(swap_seconds=charger.swap_seconds, slots=slots)
        amperes = np.array([charging_current(self.aircraft.params[0], soc, charger.power) for soc in _SOC_GRID])
        seconds = cumulative_trapezoid(self.aircraft.rated_coulombs * self.health / amperes, _SOC_GRID, initial=0)
        energies = tuple(self._energy_curve[_BREAKPOINTS].tolist())
        return ChargerModel(energies, tuple(seconds[_BREAKPOINTS].tolist()), slots=slots)
