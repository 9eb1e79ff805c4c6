"""The planner's interface to an env's vehicles: it decodes their readings and encodes their flight commands."""

import copy

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import MOTORS, RATES
from skyhaul.dynamics.sensors.instruments import Sensors
from skyhaul.dynamics.stepping import parked_command
from skyhaul.dynamics.vehicles import VEHICLE_PARAMS
from skyhaul.envs.core.base import SkyhaulEnv, command_width
from skyhaul.envs.tasks.batch import Batch
from skyhaul.planners.piloting.pilot import Command

DECISION_HZ = 10  # the rate of the tracker and the monitor, however fast the env is stepped
MAX_GAIN_PER_HZ = 0.45  # the largest gain of a body-rate loop that is closed through `env.step`, per Hz of commands
ATTITUDE_GAIN_SHARE = 0.5  # of that, for an attitude loop, which has the lag of the rate loop too


class VehicleInterface:
    """What the planner knows of an env's vehicles. It keeps no reference to the env, and so none to the true state.

    Attributes:
        fleet: a copy of the env's aircraft.
        sensors: the decoder of the env's observations.
        decision_steps: the number of env steps from one decision of the planner to the next.
        period: the same interval, s.
    """

    def __init__(self, env: SkyhaulEnv | Batch) -> None:
        settings = env.settings
        self.fleet = copy.deepcopy(env.fleet)
        self.sensors = Sensors(self.fleet, env.briefed_world, env.briefed_places)
        self._mode = settings.mode
        self._step_seconds = 1 / settings.control_hz
        self.decision_steps = max(round(settings.control_hz / DECISION_HZ), 1)
        self.period = self.decision_steps * self._step_seconds
        self._param_rows = np.concatenate([each.params for each in env.fleet], dtype=VEHICLE_PARAMS)
        # The inner loops that the action mode leaves to the policy run at the control rate, and suffer its delay.
        max_gain = MAX_GAIN_PER_HZ * settings.control_hz / (1 + 2 * settings.max_delay)
        if self._mode == RATES:
            gains = self._param_rows["attitude_gain"]
            self._param_rows["attitude_gain"] = np.minimum(gains, ATTITUDE_GAIN_SHARE * max_gain)
        elif self._mode == MOTORS:
            detuning = np.minimum(max_gain / self._param_rows["rate_gain"], 1.0)
            self._param_rows["rate_gain"] *= detuning
            self._param_rows["attitude_gain"] *= np.sqrt(detuning)
        width = max(command_width(each, self._mode) for each in env.fleet)
        self._parked = np.array([parked_command(each.params, self._mode, width) for each in env.fleet])

    def flight_commands(self, commands: list[Command], measurements: Array) -> Array:
        """Return the pilots' commands in the env's action mode: a row in [-1, 1] for each vehicle."""
        flight = self._parked.copy()
        for i, command in enumerate(commands):
            if command.setpoint is not None:
                own = self._param_rows[i : i + 1], measurements[i : i + 1], self._mode
                write_command = self.fleet[i].airframe.write_command
                write_command(*own, command.setpoint, command.yaw_rate, self._step_seconds, flight[i])
        return np.minimum(np.maximum(flight, -1.0), 1.0).astype(np.float32)  # quicker than `clip`
