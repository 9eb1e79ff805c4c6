"""Estimates of what no sensor reads: the true capacity of the battery, and the wind."""

from collections.abc import Sequence

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import norm, quaternion, to_world, vector
from skyhaul.dynamics.vehicles.multirotor.forces import drag_rates
from skyhaul.dynamics.wind import TURBULENCE
from skyhaul.scenarios.format.world import Wind
from skyhaul.scenarios.geometry import XY

EVIDENCE = 0.01  # of the rated charge, that must flow before the capacity is judged
WIND_SECONDS = 2.5  # of the filter in smooth air
GUST_SECONDS = 40.0  # more, for each m/s of turbulence
_ROUNDS = 8


class CapacityEstimator:
    """Coulombs counted from the current, over the fall of the gauge."""

    def __init__(self, aircraft: Aircraft) -> None:
        self._rated = aircraft.rated_coulombs
        self._coulombs = self._fall = 0.0
        self._last: tuple[float, float] | None = None

    @property
    def health(self) -> float:
        """True over rated capacity."""
        known = max(self._fall, self._coulombs / self._rated) > EVIDENCE and self._fall > 0
        return self._coulombs / self._fall / self._rated if known else 1.0

    def update(self, state: Measurement, seconds: float) -> None:
        soc, current = float(state["soc"]), float(state["current"])
        if self._last and min(current, self._last[1]) > 0 and soc - self._last[0] < EVIDENCE:
            self._coulombs += (current + self._last[1]) / 2 * seconds
            self._fall += self._last[0] - soc
        self._last = soc, current


@kernel
def _wind_from_drag(param_rows: Array, states: Array) -> XY:
    """Thrust has no part in the rotors' plane, so the accelerometer reads drag alone there. The air moves level."""
    params, state = param_rows[0], states[0]
    attitude, airspeed, air = quaternion(state.attitude), 0.0, (0.0, 0.0, 0.0)
    axis = to_world(attitude, (0.0, 0.0, 1.0))
    for _ in range(_ROUNDS):
        per_speed = -state.mass / max(drag_rates(params, state.actuators.sum(), airspeed)[0], 1e-9)
        edgewise = to_world(attitude, (state.specific_force[0] * per_speed, state.specific_force[1] * per_speed, 0.0))
        axial = (state.velocity[2] - edgewise[2]) / max(axis[2], 0.3)
        air = (edgewise[0] + axial * axis[0], edgewise[1] + axial * axis[1], state.velocity[2])
        airspeed = (airspeed + norm(air)) / 2
    return state.velocity[0] - air[0], state.velocity[1] - air[1]


@kernel
def _wind_from_air_data(param_rows: Array, states: Array) -> XY:
    air = to_world(quaternion(states[0].attitude), vector(states[0].air))
    return states[0].velocity[0] - air[0], states[0].velocity[1] - air[1]


class WindEstimator:
    """Starts from the forecast, and follows the wind that the flight shows, slowly enough to let gusts pass."""

    def __init__(self, aircraft: Aircraft, forecast: Wind) -> None:
        self._params = aircraft.params
        self._seconds = WIND_SECONDS + GUST_SECONDS * TURBULENCE[forecast.turbulence]
        self._measure = _wind_from_air_data if aircraft.kind == "wing" else _wind_from_drag
        self._senses = aircraft.kind == "wing" or self._params["rotor_drag"].any() or self._params["drag_area"].any()
        self.wind = np.array(forecast.velocity)

    def update(self, states: Array, seconds: float) -> None:
        if self._senses and not states["grounded"][0]:
            self.wind += (self._measure(self._params, states) - self.wind) * seconds / self._seconds


class FleetWind:
    """One wind for all: the mean of what those in the air find."""

    def __init__(self, fleet: Sequence[Aircraft], forecast: Wind) -> None:
        self._estimators, self.wind = [WindEstimator(each, forecast) for each in fleet], forecast.velocity

    def update(self, states: Array, seconds: float, present: Sequence[bool]) -> None:
        aloft = [index for index, grounded in enumerate(states["grounded"].tolist()) if present[index] and not grounded]
        for index in aloft:
            self._estimators[index].wind = np.array(self.wind)
            self._estimators[index].update(states[index : index + 1], seconds)
        if aloft:
            x, y = np.mean([self._estimators[index].wind for index in aloft], axis=0).tolist()
            self.wind = x, y
