"""`serve`: a simulated vehicle that speaks MAVLink. It uses PX4's flight modes, which most clients know."""

import math
import time as clock
from collections.abc import Callable
from itertools import chain

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import VEHICLE, Link, Message
from skyhaul.autopilot.navigator import Navigator, Steps
from skyhaul.autopilot.protocol import MISSION, Store
from skyhaul.autopilot.telemetry import Telemetry
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.fleet import equip
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import VELOCITY
from skyhaul.dynamics.simulation import Simulation
from skyhaul.dynamics.stepping import parked_command
from skyhaul.envs.mission.rules import CHARGE, NOTHING, Rules
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.mission_files.items import ABOVE_HOME, Item, MavCommand
from skyhaul.scenarios.world.world import Origin

CONTROL_HZ, PHYSICS_HZ = 10, 120
AUTO = 4  # PX4's main mode, and its sub-modes:
TAKEOFF, HOLD, FLY_MISSION, RETURN, LAND = 2, 3, 4, 5, 6
MOTION_SECONDS, STATUS_SECONDS = 0.1, 0.25  # of real time
_MODE_OF_COMMAND = {300: FLY_MISSION, 20: RETURN, 21: LAND, 22: TAKEOFF}
_ONE_ITEM = {TAKEOFF: MavCommand.TAKEOFF, RETURN: MavCommand.RETURN_TO_LAUNCH, LAND: MavCommand.LAND}
_CAPABILITIES = sum(
    getattr(mavlink, f"MAV_PROTOCOL_CAPABILITY_{name}")
    for name in ("MISSION_INT", "COMMAND_INT", "MAVLINK2", "MISSION_FENCE", "MISSION_RALLY")
)
_ACCEPTED, _DENIED, _UNSUPPORTED = (
    mavlink.MAV_RESULT_ACCEPTED,
    mavlink.MAV_RESULT_DENIED,
    mavlink.MAV_RESULT_UNSUPPORTED,
)


def alone(scenario: Scenario, name: str | None) -> tuple[Scenario, Aircraft]:
    """The scenario with only that vehicle, or its first."""
    fleet = {each.name: each for each in equip(scenario)}
    if name and name not in fleet:
        raise InputError(scenario.source, "--vehicle", f"there is no vehicle {name!r}; {suggest(name, fleet)}")
    aircraft = fleet[name or next(iter(fleet))]
    surprises = tuple(each for each in scenario.surprises if getattr(each, "vehicle", aircraft.name) == aircraft.name)
    return scenario.model_copy(update={"surprises": surprises}), aircraft


class Server:
    """It charges whenever it waits at a charger. Its fence is stored, and not enforced."""

    def __init__(
        self, scenario: Scenario, aircraft: Aircraft, origin: Origin, link: Link, say: Callable[[str], None]
    ) -> None:
        self._simulation = Simulation(scenario, (aircraft,), VELOCITY, PHYSICS_HZ, CONTROL_HZ)
        self._rules, self._aircraft, self._link, self._say = Rules(self._simulation), aircraft, link, say
        self._state, frame = self._simulation.states[0], LocalFrame(origin.lat, origin.lon)
        self._navigator = Navigator(aircraft, self._state, frame, origin.altitude or 0.0, 1 / CONTROL_HZ)
        self._telemetry = Telemetry(link, aircraft, self._state, frame, origin.altitude or 0.0)
        self.store = Store(link, self._changed)
        self.armed, self._mode, self._steps = not self._state["grounded"], HOLD, self._navigator.stay()

    @property
    def position(self) -> Array:
        return self._state["position"].copy()

    @property
    def charge(self) -> float:
        return float(self._state["soc"])

    def run(self, speed: float, goes_on: Callable[[], bool]) -> str | None:
        """At `speed` times real time. Returns what went wrong, if it crashes."""
        due = {"step": clock.monotonic(), "motion": 0.0, "status": 0.0}
        while goes_on():
            if message := self._link.receive(max(min(due.values()) - clock.monotonic(), 0.0)):
                self._handle(message)
            self.store.tick()
            if (now := clock.monotonic()) >= due["step"]:
                due["step"] = max(due["step"], now - 0.5) + 1 / CONTROL_HZ / speed
                self._step()
            if now >= due["motion"]:
                due["motion"] = now + MOTION_SECONDS
                self._telemetry.send_motion(self._simulation.time)
            if now >= due["status"]:
                due["status"] = now + STATUS_SECONDS
                self._send_status()
            if crash := self._simulation.physics.crashes[0]:
                self._link.mav.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, f"Crash: hit {crash}".encode()[:50])
                return f"{self._aircraft.name} hit {crash} after {self._simulation.time:.0f} s"
        return None

    def _step(self) -> None:
        velocity, frame = next(self._steps) if self.armed else None, self._aircraft.params[0]
        scale = np.array([frame["max_speed"], frame["max_speed"], frame["max_climb"]])
        self._state["command"][:4] = (
            parked_command(self._aircraft.params, VELOCITY, 4)
            if velocity is None
            else [*np.clip(velocity / scale, -1, 1), 0]
        )
        self._simulation.step()
        self._telemetry.count(1 / CONTROL_HZ)
        self._rules.apply([CHARGE if self._navigator.waiting else NOTHING])

    def _set_mode(self, mode: int) -> int:
        items, navigator = self.store.lists[MISSION], self._navigator
        if mode not in (HOLD, FLY_MISSION, *_ONE_ITEM) or (mode == FLY_MISSION and not items):
            return _DENIED
        steps: Steps = iter(())
        if mode == FLY_MISSION:
            navigator.seq *= navigator.seq < len(items)
            steps = navigator.mission(items, self._reached)
        elif mode in _ONE_ITEM:
            steps = navigator.item(Item(_ONE_ITEM[mode], ABOVE_HOME[0]))
        self._mode, self._steps = mode, chain(steps, self._finish(mode))
        return _ACCEPTED

    def _finish(self, mode: int) -> Steps:
        if mode != HOLD and self._state["grounded"]:
            self.armed, self._mode = False, HOLD
            self._say(f"Landed and disarmed after {self._simulation.time:.0f} s, with {self.charge:.0%} of charge")
        yield from self._navigator.stay()

    def _reached(self, seq: int) -> None:
        self._link.mav.mission_item_reached_send(seq)
        self._send_current()

    def _changed(self, kind: int) -> None:
        if kind == MISSION:
            self._say(f"Received a mission of {len(self.store.lists[MISSION])} items")
            self._navigator.reached = -1
            self._set_current(0)

    def _set_current(self, seq: int) -> int:
        if not 0 <= seq < max(len(self.store.lists[MISSION]), 1):
            return _DENIED
        self._navigator.seq = seq
        if self._mode == FLY_MISSION and self._set_mode(FLY_MISSION) == _DENIED:
            self._set_mode(HOLD)
        self._send_current()
        return _ACCEPTED

    def _handle(self, message: Message) -> None:
        name, mav = message.get_type(), self._link.mav
        if getattr(message, "target_system", 0) not in (0, VEHICLE[0]):
            return
        if name in ("COMMAND_LONG", "COMMAND_INT"):
            params = [
                int(each) if math.isfinite(each) else 0 for each in (message.param1, message.param2, message.param3)
            ]
            mav.command_ack_send(
                message.command,
                self._obey(message.command, *params),
                0,
                0,
                message.get_srcSystem(),
                message.get_srcComponent(),
            )
        elif name == "SET_MODE" and message.custom_mode >> 16 & 255 == AUTO:
            self._set_mode(message.custom_mode >> 24)
        elif name == "MISSION_SET_CURRENT":
            self._set_current(message.seq)
        elif name in ("PARAM_REQUEST_LIST", "PARAM_REQUEST_READ"):
            mav.param_value_send(b"MPC_XY_CRUISE", self._aircraft.cruise_speed, mavlink.MAV_PARAM_TYPE_REAL32, 1, 0)
        elif name.startswith("MISSION_"):
            self.store.handle(message)

    def _obey(self, command: int, first: int, second: int, third: int) -> int:
        if command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            if not first and not self._state["grounded"]:
                return _DENIED
            self.armed = bool(first)
        elif command == mavlink.MAV_CMD_DO_SET_MODE:
            return self._set_mode(third) if second == AUTO else _UNSUPPORTED
        elif command in _MODE_OF_COMMAND:
            return self._set_mode(_MODE_OF_COMMAND[command])
        elif command == mavlink.MAV_CMD_DO_SET_MISSION_CURRENT:
            return self._set_current(first)
        elif command == mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES or (command, first) == (
            mavlink.MAV_CMD_REQUEST_MESSAGE,
            148,
        ):
            self._link.mav.autopilot_version_send(_CAPABILITIES, 0, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 1)
        elif (command, first) != (mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HOME_POSITION):
            return _UNSUPPORTED
        return _ACCEPTED

    def _send_status(self) -> None:
        kind = mavlink.MAV_TYPE_QUADROTOR if self._aircraft.capabilities.can_hover else mavlink.MAV_TYPE_FIXED_WING
        flags = (
            mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
            | mavlink.MAV_MODE_FLAG_AUTO_ENABLED
            | mavlink.MAV_MODE_FLAG_SAFETY_ARMED * self.armed
        )
        status = mavlink.MAV_STATE_ACTIVE if self.armed else mavlink.MAV_STATE_STANDBY
        self._link.mav.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_PX4, flags, AUTO << 16 | self._mode << 24, status)
        self._telemetry.send_status(self._simulation.time)
        self._telemetry.send_home()
        self._send_current()

    def _send_current(self) -> None:
        total, navigator = len(self.store.lists[MISSION]), self._navigator
        under_way = (
            mavlink.MISSION_STATE_ACTIVE
            if self._mode == FLY_MISSION and self.armed
            else mavlink.MISSION_STATE_NOT_STARTED
        )
        state = (
            mavlink.MISSION_STATE_NO_MISSION
            if not total
            else mavlink.MISSION_STATE_COMPLETE
            if navigator.seq >= total
            else under_way
        )
        self._link.mav.mission_current_send(
            min(navigator.seq, max(total - 1, 0)), total, state, 1 if self._mode == FLY_MISSION else 2
        )
        if state == mavlink.MISSION_STATE_COMPLETE:
            self._link.mav.mission_item_reached_send(total - 1)
