"""The flights of DAgger: a teacher labels every step, whether it or its student is flying."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.kernel import Array
from skyhaul.learning.hyperparameters import Cloning
from skyhaul.learning.recipes import EnvConfig
from skyhaul.learning.teachers import make_teacher
from skyhaul.planners import NoPlanError

Student = Callable[[Array], Array]  # from rows of observations to rows of actions, or of the scores of actions
MAX_REFUSALS = 20  # of new episodes in a row by the teacher, after which its error is raised


class _Flights(Protocol):
    """Episodes that run side by side, and start again as they end."""

    observations: Array  # a row for each

    def labels(self) -> Array:
        """Return the teacher's actions. Call it once before each step."""

    def actions(self, outputs: Array) -> Array:
        """Return the actions that a network's outputs stand for."""

    def step(self, actions: Array) -> tuple[Array, list[bool]]:
        """Take a step. Return a mask of the episodes that it ended, and whether each of those was a success."""

    def close(self) -> None: ...


class _BatchFlights:
    def __init__(self, config: EnvConfig, settings: Cloning, seed: int) -> None:
        self._envs = config.make_batch(settings.env_count)
        self._teacher = make_teacher(settings.teacher, self._envs)
        self.observations, self._info = self._envs.reset(seed=seed)

    def labels(self) -> Array:
        return self._teacher(self.observations, self._info)

    def actions(self, outputs: Array) -> Array:
        return outputs

    def step(self, actions: Array) -> tuple[Array, list[bool]]:
        self.observations, _, terminated, truncated, self._info = self._envs.step(actions)
        ended = terminated | truncated
        return ended, self._info["final_info"]["is_success"][ended].tolist() if ended.any() else []

    def close(self) -> None:
        self._envs.close()


class _SingleFlights:
    """One episode at a time, for the envs that have no batch."""

    def __init__(self, config: EnvConfig, settings: Cloning, seed: int) -> None:
        self._env = config.make(flat=True)
        self._teacher = make_teacher(settings.teacher, self._env)
        self._reset(seed)

    def labels(self) -> Array:
        for _ in range(MAX_REFUSALS):
            try:
                return np.array([self._teacher(self.observations[0], self._info)])
            except NoPlanError as error:
                refusal = error
                self._reset(None)
        raise refusal

    def actions(self, outputs: Array) -> Array:
        if isinstance(self._env.action_space, spaces.Discrete):
            return np.where(self._info["action_mask"], outputs, -np.inf).argmax(axis=1)
        return outputs

    def step(self, actions: Array) -> tuple[Array, list[bool]]:
        observation, _, terminated, truncated, self._info = self._env.step(actions[0])
        self.observations = observation[None]
        if not (terminated or truncated):
            return np.array([False]), []
        success = self._info["is_success"]
        self._reset(None)
        return np.array([True]), [success]

    def close(self) -> None:
        self._env.close()

    def _reset(self, seed: int | None) -> None:
        observation, self._info = self._env.reset(seed=seed)
        self.observations = observation[None]


class Demonstrator:
    """Collects labelled steps. Its episodes run on from one call to the next.

    Attributes:
        successes: whether each episode that ended during the last call was a success.
    """

    def __init__(self, config: EnvConfig, settings: Cloning, rng: np.random.Generator) -> None:
        flights: Any = _BatchFlights if config.has_batch else _SingleFlights
        self._flights: _Flights = flights(config, settings, int(rng.integers(2**31, 2**32)))  # no evaluation's seed
        self._settings = settings
        self._rng = rng
        self.successes: list[bool] = []

    def collect(self, steps: int, student: Student, teacher_share: float) -> tuple[Array, Array]:
        """Fly at least so many steps, and return the observations and the teacher's actions of those that are kept.

        The teacher flies each episode with the probability `teacher_share`, and the student flies the rest.
        """
        flights, rng, count = self._flights, self._rng, len(self._flights.observations)
        is_taught = rng.random(count) < teacher_share
        observations, labels = [], []
        self.successes = []
        for step in range(-(-steps // count)):
            taught = flights.labels()
            kept = (rng.random(count) < self._settings.kept_share) | (step == 0)
            observations.append(flights.observations[kept])
            labels.append(taught[kept])
            actions = taught if is_taught.all() else flights.actions(student(flights.observations))
            actions[is_taught] = taught[is_taught]
            if actions.ndim > 1:
                actions = (actions + rng.normal(0, self._settings.noise, actions.shape)).clip(-1.0, 1.0)
            ended, successes = flights.step(actions)
            is_taught[ended] = rng.random(len(successes)) < teacher_share
            self.successes += successes
        return np.concatenate(observations), np.concatenate(labels)

    def close(self) -> None:
        self._flights.close()
