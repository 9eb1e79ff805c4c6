"""`skyhaul/Track-v0`: follow a drawn trajectory. It is a `FlightTask`, and uses only what a user's own task can."""

import math
from functools import partial
from typing import Any

import numpy as np

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.tasks.batch import Batch
from skyhaul.envs.tasks.env import ControlEnv
from skyhaul.envs.tasks.episode_spec import EpisodeSpec
from skyhaul.envs.tasks.flight_task import Episodes, FlightTask, Start
from skyhaul.envs.tasks.own_task import spec_of
from skyhaul.scenarios.errors import InputError

# For a vehicle that cruises at REFERENCE_SPEED. Lengths grow with the cruise speed, and times with their square root.
REFERENCE_SPEED = 1.5  # m/s
SECONDS = 10.0
ALTITUDE = 2.0  # m, of the trajectory's centre
TOLERANCE = 0.1  # m, the RMS error under which an episode succeeds
MAX_ERROR = 1.0  # m, at which it is lost
START_ERROR = 0.05  # m on each axis
AMPLITUDES = np.array([[1.0, 1.0, 0.3], [0.2, 0.2, 0.08]])  # m, the largest of each wave on each axis; a half at least
PERIODS = np.array([[5.0, 8.0], [2.0, 3.5]])  # s, the range of each wave
PREVIEW_SECONDS = np.array([0.0, 0.15, 0.4])  # from now, at which the trajectory's motion is observed
SPEED_SCALE = 3.0  # m/s that are observed as 1
ACCELERATION_SCALE = 5.0  # m/s^2 that are observed as 1
SPIN_PENALTY = 0.05  # per rad/s of body rate


def evaluate_waves(waves: Array, times: Array) -> Array:
    """Return the position, velocity and acceleration of trajectories, shaped (n, times, 3, 3), in m and s.

    `waves` is shaped (n, 3, terms, 3). It holds the amplitude a, angular frequency w and phase p of each term on each
    axis, and the position on an axis is the sum of a sin(w t + p). `times` is shaped (n, times).
    """
    amplitudes, frequencies, phases = waves.transpose(1, 0, 2, 3)[:, :, None]
    angles = frequencies * times[:, :, None, None] + phases
    offsets = amplitudes * np.sin(angles)
    terms = offsets, amplitudes * frequencies * np.cos(angles), -(frequencies**2) * offsets
    return np.stack(terms, axis=2).sum(axis=3)


class Track(FlightTask):
    """Follow a sum of sine waves, which is new in each episode."""

    action_mode = "rates"
    changeable = ("pace",)
    observation_names = (
        *(f"velocity_error[{axis}]" for axis in range(3)),
        *(f"reference_acceleration[{k}][{axis}]" for k in range(len(PREVIEW_SECONDS)) for axis in range(3)),
    )

    def __init__(self, size: float, pace: float) -> None:
        self.pace = pace
        self._size = size
        self._time_scale = math.sqrt(size)
        self.seconds = SECONDS * self._time_scale
        self.length_scale = 2 * TOLERANCE * size
        self.world = {"bounds": [-3 * size, -3 * size, 3 * size, 3 * size], "ceiling": 2 * ALTITUDE * size}

    def start(self, rng: np.random.Generator) -> Start:
        amplitudes = self._size * AMPLITUDES * rng.uniform(0.5, 1.0, AMPLITUDES.shape)
        periods = self._time_scale * rng.uniform(PERIODS[:, :1], PERIODS[:, 1:], AMPLITUDES.shape)
        moving = np.array([amplitudes, self.pace * math.tau / periods, rng.uniform(0, math.tau, AMPLITUDES.shape)])
        centre = [[[0.0, 0.0, ALTITUDE * self._size]], [[0.0] * 3], [[math.pi / 2] * 3]]  # a term that stands still
        waves = np.concatenate([centre, moving], axis=1)
        position, velocity, _ = evaluate_waves(waves[None], np.zeros((1, 1)))[0, 0]
        position += self._size * rng.uniform(-START_ERROR, START_ERROR, 3)
        memory: dict[str, Any] = {"waves": waves, "error": 0.0, "squares": 0.0, "steps": 0.0}
        return Start(position, velocity, rng.uniform(0, math.tau), memory, info={"trajectory": waves})

    def goal(self, now: Episodes) -> Array:
        return evaluate_waves(now.memory["waves"], now.time[:, None])[:, 0, 0]

    def update(self, now: Episodes) -> None:
        memory = now.memory
        memory["error"][:] = np.linalg.norm(now.state["position"] - self.goal(now), axis=1)
        memory["squares"] += memory["error"] ** 2
        memory["steps"] += 1

    def end(self, now: Episodes) -> dict[str, Array]:
        is_close = self.results(now)["rms_error"] < TOLERANCE * self._size
        return {"lost the trajectory": now.memory["error"] > MAX_ERROR * self._size, "done": now.out_of_time & is_close}

    def reward(self, now: Episodes) -> Array:
        error = now.memory["error"] / self._size
        spin = SPIN_PENALTY * np.linalg.norm(now.state["rates"], axis=1)
        return np.where(now.crashed | (error > MAX_ERROR), 0.0, 1 / ((1 + error / TOLERANCE) * (1 + spin)))

    def observe(self, now: Episodes) -> Array:
        preview = evaluate_waves(now.memory["waves"], now.time[:, None] + PREVIEW_SECONDS * self._time_scale)
        velocity_error = (preview[:, :1, 1] - now.state["velocity"][:, None]) / (SPEED_SCALE * self._time_scale)
        vectors = np.concatenate([velocity_error, preview[:, :, 2] / ACCELERATION_SCALE], axis=1)
        return now.in_control_frame(vectors).reshape(len(vectors), -1)

    def results(self, now: Episodes) -> dict[str, Array]:
        return {"rms_error": np.sqrt(now.memory["squares"] / np.maximum(now.memory["steps"], 1))}

    @property
    def pace(self) -> float:
        """The factor on the frequencies of the waves."""
        return self._pace

    @pace.setter
    def pace(self, pace: float) -> None:
        if not (isinstance(pace, int | float | np.number) and 0 <= pace < math.inf):
            raise InputError("Track-v0", "pace", f"must be a number of at least 0, not {pace!r}")
        self._pace = float(pace)


def track_spec(vehicle: str = "crazyflie", pace: float = 1.0, **given: Any) -> EpisodeSpec:
    """Return the specification of Track-v0."""
    airframe = load_airframe(vehicle, "Track-v0", "vehicle")
    if not airframe.capabilities.can_hover:
        raise InputError("Track-v0", "vehicle", "its trajectories stop and turn back; choose a multirotor")
    return spec_of("Track", Track(airframe.defaults.cruise_speed / REFERENCE_SPEED, pace), vehicle, given)


class TrackEnv(ControlEnv):
    """Follow a trajectory that is drawn for each episode.

    The control frame is level, and its x axis is the heading. The figures below are for the `crazyflie`. For another
    multirotor, lengths scale with its cruise speed, and times with the square root of that.

    ## Action Space
    One flight command in [-1, 1], as `action_mode` defines it: by default `rates` at 60 Hz.

    ## Observation Space
    The vector is laid out as in Hover-v0, and the goal is the trajectory's present point. After the body rates come
    the trajectory's velocity less the vehicle's, and its acceleration now, in 0.15 s and in 0.4 s.

    ## Rewards
    Each step earns up to 1. That falls to a half at an error of 0.1 m, and a little further while the vehicle rotates.
    A step that terminates the episode earns 0.

    ## Starting State
    The vehicle is level, within 5 cm of the trajectory on each axis, and has its velocity. On each axis the trajectory
    is the sum of two sine waves. The level ones have amplitudes of up to 1 m and 0.2 m, and periods of 5 to 8 s and of
    2 to 3.5 s. The info of `reset` has them as `trajectory`.

    ## Episode End
    The episode is truncated after 10 s, and is a success if the RMS error over all its steps is under 0.1 m. The last
    info has that as `rms_error`. It terminates at an error of 1 m.

    ## Arguments
    - `vehicle`: the name of a multirotor's model, or the path of its airframe file.
    - `pace`: a factor on the trajectory's speed. A curriculum may change it.
    - `render_mode`: either "rgb_array" for pictures, "human" for a window, or None.
    - `settings`: any of the keywords of `Settings`, such as `action_mode` and `randomize`.
    """

    def __init__(
        self, vehicle: str = "crazyflie", *, pace: float = 1.0, render_mode: str | None = None, **settings: Any
    ) -> None:
        super().__init__(track_spec(vehicle, pace, **settings), render_mode)


track_batch = partial(Batch, track_spec)
