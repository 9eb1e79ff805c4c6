"""`FlightTask`, the public interface with which users define a task of their own, and what its methods get and give."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skyhaul.dynamics.kernel import Array


@dataclass(frozen=True)
class Start:
    """How one episode begins. The vehicle is level, and in the air.

    Args:
        position: east, north and up, m.
        velocity: east, north and up, m/s. A wing leaves this out, and flies along its nose at its cruise speed.
        yaw: the direction of the nose, anticlockwise from east, rad.
        memory: the numbers and arrays that the task keeps for this episode, by name. All are stored as floats, and
            each must have the same shape in every episode.
        info: entries for the `info` of `reset`, which a policy may read.
    """

    position: ArrayLike
    velocity: ArrayLike = (0.0, 0.0, 0.0)
    yaw: float = 0.0
    memory: Mapping[str, ArrayLike] = field(default_factory=dict)
    info: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Episodes:
    """The present moment of n episodes. Every array has a row for each, and in a single env n is 1.

    Attributes:
        time: since the episode's start, s.
        state: the vehicles' states, with the fields `position`, `velocity`, `attitude`, `rates`, `soc`, `voltage`,
            `current`, `joules` and `ground`, which is z of the terrain beneath.
            In `observe` they are what the sensors read, and elsewhere the truth.
        memory: an array for each name of `Start.memory`. Only `update` should change them.
        goal: what `goal` last returned, m. In `update` and `reward` it is the goal that the step was flown towards.
        action: the flight command that took effect in the last step.
        crashed: whether the vehicle has hit something or left the bounds, which ends the episode.
        out_of_time: whether the time limit is up, which ends it too.
        succeeded: in `reward`, whether this step has ended the episode with a success.
        heading: the level unit vector along the nose as last observed, east and north.
    """

    time: Array
    state: Array
    memory: dict[str, Array]
    goal: Array
    action: Array
    crashed: Array
    out_of_time: Array
    succeeded: Array
    heading: Array

    def in_control_frame(self, vectors: Array) -> Array:
        """Rotate vectors from east, north and up to the frame of observations and commands: forward, left and up.

        Args:
            vectors: shaped (n, 3), or (n, k, 3) for several in each episode.

        Returns:
            The rotated vectors, in the same shape.
        """
        cosine, sine = self.heading.T.reshape(2, -1, *[1] * (np.ndim(vectors) - 2))
        east, north, up = np.moveaxis(vectors, -1, 0)
        return np.stack([cosine * east + sine * north, cosine * north - sine * east, up], axis=-1)


class FlightTask(ABC):
    """A task of your own, for `gymnasium.make("skyhaul/Task-v0", task=...)` and for `gymnasium.make_vec`.

    `start` draws one episode. The other methods work on many at once with NumPy, so the same class serves a single env
    and a batch. After each step the env calls `update`, `end`, `reward`, `goal` and `observe`, in that order.

    Attributes:
        vehicle: the model that is flown, unless the env is given another.
        action_mode: the action mode, unless the env is given another.
        seconds: the time limit, s.
        world: the `world` section of a scenario. Its bounds, ceiling, terrain and obstacles end an episode.
        length_scale: a typical distance to the goal, m. The observed offset to the goal is a half there.
        observation_names: a label for each column that `observe` returns.
        changeable: the names of attributes that a curriculum may change between episodes. Only `start` sees the new
            values, so it must put into the memory any that the other methods need.
    """

    vehicle: str = "crazyflie"
    action_mode: str = "velocity"
    seconds: float = 10.0
    world: Mapping[str, Any] = {"bounds": (-10, -10, 10, 10), "ceiling": 10}
    length_scale: float = 1.0
    observation_names: Sequence[str] = ()
    changeable: Sequence[str] = ()

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Start:
        """Draw one episode.

        Args:
            rng: the episode's own generator. With no other source of chance, a seed gives one episode.

        Returns:
            The vehicle's start, and the episode's memory.
        """

    @abstractmethod
    def goal(self, now: Episodes) -> ArrayLike:
        """Say where each vehicle should fly. The observation always holds the offset to there.

        Args:
            now: the episodes.

        Returns:
            Positions, m, shaped (n, 3), or one position for all.
        """

    @abstractmethod
    def reward(self, now: Episodes) -> ArrayLike:
        """Score the step that has just been flown.

        Args:
            now: the episodes.

        Returns:
            The rewards, shaped (n,).
        """

    def update(self, now: Episodes) -> None:  # noqa: B027  (a task need not have a memory)
        """Bring the memory up to date after a step, by changing its arrays in place.

        Args:
            now: the episodes.
        """

    def end(self, now: Episodes) -> Mapping[str, ArrayLike]:
        """Say which episodes end, apart from those that have crashed or run out of time.

        Args:
            now: the episodes.

        Returns:
            Masks shaped (n,), by reason. The reason "done" is a success, and any other a failure. If several hold for
            an episode, the first counts. A crash goes before them all.
        """
        return {}

    def observe(self, now: Episodes) -> ArrayLike:
        """Add to the observation, which has the instruments, the offset to the goal, the velocity and the attitude.

        Args:
            now: the episodes, with the states as the sensors read them.

        Returns:
            An array with a row for each episode and a column for each of `observation_names`. It is clipped to [-1, 1].
        """
        return np.empty((len(now.time), 0))

    def results(self, now: Episodes) -> Mapping[str, ArrayLike]:
        """Add figures to the last `info` of an episode.

        Args:
            now: the episodes, of which some have just ended.

        Returns:
            Arrays shaped (n,), by their keys in `info`.
        """
        return {}
