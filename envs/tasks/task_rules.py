"""How a task other than Hover and Navigate takes part in a step, in the single env and in the batch alike."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from skyhaul.dynamics.kernel import Array
from skyhaul.scenarios.format.scenario import Scenario


class TaskRules(ABC):
    """The start, goal, observation, reward and end of n episodes, and whatever they must remember.

    The env flies the vehicles, and ends an episode at a crash, at the bounds and at the time limit. Each step then
    calls `advance`, `start` for any episodes that begin, and `observe`. `states` and `episodes` are arrays of n
    `TRUE_STATE` and `EPISODE` records, which those methods change in place.

    Attributes:
        changeable: the names of the task's own settings that may change between episodes.
        failures: the reason of each of the task's own ways to fail. The first has the outcome code FAILED.
    """

    changeable: tuple[str, ...]
    failures: list[str]

    @abstractmethod
    def change(self, indices: Array, changes: Mapping[str, Any]) -> None:
        """Set some of the `changeable` settings for the later episodes with these indices."""

    @abstractmethod
    def setting(self, index: int, name: str) -> Any:
        """Return one of the `changeable` settings, as the next episode with this index will have it."""

    @abstractmethod
    def start(self, indices: Array, states: Array, episodes: Array) -> None:
        """Draw the start and the goal of the episodes with these indices, from their states' random generators."""

    @abstractmethod
    def advance(self, states: Array, episodes: Array) -> None:
        """Take in the step just flown, and set each episode's `reward`, `goal`, and `outcome` if the task ends it."""

    @abstractmethod
    def observe(self, measured: Array, episodes: Array, out: Array) -> None:
        """Write the task's own entries of the observations, from the states as the sensors read them."""

    @abstractmethod
    def scenario(self, index: int) -> Scenario:
        """Return the scenario of an episode that has just started."""

    @abstractmethod
    def info(self, index: int, steps: int) -> dict[str, Any]:
        """Return what the task adds to an episode's `info` after so many steps."""

    @abstractmethod
    def last_info(self, states: Array, episodes: Array) -> dict[str, Array]:
        """Return what the task adds to a last `info`, with a value for every episode."""

    def tasks_done(self, index: int) -> int:
        """Return how many of its scenario's tasks an episode has finished, for pictures."""
        return 0
