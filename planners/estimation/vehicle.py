"""The estimators of one vehicle, and the `Pack` that they give the planner."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy.pack import BAND_DEVIATIONS, Pack
from skyhaul.planners.estimation.battery import BatteryEstimator
from skyhaul.planners.estimation.motion import MotionEstimator
from skyhaul.planners.estimation.power import PowerEstimator
from skyhaul.scenarios.world.geometry import XY

# s of flight. The monitor reviews a plan all the time, so the plan need not allow for what this much will reveal.
LEARNING_SECONDS = 60.0


class ChargeEstimate(NamedTuple):
    """What is known of a battery at one moment, as states of charge. `low` and `high` bound the 95% band."""

    gauge: float
    estimate: float
    low: float
    high: float


class VehicleEstimator:
    """Estimates one vehicle's battery, power, position and velocity, from the start of a mission to its end."""

    def __init__(self, aircraft: Aircraft) -> None:
        realistic = aircraft.has_realistic_sensors
        self.battery = BatteryEstimator(aircraft.params, aircraft.rated_coulombs, aircraft.charge, not realistic)
        self.power = PowerEstimator(aircraft)
        self._motion = MotionEstimator() if realistic else None
        self._aircraft = aircraft
        self._gauge = aircraft.charge
        self._watts = 0.0  # at the last measurement

    @property
    def position_deviation(self) -> float:
        """The standard deviation of the position on its least certain axis, m."""
        return self._motion.position_deviation if self._motion else 0.0

    @property
    def charge(self) -> ChargeEstimate:
        """The gauge's last reading, and the estimate with its band."""
        if not self._motion:  # a perfect gauge is its own estimate
            return ChargeEstimate(self._gauge, self._gauge, self._gauge, self._gauge)
        soc, half_width = self.battery.soc, BAND_DEVIATIONS * self.battery.soc_deviation
        return ChargeEstimate(self._gauge, soc, max(soc - half_width, 0.0), min(soc + half_width, 1.0))

    def update(self, measurements: Array, wind: XY, seconds: float) -> None:
        """Take one `Measurement` record, `seconds` after the last, and put the estimates in place of its readings.

        Those are the position, the velocity and the state of charge. `wind` is that at the vehicle, m/s.
        """
        self._gauge = measurements["soc"].item()
        voltage, current = measurements["voltage"].item(), measurements["current"].item()
        self.battery.update(self._gauge, voltage, current, seconds)
        if self._motion:
            self._motion.update(measurements, seconds)
            measurements["soc"] = self.battery.soc
        last_watts, self._watts = self._watts, voltage * current
        if current <= 0 or measurements["grounded"].item():
            self.power.pause()
        else:
            self.power.update(measurements[0], (last_watts + self._watts) / 2, wind, seconds)

    def update_parked(self, measurements: Array, intervals: Sequence[float]) -> None:
        """Do as `update` does for each of several records from the ground, which come at these intervals, s."""
        gauges, voltages, currents = (measurements[field].tolist() for field in ("soc", "voltage", "current"))
        for reading in zip(gauges, voltages, currents, intervals):
            self.battery.update(*reading)
        if self._motion:
            for step, seconds in enumerate(intervals):
                self._motion.update(measurements[step : step + 1], seconds)
            measurements["soc"][-1] = self.battery.soc
        self._gauge = gauges[-1]
        self._watts = voltages[-1] * currents[-1]
        self.power.pause()

    def pack(self, wind_deviation: float) -> Pack:
        """Return the battery as it is now believed to be, given the standard deviation of the wind, m/s.

        Perfect sensors reveal a pack within seconds, so with them the pack has no uncertainty.
        """
        aircraft, battery, power = self._aircraft, self.battery, self.power
        pack = Pack(aircraft, battery.health, power.significant_ratio, battery.resistance)
        if not aircraft.has_realistic_sensors:
            return pack
        current = power.ratio * aircraft.cruise_power / aircraft.airframe.battery.pack_voltage
        drain_deviation = math.hypot(
            battery.foreseen_capacity_deviation(current, LEARNING_SECONDS),
            power.foreseen_deviation(LEARNING_SECONDS),
            wind_deviation * self._wind_sensitivity(),
        )
        return replace(
            pack,
            soc_deviation=battery.soc_deviation,
            health_deviation=battery.health_deviation,
            drain_deviation=drain_deviation,
        )

    def _wind_sensitivity(self) -> float:
        """Return the share by which 1 m/s of headwind changes the energy of a leg.

        A vehicle that can hover keeps its speed over the ground and draws more power. Any other takes longer.
        """
        aircraft = self._aircraft
        if not aircraft.capabilities.can_hover:
            return 1 / aircraft.cruise_speed
        return aircraft.airframe.cruise_power(aircraft.params, aircraft.cruise_speed + 1) / aircraft.cruise_power - 1
