"""Between an env's numbers and the planner's: observations in, flight commands out."""

import copy

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import MOTORS
from skyhaul.dynamics.sensors.instruments import Sensors
from skyhaul.dynamics.stepping import parked_command
from skyhaul.envs.core.base import command_width
from skyhaul.envs.core.settings import Settings
from skyhaul.planners.piloting.pilot import Command
from skyhaul.scenarios.world.world import World

DECISION_HZ = 10  # of the tracker and the monitor, however fast the env is stepped
MAX_GAIN = 0.45  # times the rate of commands, that a rate loop outside the vehicle can bear


class Controls:
    """Has its own copy of the fleet and the sensors. A decision is due every `stride` steps, or `period` seconds."""

    def __init__(self, fleet: tuple[Aircraft, ...], world: World, settings: Settings) -> None:
        self.fleet = copy.deepcopy(fleet)
        self.sensors = Sensors(self.fleet, world)
        self._mode = settings.mode
        self._seconds = 1 / settings.control_hz
        self.stride = max(round(settings.control_hz / DECISION_HZ), 1)
        self.period = self.stride * self._seconds
        self._param_rows = np.concatenate([each.params for each in fleet])
        if self._mode == MOTORS:
            bearable = MAX_GAIN * settings.control_hz / (1 + 2 * settings.action_delay)
            gentler = np.minimum(bearable / self._param_rows["rate_gain"], 1.0)
            self._param_rows["rate_gain"] *= gentler
            self._param_rows["attitude_gain"] *= np.sqrt(gentler)
        width = max(command_width(each, self._mode) for each in fleet)
        self._parked = np.array([parked_command(each.params, self._mode, width) for each in fleet])

    def flight(self, commands: list[Command], measurements: Array) -> Array:
        """Turn the pilots' commands into the env's, a row for each vehicle."""
        flight = self._parked.copy()
        for i, (aircraft, command) in enumerate(zip(self.fleet, commands)):
            if command.setpoint is not None:
                own = self._param_rows[i : i + 1], measurements[i : i + 1], self._mode
                aircraft.airframe.write_command(*own, command.setpoint, command.yaw_rate, self._seconds, flight[i])
        return flight.clip(-1.0, 1.0).astype(np.float32)
