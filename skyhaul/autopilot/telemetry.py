"""What a simulated vehicle reports. MAVLink's frames are north, east, down and forward, right, down."""

import math

from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Link
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Record
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.vectors import bank_and_pitch, heading
from skyhaul.scenarios.earth.frame import LocalFrame

UNKNOWN = 65535
_SENSORS = 0x2F | mavlink.MAV_SYS_STATUS_SENSOR_BATTERY | mavlink.MAV_SYS_STATUS_PREARM_CHECK  # with the IMU and GPS


class Telemetry:
    def __init__(
        self, link: Link, aircraft: Aircraft, state: TrueState, frame: LocalFrame, home_altitude: float
    ) -> None:
        self._mav, self._aircraft, self._state, self._frame, self._home_altitude = (
            link.mav,
            aircraft,
            state,
            frame,
            home_altitude,
        )
        self._home_ground = float(state["ground"])
        self._coulombs = 0.0

    def count(self, seconds: float) -> None:
        self._coulombs += max(self._state["current"], 0.0) * seconds

    def send_motion(self, time: float) -> None:
        state, milliseconds, attitude = self._state, round(1000 * time) % 2**32, tuple(self._state["attitude"].tolist())
        (east, north, up), yaw = state["velocity"], math.remainder(math.pi / 2 - heading(attitude), math.tau)
        speeds, height = (
            [round(100 * each) for each in (north, east, -up)],
            round(1000 * (state["position"][2] - self._home_ground)),
        )
        self._mav.global_position_int_send(
            milliseconds, *self._on_earth(state["position"]), height, *speeds, round(math.degrees(yaw) * 100) % 36000
        )
        self._mav.attitude_send(milliseconds, *bank_and_pitch(attitude), yaw, *(state["rates"] * (1, -1, -1)))
        self._mav.vfr_hud_send(
            state["airspeed"],
            math.hypot(east, north),
            round(math.degrees(yaw)) % 360,
            0,
            self._home_altitude + state["position"][2],
            up,
        )

    def send_status(self, time: float) -> None:
        state, mav = self._state, self._mav
        millivolts, percent = min(round(1000 * state["voltage"]), UNKNOWN - 1), max(round(100 * state["soc"]), 0)
        centiamperes = min(max(round(100 * state["current"]), 0), 32767)
        mav.sys_status_send(_SENSORS, _SENSORS, _SENSORS, 0, millivolts, centiamperes, percent, 0, 0, 0, 0, 0, 0)
        kind = mavlink.MAV_BATTERY_FUNCTION_ALL, mavlink.MAV_BATTERY_TYPE_LIPO
        mav.battery_status_send(
            0,
            *kind,
            32767,
            [millivolts, *[UNKNOWN] * 9],
            centiamperes,
            round(self._coulombs / 3.6),
            round(state["joules"] / 100),
            percent,
        )
        mav.gps_raw_int_send(
            round(1e6 * time),
            mavlink.GPS_FIX_TYPE_3D_FIX,
            *self._on_earth(state["position"]),
            70,
            110,
            UNKNOWN,
            UNKNOWN,
            12,
        )
        mav.extended_sys_state_send(
            0, mavlink.MAV_LANDED_STATE_ON_GROUND if state["grounded"] else mavlink.MAV_LANDED_STATE_IN_AIR
        )

    def send_home(self) -> None:
        self._mav.home_position_send(
            *self._on_earth((*self._aircraft.pose.position[:2], self._home_ground)), 0, 0, 0, [1, 0, 0, 0], 0, 0, 0
        )

    def _on_earth(self, position: Record) -> tuple[int, int, int]:
        lon, lat = self._frame.to_earth(position[:2]).tolist()
        return round(1e7 * lat), round(1e7 * lon), round(1000 * (self._home_altitude + position[2]))
