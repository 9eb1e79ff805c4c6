"""The telemetry messages of a simulated vehicle.

Skyhaul's frames are east-north-up and forward-left-up. MAVLink's are north-east-down and forward-right-down.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from skyhaul.autopilot.link import Link
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Record
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.vectors import GRAVITY, bank_and_pitch, heading
from skyhaul.scenarios.mission_files.site import Site

UINT16_MAX, INT16_MAX = 65535, 32767  # which MAVLink uses for "unknown"
HDOP, VDOP, SATELLITES = 70, 110, 12  # a good GPS fix; the dilutions of precision are in hundredths
_SENSORS = 0x2F | mavlink.MAV_SYS_STATUS_SENSOR_BATTERY | mavlink.MAV_SYS_STATUS_PREARM_CHECK  # 0x2F: IMU, baro, GPS
TEXT_CHUNK = 50  # bytes of one STATUSTEXT
_STREAMED_NAMES = (
    *("HEARTBEAT", "GLOBAL_POSITION_INT", "ATTITUDE", "SCALED_IMU", "VFR_HUD", "BATTERY_STATUS", "SYS_STATUS"),
    *("GPS_RAW_INT", "EXTENDED_SYS_STATE", "HOME_POSITION", "MISSION_CURRENT"),
)
STREAMED_MESSAGES = {getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in _STREAMED_NAMES}


@dataclass
class Telemetry:
    """Sends what one vehicle's sensors read, in MAVLink's frames and units."""

    link: Link
    aircraft: Aircraft
    state: TrueState  # a live view of the readings
    site: Callable[[], Site]  # gives the site with the present home
    coulombs: float = 0.0  # drawn from the battery so far

    def __post_init__(self) -> None:
        self._texts_sent = 0

    def send_text(self, text: str, severity: int) -> None:
        """Send a status text. A long one goes in chunks, of which the last is not full."""
        data = text.encode("ascii", "replace")
        self._texts_sent += 1
        text_id = self._texts_sent % UINT16_MAX + 1 if len(data) > TEXT_CHUNK else 0
        for index, start in enumerate(range(0, len(data) + bool(text_id), TEXT_CHUNK)):
            self.link.mav.statustext_send(severity, data[start : start + TEXT_CHUNK], text_id, index)

    def integrate_current(self, seconds: float) -> None:
        self.coulombs += max(self.state["current"], 0.0) * seconds

    def send_motion(self, time: float) -> None:
        """Send the battery and the motion, stamped with the simulated `time` (s). The position goes last."""
        state, mav = self.state, self.link.mav
        millivolts, centiamperes, percent = self._battery()
        battery = (0, mavlink.MAV_BATTERY_FUNCTION_ALL, mavlink.MAV_BATTERY_TYPE_LIPO)
        consumed = (round(self.coulombs / 3.6), round(state["joules"] / 100))  # mAh, hJ
        mav.battery_status_send(*battery, INT16_MAX, [millivolts, *[UINT16_MAX] * 9], centiamperes, *consumed, percent)
        landed_state = mavlink.MAV_LANDED_STATE_ON_GROUND if state["grounded"] else mavlink.MAV_LANDED_STATE_IN_AIR
        mav.extended_sys_state_send(0, landed_state)
        milliseconds = round(1000 * time) % 2**32
        attitude = tuple(state["attitude"].tolist())
        yaw = math.remainder(math.pi / 2 - heading(attitude), math.tau)
        east, north, up = state["velocity"]
        velocity_cm = [round(100 * each) for each in (north, east, -up)]
        position = (*self._to_geodetic(state["position"]), round(1000 * (state["position"][2] - self.site().home_z)))
        inertial = 1000 * (np.array([state["specific_force"] / GRAVITY, state["rates"]]) * (1, -1, -1)).ravel()
        mav.scaled_imu_send(milliseconds, *inertial.clip(-INT16_MAX, INT16_MAX).round().astype(int).tolist(), 0, 0, 0)
        mav.attitude_send(milliseconds, *bank_and_pitch(attitude), yaw, *(state["rates"] * (1, -1, -1)))
        altitude = self.site().datum + state["position"][2]
        mav.vfr_hud_send(state["airspeed"], math.hypot(east, north), round(math.degrees(yaw)) % 360, 0, altitude, up)
        mav.global_position_int_send(milliseconds, *position, *velocity_cm, round(math.degrees(yaw) * 100) % 36000)

    def send_status(self, time: float) -> None:
        """Send the sensors' health, the GPS fix, and the vehicle's home."""
        state, mav = self.state, self.link.mav
        mav.sys_status_send(_SENSORS, _SENSORS, _SENSORS, 0, *self._battery(), 0, 0, 0, 0, 0, 0)
        fix = (mavlink.GPS_FIX_TYPE_3D_FIX, *self._to_geodetic(state["position"]))
        mav.gps_raw_int_send(round(1e6 * time), *fix, HDOP, VDOP, UINT16_MAX, UINT16_MAX, SATELLITES)
        home = self._to_geodetic((*self.site().home, self.site().home_z))
        mav.home_position_send(*home, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0)

    def _battery(self) -> tuple[int, int, int]:
        """Return the millivolts, the centiamperes and the percent. A current that charges is negative, but never -1."""
        state = self.state
        centiamperes = min(max(round(100 * state["current"]), -INT16_MAX), INT16_MAX)
        millivolts = min(round(1000 * state["voltage"]), UINT16_MAX - 1)
        return millivolts, 0 if centiamperes == -1 else centiamperes, max(round(100 * state["soc"]), 0)

    def _to_geodetic(self, position: Record) -> tuple[int, int, int]:
        """Return a local position as latitude and longitude in 1e-7 degrees, and altitude above sea level in mm."""
        lon, lat = self.site().frame.to_earth(position[:2]).tolist()
        return round(1e7 * lat), round(1e7 * lon), round(1000 * (self.site().datum + position[2]))
