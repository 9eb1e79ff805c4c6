"""What the adapters of the flight envs share: those envs read horizontal velocity commands in a control frame."""

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import VELOCITY
from skyhaul.dynamics.vectors import Quaternion
from skyhaul.envs.core.walls import nose_direction
from skyhaul.envs.tasks.batch import Batch
from skyhaul.envs.tasks.env import ControlEnv
from skyhaul.scenarios.world.geometry import XY

FlightEnv = ControlEnv | Batch


def in_control_frame(action: Array, x_axis: XY, mode: int) -> Array:
    """Return a flight command for the env, given one in the world's frame and the x axis of the control frame."""
    if mode == VELOCITY:
        (cosine, sine), (east, north) = x_axis, action[:2]
        action[:2] = east * cosine + north * sine, north * cosine - east * sine
    return action.clip(-1.0, 1.0)


def in_heading_frame(action: Array, attitude: Quaternion, mode: int) -> Array:
    """Return `in_control_frame` for the frame whose x axis is the heading, as the sensors read it."""
    return in_control_frame(action, nose_direction(attitude), mode)
