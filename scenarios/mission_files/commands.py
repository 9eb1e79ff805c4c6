"""MAVLink's mission commands (MAV_CMD in common.xml and ardupilotmega.xml), sorted by what they do to a flight."""

from enum import IntEnum


class MavCommand(IntEnum):
    """The commands that Skyhaul acts on."""

    NAV_WAYPOINT = 16
    NAV_LOITER_UNLIM = 17
    NAV_LOITER_TURNS = 18
    NAV_LOITER_TIME = 19
    NAV_RETURN_TO_LAUNCH = 20
    NAV_LAND = 21
    NAV_TAKEOFF = 22
    NAV_CONTINUE_AND_CHANGE_ALT = 30
    NAV_LOITER_TO_ALT = 31
    NAV_SPLINE_WAYPOINT = 82
    NAV_VTOL_TAKEOFF = 84
    NAV_VTOL_LAND = 85
    NAV_DELAY = 93
    NAV_PAYLOAD_PLACE = 94
    CONDITION_DELAY = 112
    CONDITION_DISTANCE = 114
    CONDITION_YAW = 115
    DO_JUMP = 177
    DO_CHANGE_SPEED = 178
    DO_SET_HOME = 179
    DO_RETURN_PATH_START = 188
    DO_LAND_START = 189
    DO_PARACHUTE = 208
    JUMP_TAG = 600
    DO_JUMP_TAG = 601
    DO_VTOL_TRANSITION = 3000
    NAV_FENCE_RETURN_POINT = 5000
    NAV_FENCE_POLYGON_VERTEX_INCLUSION = 5001
    NAV_FENCE_POLYGON_VERTEX_EXCLUSION = 5002
    NAV_FENCE_CIRCLE_INCLUSION = 5003
    NAV_FENCE_CIRCLE_EXCLUSION = 5004
    NAV_RALLY_POINT = 5100


class SpeedType(IntEnum):
    """The first parameter of DO_CHANGE_SPEED."""

    AIRSPEED = 0
    GROUND_SPEED = 1
    CLIMB = 2
    DESCENT = 3


LOITERS = (
    MavCommand.NAV_LOITER_UNLIM,
    MavCommand.NAV_LOITER_TURNS,
    MavCommand.NAV_LOITER_TIME,
    MavCommand.NAV_LOITER_TO_ALT,
)
WAYPOINTS = (MavCommand.NAV_WAYPOINT, MavCommand.NAV_SPLINE_WAYPOINT)
VISITS = (*WAYPOINTS, *LOITERS)
TAKEOFFS = (MavCommand.NAV_TAKEOFF, MavCommand.NAV_VTOL_TAKEOFF)
LANDINGS = (MavCommand.NAV_LAND, MavCommand.NAV_VTOL_LAND)
PLACED = (*VISITS, *TAKEOFFS, *LANDINGS, MavCommand.NAV_PAYLOAD_PLACE)  # those that lead to a position
JUMPS = (MavCommand.DO_JUMP, MavCommand.DO_JUMP_TAG)
LANDING_MARKS = (MavCommand.DO_LAND_START, MavCommand.DO_RETURN_PATH_START)  # where a way to land begins
VERTICES = (MavCommand.NAV_FENCE_POLYGON_VERTEX_INCLUSION, MavCommand.NAV_FENCE_POLYGON_VERTEX_EXCLUSION)
CIRCLES = (MavCommand.NAV_FENCE_CIRCLE_INCLUSION, MavCommand.NAV_FENCE_CIRCLE_EXCLUSION)
INCLUSIONS = (VERTICES[0], CIRCLES[0])

# These work a camera, a gimbal, a payload or a switch, and leave the vehicle on its way.
PASSIVE = {
    80: "NAV_ROI",
    180: "DO_SET_PARAMETER",
    181: "DO_SET_RELAY",
    182: "DO_REPEAT_RELAY",
    183: "DO_SET_SERVO",
    184: "DO_REPEAT_SERVO",
    187: "DO_SET_ACTUATOR",
    191: "DO_GO_AROUND",  # in a mission it only marks where a go-around goes on
    195: "DO_SET_ROI_LOCATION",
    196: "DO_SET_ROI_WPNEXT_OFFSET",
    197: "DO_SET_ROI_NONE",
    198: "DO_SET_ROI_SYSID",
    200: "DO_CONTROL_VIDEO",
    201: "DO_SET_ROI",
    202: "DO_DIGICAM_CONFIGURE",
    203: "DO_DIGICAM_CONTROL",
    204: "DO_MOUNT_CONFIGURE",
    205: "DO_MOUNT_CONTROL",
    206: "DO_SET_CAM_TRIGG_DIST",
    207: "DO_FENCE_ENABLE",
    210: "DO_INVERTED_FLIGHT",
    211: "DO_GRIPPER",
    212: "DO_AUTOTUNE_ENABLE",
    214: "DO_SET_CAM_TRIGG_INTERVAL",
    215: "DO_SET_RESUME_REPEAT_DIST",
    216: "DO_SPRAYER",
    217: "DO_SEND_SCRIPT_MESSAGE",
    218: "DO_AUX_FUNCTION",
    220: "DO_MOUNT_CONTROL_QUAT",
    222: "DO_GUIDED_LIMITS",
    223: "DO_ENGINE_CONTROL",
    260: "OBLIQUE_SURVEY",
    530: "SET_CAMERA_MODE",
    531: "SET_CAMERA_ZOOM",
    532: "SET_CAMERA_FOCUS",
    534: "SET_CAMERA_SOURCE",
    1000: "DO_GIMBAL_MANAGER_PITCHYAW",
    1001: "DO_GIMBAL_MANAGER_CONFIGURE",
    2000: "IMAGE_START_CAPTURE",
    2001: "IMAGE_STOP_CAPTURE",
    2003: "DO_TRIGGER_CONTROL",
    2500: "VIDEO_START_CAPTURE",
    2501: "VIDEO_STOP_CAPTURE",
    2520: "AIRFRAME_CONFIGURATION",
    4501: "CONDITION_GATE",
    42600: "DO_WINCH",
}

# These move or stop the vehicle in a way that a file does not settle, or that Skyhaul does not fly.
UNFLYABLE = {
    23: "NAV_LAND_LOCAL",
    24: "NAV_TAKEOFF_LOCAL",
    25: "NAV_FOLLOW",
    32: "DO_FOLLOW",
    33: "DO_FOLLOW_REPOSITION",
    34: "DO_ORBIT",
    35: "DO_FIGURE_EIGHT",
    36: "NAV_ARC_WAYPOINT",
    81: "NAV_PATHPLANNING",
    83: "NAV_ALTITUDE_WAIT",
    92: "NAV_GUIDED_ENABLE",
    113: "CONDITION_CHANGE_ALT",
    176: "DO_SET_MODE",
    185: "DO_FLIGHTTERMINATION",
    186: "DO_CHANGE_ALTITUDE",
    190: "DO_RALLY_LAND",
    192: "DO_REPOSITION",
    193: "DO_PAUSE_CONTINUE",
    194: "DO_SET_REVERSE",
    213: "NAV_SET_YAW_SPEED",
    224: "DO_SET_MISSION_CURRENT",
    400: "COMPONENT_ARM_DISARM",
    30001: "PAYLOAD_PREPARE_DEPLOY",
    42702: "NAV_SCRIPT_TIME",
    42703: "NAV_ATTITUDE_TIME",
}

_NAMES = {int(each): each.name for each in MavCommand} | PASSIVE | UNFLYABLE


def command_name(command: int) -> str:
    """Return a command as messages name it, with its number, such as "NAV_LAND, command 21"."""
    return f"{_NAMES[command]}, command {command}" if command in _NAMES else f"command {command}"
