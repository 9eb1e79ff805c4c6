"""The simulated MAVLink vehicle behind `skyhaul serve`, which answers a ground station as its autopilot would."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.commander import Commander
from skyhaul.autopilot.link import VEHICLE, Link, Message, sender_id
from skyhaul.autopilot.modes import Mode, custom_modes, px4_custom_mode
from skyhaul.autopilot.protocol import FENCE, MISSION
from skyhaul.autopilot.store import MissionStore
from skyhaul.autopilot.telemetry import STREAMED_MESSAGES, Telemetry
from skyhaul.autopilot.vehicle import CONTROL_HZ, GuidedVehicle, performance_of
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.exchange.routes import find_aircraft
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.mission_files.firmware import firmware_of
from skyhaul.scenarios.mission_files.interpreter import Setup
from skyhaul.scenarios.mission_files.items import ABOVE_SEA, MAV_AUTOPILOTS, Autopilot, Item
from skyhaul.scenarios.mission_files.site import Site
from skyhaul.scenarios.world.world import Origin

MOTION_SECONDS, STATUS_SECONDS = 0.1, 0.25  # of real time, between telemetry messages
MAX_MOTION_GAP, MIN_MOTION_SECONDS = 0.2, 0.01  # s of flight between the first kind, and their limit in real time
MAX_LAG = 0.5  # s of real time; a simulation that is further behind does not try to catch up
_MODE_OF_COMMAND = {mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH: Mode.RETURN, mavlink.MAV_CMD_NAV_LAND: Mode.LAND}
_CAPABILITY_NAMES = ("MISSION_INT", "COMMAND_INT", "MAVLINK2", "MISSION_FENCE", "MISSION_RALLY")
_CAPABILITIES = sum(getattr(mavlink, f"MAV_PROTOCOL_CAPABILITY_{name}") for name in _CAPABILITY_NAMES)
_VERSION_MESSAGE = mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
_TAKEOFF_PARAMETER = "MIS_TAKEOFF_ALT"


def isolate_vehicle(scenario: Scenario, name: str | None) -> tuple[Scenario, Aircraft]:
    """Return the scenario without other vehicles' surprises, and the named aircraft or else the first."""
    aircraft = find_aircraft(scenario, name or scenario.vehicles[0].name)
    surprises = tuple(each for each in scenario.surprises if getattr(each, "vehicle", aircraft.name) == aircraft.name)
    return scenario.model_copy(update={"surprises": surprises}), aircraft


class Server:
    """Simulates one aircraft under an autopilot, and speaks MAVLink for it. `log` gets messages for the user."""

    def __init__(
        self, scenario: Scenario, aircraft: Aircraft, origin: Origin, link: Link, log: Callable[[str], None],
        autopilot: Autopilot = Autopilot.PX4,
    ) -> None:  # fmt: skip
        self._link = link
        self._log = log
        self._firmware = firmware_of(autopilot, not aircraft.capabilities.can_hover)
        self._vehicle = GuidedVehicle(scenario, aircraft, self._firmware)
        frame, home = LocalFrame(origin.lat, origin.lon), aircraft.pose.position[:2]
        datum = scenario.world.datum if origin.altitude is None else origin.altitude
        site = Site(frame, home, datum, scenario.world, tuple(scenario.places.values()))
        model = next(Path(each.model).stem for each in scenario.vehicles if each.name == aircraft.name)
        performance = performance_of(aircraft.airframe, model)._replace(cruise_speed=aircraft.cruise_speed)
        self.commander = Commander(self._vehicle, Setup(site, self._firmware, performance), self._say, self._reached)
        self._telemetry = Telemetry(link, aircraft, self._vehicle.readings, lambda: self.commander.site)
        self.store = MissionStore(link, self._firmware, self._adopt)

    @property
    def position(self) -> Array:
        """East, north and up, m."""
        return self._vehicle.state["position"].copy()

    @property
    def charge(self) -> float:
        """The state of charge, from 0 to 1."""
        return float(self._vehicle.state["soc"])

    def run(self, speed: float, keep_running: Callable[[], bool]) -> str | None:
        """Serve at `speed` times real time while `keep_running()`. If the aircraft crashes, stop and return why."""
        vehicle = self._vehicle
        motion_seconds = max(min(MOTION_SECONDS, MAX_MOTION_GAP / speed), MIN_MOTION_SECONDS)
        next_step = time.monotonic()
        next_motion = next_status = 0.0
        while keep_running():
            if message := self._link.receive(max(min(next_step, next_motion, next_status) - time.monotonic(), 0.0)):
                self._handle(message)
            self.store.retry_if_due()
            if (now := time.monotonic()) >= next_step:
                next_step = max(next_step, now - MAX_LAG) + 1 / CONTROL_HZ / speed
                self.commander.step()
                self._telemetry.integrate_current(1 / CONTROL_HZ)
            if now >= next_motion:
                next_motion = now + motion_seconds
                self._telemetry.send_motion(vehicle.simulation.time)
            if now >= next_status:
                next_status = now + STATUS_SECONDS
                self._send_status()
            if vehicle.crash:
                self._telemetry.send_text(f"Crash: hit {vehicle.crash}", mavlink.MAV_SEVERITY_CRITICAL)
                return f"{vehicle.aircraft.name} hit {vehicle.crash} after {vehicle.simulation.time:.0f} s"
        return None

    def _say(self, text: str) -> None:
        self._log(text)
        self._telemetry.send_text(text, mavlink.MAV_SEVERITY_WARNING)

    def _reached(self, seq: int) -> None:
        self._link.mav.mission_item_reached_send(seq)
        self._send_current_item()

    def _adopt(self, list_type: int, items: list[Item]) -> bool:
        if list_type == FENCE:
            return self.commander.set_fence(items)
        if list_type == MISSION:
            self._log(f"Received a mission of {len(items)} items")
            self.commander.set_mission(items)
        else:
            self.commander.set_rally_points(items)
        return True

    def _handle(self, message: Message) -> None:
        """Act on a message, unless it is addressed to another system."""
        if getattr(message, "target_system", 0) not in (0, VEHICLE[0]):
            return
        name = message.get_type()
        if name in ("COMMAND_LONG", "COMMAND_INT"):
            obeyed = self._execute(message)
            results = {True: mavlink.MAV_RESULT_ACCEPTED, False: mavlink.MAV_RESULT_DENIED}
            result = mavlink.MAV_RESULT_UNSUPPORTED if obeyed is None else results[obeyed]
            self._link.mav.command_ack_send(message.command, result, 0, 0, *sender_id(message))
        elif name == "SET_MODE":
            self._set_custom_mode(message.custom_mode)
        elif name == "MISSION_SET_CURRENT":
            self.commander.set_current(message.seq)
            self._send_current_item()
        elif name in ("PARAM_REQUEST_LIST", "PARAM_REQUEST_READ", "PARAM_SET"):
            self._handle_parameters(message)
        elif name.startswith("MISSION_"):
            self.store.handle(message)

    def _execute(self, message: Message) -> bool | None:
        """Carry out a MAV_CMD. Return whether it was obeyed, or None if it is not known."""
        command, commander = message.command, self.commander
        first, second, third = (
            int(p) if math.isfinite(p) else 0 for p in (message.param1, message.param2, message.param3)
        )
        if command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            return commander.arm() if first else commander.disarm()
        if command == mavlink.MAV_CMD_DO_SET_MODE:
            return self._set_custom_mode(second if self._firmware.is_ardupilot else px4_custom_mode(second, third))
        if command == mavlink.MAV_CMD_MISSION_START:
            return commander.start_mission(first)
        if command == mavlink.MAV_CMD_NAV_TAKEOFF:
            return self._take_off(message)
        if command in _MODE_OF_COMMAND:
            return commander.set_mode(_MODE_OF_COMMAND[command])
        if command == mavlink.MAV_CMD_DO_SET_MISSION_CURRENT:
            return commander.set_current(first)
        if command == mavlink.MAV_CMD_RUN_PREARM_CHECKS:
            commander.check_arming()
            return True  # which says only that the checks were run
        if command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            return first in STREAMED_MESSAGES  # which are sent anyway, at their own rates
        is_request = command == mavlink.MAV_CMD_REQUEST_MESSAGE
        if command == mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES or (is_request and first == _VERSION_MESSAGE):
            self._link.mav.autopilot_version_send(_CAPABILITIES, 0, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 1)
            return True
        return True if is_request and first in STREAMED_MESSAGES else None

    def _take_off(self, message: Message) -> bool:
        """Climb to the command's altitude. With no frame, PX4's is above the sea and ArduPilot's above home."""
        if self._firmware.is_ardupilot and not self.commander.armed:
            return False
        is_long = message.get_type() == "COMMAND_LONG"
        altitude = message.param7 if is_long else message.z
        if math.isnan(altitude):
            return self.commander.set_mode(Mode.TAKEOFF)
        is_above_sea = not self._firmware.is_ardupilot if is_long else message.frame in ABOVE_SEA
        height = altitude - self.commander.site.home_altitude if is_above_sea else altitude
        if not 0 < height < math.inf:
            self._say(f"Take-off denied: {altitude:g} m {'above the sea ' * is_above_sea}is not above home")
            return False
        return self.commander.set_mode(Mode.TAKEOFF, height)

    def _set_custom_mode(self, value: int) -> bool:
        modes = [mode for mode, own in custom_modes(self._firmware).items() if own == value]
        return bool(modes) and self.commander.set_mode(modes[0])

    def _handle_parameters(self, message: Message) -> None:
        """Send the two parameters that it has, or the one that is named. The height of a take-off can be set."""
        named = getattr(message, "param_id", "")
        if message.get_type() == "PARAM_SET" and named == _TAKEOFF_PARAMETER and 0 < message.param_value < math.inf:
            self.commander.takeoff_height = message.param_value
        values = {
            "MPC_XY_CRUISE": self._vehicle.aircraft.cruise_speed,
            _TAKEOFF_PARAMETER: self.commander.takeoff_height,
        }
        for index, (name, value) in enumerate(values.items()):
            if named == name or named not in values:
                self._link.mav.param_value_send(name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32, len(values), index)

    def _send_status(self) -> None:
        """Send the heartbeat, the slow telemetry and the mission's progress."""
        firmware, commander = self._firmware, self.commander
        mav_type = mavlink.MAV_TYPE_FIXED_WING if firmware.is_wing else mavlink.MAV_TYPE_QUADROTOR
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_AUTO_ENABLED
        flags |= mavlink.MAV_MODE_FLAG_SAFETY_ARMED if commander.armed else 0
        status = mavlink.MAV_STATE_ACTIVE if commander.armed else mavlink.MAV_STATE_STANDBY
        mode = custom_modes(firmware)[commander.mode]
        self._link.mav.heartbeat_send(mav_type, MAV_AUTOPILOTS[firmware.autopilot], flags, mode, status)
        self._telemetry.send_status(self._vehicle.simulation.time)
        self._send_current_item()

    def _send_current_item(self) -> None:
        """Send the mission's progress. Once it is complete, also repeat that the last item was reached."""
        commander, total = self.commander, len(self.commander.items)
        is_flown = commander.mode is Mode.MISSION
        if not commander.has_mission:
            state = mavlink.MISSION_STATE_NO_MISSION
        elif commander.seq >= total:
            state = mavlink.MISSION_STATE_COMPLETE
        else:
            state = mavlink.MISSION_STATE_ACTIVE if is_flown and commander.armed else mavlink.MISSION_STATE_NOT_STARTED
        mission_mode = 1 if is_flown else 2  # MAVLink's codes for "in mission mode" and "suspended"
        self._link.mav.mission_current_send(min(commander.seq, max(total - 1, 0)), total, state, mission_mode)
        if state == mavlink.MISSION_STATE_COMPLETE:
            self._link.mav.mission_item_reached_send(total - 1)
