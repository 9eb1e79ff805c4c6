"""The simulated MAVLink vehicle behind `skyhaul serve`. It uses PX4's flight modes, which most clients know."""

import math
import time
from collections.abc import Callable

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import VEHICLE, Link, Message, sender_id
from skyhaul.autopilot.navigator import Navigator, Setpoints
from skyhaul.autopilot.protocol import MISSION, MissionStore
from skyhaul.autopilot.telemetry import Telemetry
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import VELOCITY
from skyhaul.dynamics.simulation import Simulation
from skyhaul.dynamics.stepping import parked_command
from skyhaul.envs.mission.rules import CHARGE, NOTHING, MissionRules
from skyhaul.exchange.routes import find_aircraft
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.mission_files.items import ABOVE_HOME, Item, MavCommand
from skyhaul.scenarios.world.world import Origin

CONTROL_HZ, PHYSICS_HZ = 10, 120
MOTION_SECONDS, STATUS_SECONDS = 0.1, 0.25  # of real time, between telemetry messages
MAX_LAG = 0.5  # s of real time; a simulation that is further behind does not try to catch up
AUTO = 4  # PX4's main mode, in bits 16 to 23 of `custom_mode`
TAKEOFF, HOLD, FLY_MISSION, RETURN, LAND = 2, 3, 4, 5, 6  # its sub-modes, in bits 24 to 31
_COMMAND_OF_MODE = {TAKEOFF: MavCommand.TAKEOFF, RETURN: MavCommand.RETURN_TO_LAUNCH, LAND: MavCommand.LAND}
_MODE_OF_COMMAND = {mavlink.MAV_CMD_MISSION_START: FLY_MISSION} | {c: mode for mode, c in _COMMAND_OF_MODE.items()}
_CAPABILITY_NAMES = ("MISSION_INT", "COMMAND_INT", "MAVLINK2", "MISSION_FENCE", "MISSION_RALLY")
_CAPABILITIES = sum(getattr(mavlink, f"MAV_PROTOCOL_CAPABILITY_{name}") for name in _CAPABILITY_NAMES)
_VERSION_MESSAGE = mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION


def isolate_vehicle(scenario: Scenario, name: str | None) -> tuple[Scenario, Aircraft]:
    """Return the scenario without other vehicles' surprises, and the named aircraft or else the first."""
    aircraft = find_aircraft(scenario, name or scenario.vehicles[0].name)
    surprises = tuple(each for each in scenario.surprises if getattr(each, "vehicle", aircraft.name) == aircraft.name)
    return scenario.model_copy(update={"surprises": surprises}), aircraft


class Server:
    """Simulates one aircraft, and answers a ground station as its autopilot would. `log` gets messages for the user.

    The aircraft charges whenever it holds at a charger. A fence is stored, but not enforced.
    """

    def __init__(
        self, scenario: Scenario, aircraft: Aircraft, origin: Origin, link: Link, log: Callable[[str], None]
    ) -> None:
        self._aircraft = aircraft
        self._link = link
        self._log = log
        self._simulation = Simulation(scenario, (aircraft,), VELOCITY, PHYSICS_HZ, CONTROL_HZ)
        self._rules = MissionRules(self._simulation)
        self._state = self._simulation.states[0]
        self._readings = self._simulation.take_readings()  # the navigator and the telemetry see these, not the truth
        frame = LocalFrame(origin.lat, origin.lon)
        self._navigator = Navigator(aircraft, self._readings[0], frame, origin.altitude or 0.0, 1 / CONTROL_HZ)
        self._telemetry = Telemetry(link, aircraft, self._readings[0], frame, origin.altitude or 0.0)
        self.store = MissionStore(link, self._on_list_changed)
        self.armed = not self._state["grounded"]
        self._set_mode(HOLD)

    @property
    def position(self) -> Array:
        """East, north and up, m."""
        return self._state["position"].copy()

    @property
    def charge(self) -> float:
        """The state of charge, from 0 to 1."""
        return float(self._state["soc"])

    def run(self, speed: float, keep_running: Callable[[], bool]) -> str | None:
        """Serve at `speed` times real time while `keep_running()`. If the aircraft crashes, stop and return why."""
        next_step = time.monotonic()
        next_motion = next_status = 0.0
        while keep_running():
            if message := self._link.receive(max(min(next_step, next_motion, next_status) - time.monotonic(), 0.0)):
                self._handle(message)
            self.store.retry_if_due()
            if (now := time.monotonic()) >= next_step:
                next_step = max(next_step, now - MAX_LAG) + 1 / CONTROL_HZ / speed
                self._step()
            if now >= next_motion:
                next_motion = now + MOTION_SECONDS
                self._telemetry.send_motion(self._simulation.time)
            if now >= next_status:
                next_status = now + STATUS_SECONDS
                self._send_status()
            if crash := self._simulation.physics.crashes[0]:
                self._link.mav.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, f"Crash: hit {crash}".encode()[:50])
                return f"{self._aircraft.name} hit {crash} after {self._simulation.time:.0f} s"
        return None

    def _step(self) -> None:
        """Advance the simulation by one control period, with the navigator's next setpoint."""
        velocity = next(self._setpoints) if self.armed else None
        if velocity is None:
            self._state["command"][:4] = parked_command(self._aircraft.params, VELOCITY, 4)
        else:
            params = self._aircraft.params[0]
            scale = np.array([params["max_speed"], params["max_speed"], params["max_climb"]])
            self._state["command"][:4] = [*np.clip(velocity / scale, -1, 1), 0]
        self._simulation.step()
        self._rules.apply([CHARGE if self._navigator.holding else NOTHING])
        self._readings[:] = self._simulation.take_readings()
        self._telemetry.integrate_current(1 / CONTROL_HZ)

    def _set_mode(self, mode: int) -> int:
        """Switch to a sub-mode of AUTO, and return the MAV_RESULT."""
        items = self.store.lists[MISSION]
        if mode == FLY_MISSION and items:
            if self._navigator.seq >= len(items):  # a finished mission starts again
                self._navigator.seq = 0
            setpoints = self._navigator.fly_mission(items, self._on_item_reached)
        elif mode in _COMMAND_OF_MODE:
            setpoints = self._navigator.fly_item(Item(_COMMAND_OF_MODE[mode], ABOVE_HOME[0]))
        elif mode == HOLD:
            setpoints = self._navigator.hold()
        else:
            return mavlink.MAV_RESULT_DENIED
        self._mode = mode
        self._setpoints = self._then_hold(setpoints)
        return mavlink.MAV_RESULT_ACCEPTED

    def _then_hold(self, setpoints: Setpoints) -> Setpoints:
        """Yield the setpoints, disarm if they end on the ground, and then hold for ever."""
        yield from setpoints
        if self._state["grounded"]:
            self.armed = False
            self._mode = HOLD
            self._log(f"Landed and disarmed after {self._simulation.time:.0f} s, with {self.charge:.0%} of charge")
        yield from self._navigator.hold()

    def _on_item_reached(self, seq: int) -> None:
        self._link.mav.mission_item_reached_send(seq)
        self._send_current_item()

    def _on_list_changed(self, list_type: int) -> None:
        if list_type == MISSION:
            self._log(f"Received a mission of {len(self.store.lists[MISSION])} items")
            self._set_current_item(0)

    def _set_current_item(self, seq: int) -> int:
        """Go on from the mission's item `seq`, and return the MAV_RESULT."""
        if not 0 <= seq < max(len(self.store.lists[MISSION]), 1):
            return mavlink.MAV_RESULT_DENIED
        self._navigator.seq = seq
        if self._mode == FLY_MISSION:
            self._set_mode(FLY_MISSION if self.store.lists[MISSION] else HOLD)
        self._send_current_item()
        return mavlink.MAV_RESULT_ACCEPTED

    def _handle(self, message: Message) -> None:
        """Act on a message, unless it is addressed to another system."""
        if getattr(message, "target_system", 0) not in (0, VEHICLE[0]):
            return
        name = message.get_type()
        if name in ("COMMAND_LONG", "COMMAND_INT"):
            params = [int(p) if math.isfinite(p) else 0 for p in (message.param1, message.param2, message.param3)]
            result = self._execute(message.command, *params)
            self._link.mav.command_ack_send(message.command, result, 0, 0, *sender_id(message))
        elif name == "SET_MODE" and message.custom_mode >> 16 & 255 == AUTO:
            self._set_mode(message.custom_mode >> 24)
        elif name == "MISSION_SET_CURRENT":
            self._set_current_item(message.seq)
        elif name in ("PARAM_REQUEST_LIST", "PARAM_REQUEST_READ"):
            speed = self._aircraft.cruise_speed
            self._link.mav.param_value_send(b"MPC_XY_CRUISE", speed, mavlink.MAV_PARAM_TYPE_REAL32, 1, 0)
        elif name.startswith("MISSION_"):
            self.store.handle(message)

    def _execute(self, command: int, param1: int, param2: int, param3: int) -> int:
        """Carry out a MAV_CMD, and return the MAV_RESULT."""
        wanted = param1 if command == mavlink.MAV_CMD_REQUEST_MESSAGE else None
        if command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            if not param1 and not self._state["grounded"]:
                return mavlink.MAV_RESULT_DENIED
            self.armed = bool(param1)
        elif command == mavlink.MAV_CMD_DO_SET_MODE and param2 == AUTO:
            return self._set_mode(param3)
        elif command in _MODE_OF_COMMAND:
            return self._set_mode(_MODE_OF_COMMAND[command])
        elif command == mavlink.MAV_CMD_DO_SET_MISSION_CURRENT:
            return self._set_current_item(param1)
        elif command == mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES or wanted == _VERSION_MESSAGE:
            self._link.mav.autopilot_version_send(_CAPABILITIES, 0, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 1)
        elif wanted != mavlink.MAVLINK_MSG_ID_HOME_POSITION:  # which is sent with every status anyway
            return mavlink.MAV_RESULT_UNSUPPORTED
        return mavlink.MAV_RESULT_ACCEPTED

    def _send_status(self) -> None:
        """Send the heartbeat, the slow telemetry and the mission's progress."""
        mav_type = mavlink.MAV_TYPE_QUADROTOR if self._aircraft.capabilities.can_hover else mavlink.MAV_TYPE_FIXED_WING
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_AUTO_ENABLED
        flags |= mavlink.MAV_MODE_FLAG_SAFETY_ARMED if self.armed else 0
        status = mavlink.MAV_STATE_ACTIVE if self.armed else mavlink.MAV_STATE_STANDBY
        self._link.mav.heartbeat_send(mav_type, mavlink.MAV_AUTOPILOT_PX4, flags, AUTO << 16 | self._mode << 24, status)
        self._telemetry.send_status(self._simulation.time)
        self._send_current_item()

    def _send_current_item(self) -> None:
        """Send the mission's progress. Once it is complete, also repeat that the last item was reached."""
        total = len(self.store.lists[MISSION])
        if self._navigator.seq >= total:
            state = mavlink.MISSION_STATE_COMPLETE if total else mavlink.MISSION_STATE_NO_MISSION
        else:
            is_active = self._mode == FLY_MISSION and self.armed
            state = mavlink.MISSION_STATE_ACTIVE if is_active else mavlink.MISSION_STATE_NOT_STARTED
        mission_mode = 1 if self._mode == FLY_MISSION else 2  # MAVLink's codes for "in mission mode" and "suspended"
        self._link.mav.mission_current_send(min(self._navigator.seq, max(total - 1, 0)), total, state, mission_mode)
        if state == mavlink.MISSION_STATE_COMPLETE:
            self._link.mav.mission_item_reached_send(total - 1)
