"""How an episode ends. Users get this as text in the last `info`; Skyhaul's own code uses these values."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class Ending(StrEnum):
    """The ways in which an episode can end. Each value is how `info["reason"]` then begins."""

    DONE = "done"
    CRASH = "crash"
    OUT_OF_BOUNDS = "out of bounds"
    EMPTY_BATTERY = "empty battery"
    TIME = "time"
    GAVE_UP = "gave up"
    FAILED = "failed"  # at the first violation, in Dispatch, Delivery and a user's own task


class Violation(StrEnum):
    """The constraints whose breach fails a mission without ending its episode."""

    WINDOW = "window"
    TIMING = "timing"
    CHOICE = "choice"
    DEADLINE = "deadline"
    SEPARATION = "separation"
    FLEW_ON = "flew on"  # after the vehicle had failed
    ALTITUDE = "altitude"  # over the ceiling, or over the top of a range
    RESERVE = "reserve"


@dataclass(frozen=True)
class Outcome:
    """The result of an episode.

    Attributes:
        ending: how it ended.
        detail: what happened, in words. With `Ending.DONE` it lists the violations, and is empty for a success.
        violations: with `Ending.DONE` in a mission, the type of each violation that `detail` lists.
    """

    ending: Ending
    detail: str = ""
    violations: tuple[Violation, ...] = ()

    @property
    def success(self) -> bool:
        return self.ending is Ending.DONE and not self.detail

    @property
    def crashed(self) -> bool:
        """Whether a vehicle was lost, to a collision or to an empty battery."""
        return self.ending in (Ending.CRASH, Ending.EMPTY_BATTERY)

    @property
    def reason(self) -> str:
        """The text of `info["reason"]`."""
        separator = ", but " if self.ending is Ending.DONE else ": "
        return f"{self.ending}{separator}{self.detail}" if self.detail else self.ending.value

    def to_info(self, joules: float) -> dict[str, Any]:
        """Return the entries that the last `info` adds, given the energy drawn in the episode, J."""
        return {"is_success": self.success, "reason": self.reason, "energy_wh": float(joules) / 3600}


def end_flags(outcome: Outcome | None) -> tuple[bool, bool]:
    """Return Gymnasium's `terminated` and `truncated`. The outcome is None while the episode continues."""
    truncated = outcome is not None and outcome.ending is Ending.TIME
    return outcome is not None and not truncated, truncated
