"""A vehicle's telemetry as the `Measurement` that the estimators take. It inverts what `telemetry` does."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Message
from skyhaul.autopilot.telemetry import UINT16_MAX
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import blank_state
from skyhaul.dynamics.vectors import GRAVITY, from_euler_angles
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.world.landing import Pads
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World

# The messages that it reads, with the rate to ask for each, Hz.
WANTED_MESSAGES = {
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 5,
    mavlink.MAVLINK_MSG_ID_ATTITUDE: 5,
    mavlink.MAVLINK_MSG_ID_SCALED_IMU: 5,
    mavlink.MAVLINK_MSG_ID_VFR_HUD: 5,
    mavlink.MAVLINK_MSG_ID_BATTERY_STATUS: 5,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 1,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 2,
    mavlink.MAVLINK_MSG_ID_MISSION_CURRENT: 2,
}
VOLTAGE_RANGE = (0.75, 1.1)  # of the airframe's empty and full pack; a voltage outside it is of some other battery
LEVEL_BANK = math.radians(5)
LANDED_HEIGHT, LANDED_SPEED = 1.0, 0.3  # m and m/s, by which to judge a vehicle that does not say whether it is down


class Readings:
    """Reads the `latest` message of each type that a vehicle has sent.

    Attributes:
        home: the point from which the vehicle's relative altitudes count, m.
    """

    def __init__(
        self,
        latest: Mapping[str, Message],
        aircraft: Aircraft,
        frame: LocalFrame,
        world: World,
        places: Iterable[Place] = (),
    ) -> None:
        self._latest = latest
        self._aircraft = aircraft
        self._frame = frame
        self._world = world
        self._pads = Pads(world, places)
        x, y, _ = aircraft.pose.position
        self.home = x, y, float(self._pads.surface((x, y)))
        battery = aircraft.airframe.battery
        self._charges, self._volts = (np.array(battery.open_circuit) * (1, battery.cells)).T
        steady = np.array([blank_state()])
        fill(steady, mass=aircraft.airframe.mass, voltage=self._volts[-1], air_density=aircraft.airframe.air_density)
        aircraft.airframe.write_steady_flight(aircraft.params, steady, aircraft.cruise_speed, 0.0)
        self._actuators = steady["actuators"][0]  # which telemetry does not give, and the drag of rotors depends on

    @property
    def is_complete(self) -> bool:
        """Whether there has been a position, and some word of the battery."""
        return "GLOBAL_POSITION_INT" in self._latest and (self.gauge is not None or self.has_voltage)

    @property
    def shows_wind(self) -> bool:
        """Whether it has the airspeed or the accelerometer, by which the wind is measured.

        Telemetry has no angle of attack, which in a bank turns the air's direction. So a wing must be level.
        """
        if not self._aircraft.capabilities.has_air_data:
            return self._latest.keys() >= {"ATTITUDE", "SCALED_IMU"}
        return self._latest.keys() >= {"ATTITUDE", "VFR_HUD"} and abs(self._latest["ATTITUDE"].roll) < LEVEL_BANK

    @property
    def gauge(self) -> float | None:
        """The state of charge that the autopilot reports, if it does."""
        messages = (self._latest.get(name) for name in ("BATTERY_STATUS", "SYS_STATUS"))
        return next((each.battery_remaining / 100 for each in messages if each and each.battery_remaining >= 0), None)

    @property
    def has_voltage(self) -> bool:
        """Whether it reports a current, and a voltage that suits the airframe's pack."""
        volts, amperes = self._electrical()
        return amperes is not None and VOLTAGE_RANGE[0] * self._volts[0] < volts < VOLTAGE_RANGE[1] * self._volts[-1]

    @property
    def is_landed(self) -> bool:
        status, fix = self._latest.get("EXTENDED_SYS_STATE"), self._latest["GLOBAL_POSITION_INT"]
        if status and status.landed_state != mavlink.MAV_LANDED_STATE_UNDEFINED:
            return status.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
        return fix.relative_alt / 1000 < LANDED_HEIGHT and math.hypot(fix.vx, fix.vy, fix.vz) / 100 < LANDED_SPEED

    @property
    def clock(self) -> float:
        """The autopilot's time at its last position, s."""
        return self._latest["GLOBAL_POSITION_INT"].time_boot_ms / 1000

    def write(self, measurements: Array, payload: float, time: float, is_armed: bool) -> None:
        """Write the readings into one `Measurement` record, given the cargo aboard, kg, and the mission's time, s."""
        fix, landed = self._latest["GLOBAL_POSITION_INT"], self.is_landed
        airframe, world = self._aircraft.airframe, self._world
        x, y = self._frame.to_local((fix.lon / 1e7, fix.lat / 1e7)).tolist()
        surface = float(self._pads.surface((x, y)))
        z = self.home[2] + fix.relative_alt / 1000
        if landed and not is_armed and self._aircraft.capabilities.lands_vertically:
            self.home = x, y, surface  # as it will be, once it is armed
            z = surface + airframe.rest_height
        fill(measurements, position=(x, y, z), velocity=np.array([fix.vy, fix.vx, -fix.vz]) / 100, grounded=landed)
        density = world.air_density(z, time) if world.has_atmosphere else airframe.air_density
        fill(measurements, ground=world.ground((x, y)), surface=surface, air_density=density)
        fill(measurements, payload=payload, mass=airframe.mass + payload)
        attitude, imu, hud = map(self._latest.get, ("ATTITUDE", "SCALED_IMU", "VFR_HUD"))
        angles = (attitude.roll, attitude.pitch, attitude.yaw) if attitude else (0.0, 0.0, math.atan2(fix.vy, fix.vx))
        fill(measurements, attitude=from_euler_angles(angles[0], angles[1], math.pi / 2 - angles[2]))
        force = np.array([imu.xacc, -imu.yacc, -imu.zacc]) / 1000 if imu and attitude else np.array([0.0, 0.0, 1.0])
        fill(measurements, specific_force=GRAVITY * force, actuators=0.0 if landed else self._actuators)
        if self._aircraft.capabilities.has_air_data:
            airspeed = hud.airspeed if hud else math.hypot(fix.vx, fix.vy) / 100
            fill(measurements, airspeed=airspeed, air=(airspeed, 0.0, 0.0))
        volts, amperes = self._electrical()
        gauge = np.interp(volts, self._volts, self._charges) if self.gauge is None else self.gauge
        volts = volts if self.has_voltage else np.interp(gauge, self._charges, self._volts)
        fill(measurements, soc=gauge, voltage=volts, current=amperes or 0.0)

    def _electrical(self) -> tuple[float, float | None]:
        """Return the pack's voltage, V, which is 0 if it is not known, and its current, A, if that is."""
        if battery := self._latest.get("BATTERY_STATUS"):
            millivolts = sum(each for each in (*battery.voltages, *battery.voltages_ext) if each != UINT16_MAX)
        elif battery := self._latest.get("SYS_STATUS"):
            millivolts = battery.voltage_battery % UINT16_MAX
        else:
            return 0.0, None
        return millivolts / 1000, None if battery.current_battery == -1 else battery.current_battery / 100
