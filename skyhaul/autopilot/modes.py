"""The flight modes of the simulated autopilot, and their values of `custom_mode` in PX4, ArduCopter and ArduPlane."""

from enum import Enum, auto

from skyhaul.scenarios.mission_files.firmware import Firmware


class Mode(Enum):
    HOLD = auto()
    GUIDED = auto()  # in which it only holds, and takes off when told to
    TAKEOFF = auto()
    MISSION = auto()
    RETURN = auto()
    LAND = auto()


_PX4_AUTO = 4  # PX4's main mode, in bits 16 to 23. Its sub-modes are in bits 24 to 31
_PX4_SUB_MODES = {Mode.TAKEOFF: 2, Mode.HOLD: 3, Mode.MISSION: 4, Mode.RETURN: 5, Mode.LAND: 6}
_ARDUCOPTER = {Mode.MISSION: 3, Mode.GUIDED: 4, Mode.TAKEOFF: 4, Mode.HOLD: 5, Mode.RETURN: 6, Mode.LAND: 9}
_ARDUPLANE = {Mode.MISSION: 10, Mode.RETURN: 11, Mode.HOLD: 12, Mode.TAKEOFF: 13, Mode.GUIDED: 15}


def px4_custom_mode(main_mode: int, sub_mode: int) -> int:
    return main_mode << 16 | sub_mode << 24


def custom_modes(firmware: Firmware) -> dict[Mode, int]:
    """Return the value of each mode that the autopilot has. Where two share one, a request for it means the first."""
    if firmware.is_ardupilot:
        return _ARDUPLANE if firmware.is_wing else _ARDUCOPTER
    return {mode: px4_custom_mode(_PX4_AUTO, sub_mode) for mode, sub_mode in _PX4_SUB_MODES.items()}
