"""The planner for Track-v0, which has nothing to plan: a tracking controller that knows the whole trajectory."""

from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import MEASUREMENT
from skyhaul.envs.adapters.frames import FlightEnv, in_heading_frame
from skyhaul.envs.adapters.interface import VehicleInterface
from skyhaul.envs.core.base import observation_vector
from skyhaul.envs.tasks.track import evaluate_waves
from skyhaul.planners.methods import Methods
from skyhaul.planners.piloting.pilot import Command
from skyhaul.scenarios.errors import InputError

BANDWIDTH_LAGS = 0.4  # the natural frequency of the position loop, times the lag with which the thrust tilts
DAMPING = 0.85
LEAD_SHARE = 1.0  # of that lag, by which the feedforward looks ahead


class TrackAdapter:
    """The `PolicyAdapter` for Track-v0: proportional-derivative feedback, and the trajectory's own acceleration.

    The acceleration is taken from a little ahead, because the autopilot takes that long to tilt the thrust.
    """

    executive = None

    def __init__(self, env: FlightEnv, replan: bool, methods: Methods) -> None:
        if methods != Methods():
            raise InputError("Track-v0", "", "has nothing to plan; choose methods and settings in Navigate-v0")
        self._interface = VehicleInterface(env)
        self._settings = settings = env.settings
        self._lag = 1 / env.fleet[0].airframe.gains.attitude + (settings.max_delay + 0.5) / settings.control_hz  # s

    def __call__(self, obs: Any, info: dict[str, Any]) -> Array:
        if "briefing" in info:
            self._waves = info["trajectory"]
            self._measurements = np.zeros(1, MEASUREMENT)
        self._interface.sensors.read(observation_vector(obs), self._measurements)
        state = self._measurements[0]
        times = info["sim_seconds"] + np.array([[0.0, LEAD_SHARE * self._lag]])
        (position, velocity, _), (_, _, acceleration) = evaluate_waves(self._waves[None], times)[0]
        frequency = BANDWIDTH_LAGS / self._lag
        feedback = frequency**2 * (position - state["position"]) + 2 * DAMPING * frequency * (
            velocity - state["velocity"]
        )
        action = self._interface.flight_commands([Command(acceleration + feedback)], self._measurements)[0]
        return in_heading_frame(action, tuple(state["attitude"].tolist()), self._settings.mode)
