"""How PX4 and ArduPilot behave at their default parameters, where MAVLink leaves that to the autopilot."""

import math
from dataclasses import dataclass, replace

from skyhaul.scenarios.mission_files.items import Autopilot


@dataclass(frozen=True)
class Firmware:
    """One autopilot on one kind of vehicle. The comments name the parameters of PX4 and then of ArduPilot."""

    autopilot: Autopilot
    name: str
    is_wing: bool = False
    max_fence_points: float = math.inf  # a circle counts as one
    climb: float = 3.0  # m/s: MPC_Z_V_AUTO_UP, WPNAV_SPEED_UP
    descent: float = 1.5  # m/s: MPC_Z_V_AUTO_DN, WPNAV_SPEED_DN
    land_speed: float = 0.7  # m/s: MPC_LAND_SPEED, LAND_SPEED
    land_height: float = 5.0  # m, under which it descends at that speed: MPC_LAND_ALT2, LAND_ALT_LOW
    return_height: float = 30.0  # m: RTL_RETURN_ALT, RTL_ALT or RTL_ALTITUDE
    return_slope: float = 1.0  # of the cone under which it returns from near home: RTL_CONE_ANG, RTL_CONE_SLOPE
    return_pause: float = 0.0  # s over home, before it lands: RTL_LAND_DELAY, RTL_LOIT_TIME
    rally_range: float = math.inf  # m, beyond which a return passes over a rally point: RALLY_LIMIT_KM
    prefers_rally: bool = False  # whether it returns to a rally point even if home is nearer: RALLY_INCL_HOME
    loiter_radius: float = 80.0  # m: NAV_LOITER_RAD, WP_LOITER_RAD
    altitude_acceptance: float = math.inf  # m; a wing that is off by twice this circles at a waypoint: NAV_FW_ALT_RAD
    goes_on_after_landing: bool = True  # bit 2 of ArduPilot's MIS_OPTIONS
    follows_terrain: bool = False  # between items in the terrain frame, and not only at them: TERRAIN_ENABLE
    ceiling_parameter: str = "the fence's ceiling"  # the name in messages of the greatest height above home
    return_parameter: str = "the height of return"  # the name in messages of `return_height`

    @property
    def is_ardupilot(self) -> bool:
        return self.autopilot is Autopilot.ARDUPILOT


_PX4 = Firmware(
    Autopilot.PX4,
    "PX4",
    max_fence_points=64,
    altitude_acceptance=10.0,
    ceiling_parameter="GF_MAX_VER_DIST",
    return_parameter="RTL_RETURN_ALT",
)
_ARDUCOPTER = Firmware(
    Autopilot.ARDUPILOT,
    "ArduCopter",
    max_fence_points=70,
    climb=2.5,
    land_speed=0.5,
    land_height=10.0,
    return_height=15.0,
    return_slope=3.0,
    return_pause=5.0,
    rally_range=300.0,
    loiter_radius=60.0,
    goes_on_after_landing=False,
    follows_terrain=True,
    ceiling_parameter="FENCE_ALT_MAX",
    return_parameter="RTL_ALT",
)
_GENERIC = Firmware(Autopilot.GENERIC, "a generic autopilot", return_height=0.0)


def firmware_of(autopilot: Autopilot, is_wing: bool) -> Firmware:
    """Return an autopilot's behaviour on a wing or on a multirotor."""
    firmware = {each.autopilot: each for each in (_PX4, _ARDUCOPTER, _GENERIC)}[autopilot]
    if not is_wing:
        return firmware
    if firmware.is_ardupilot:
        firmware = replace(
            firmware, name="ArduPlane", rally_range=5000.0, prefers_rally=True, return_parameter="RTL_ALTITUDE"
        )
    height = 0.0 if autopilot is Autopilot.GENERIC else 100.0
    return replace(firmware, is_wing=True, return_height=height, goes_on_after_landing=False)
