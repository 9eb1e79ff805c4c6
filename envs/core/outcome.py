"""How an episode ends. The last `info` holds this as text; everything inside Skyhaul uses these values."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class Ending(StrEnum):
    DONE = "done"
    CRASH = "crash"
    OUT_OF_BOUNDS = "out of bounds"
    EMPTY_BATTERY = "empty battery"
    TIME = "time"
    GAVE_UP = "gave up"
    FAILED = "failed"  # Dispatch ends at the first violation


@dataclass(frozen=True)
class Outcome:
    """`detail` says what happened. For a mission that is done, it is the violations that cost it its success."""

    ending: Ending
    detail: str = ""

    @property
    def success(self) -> bool:
        return self.ending is Ending.DONE and not self.detail

    @property
    def crashed(self) -> bool:
        """Whether a vehicle was lost, by a collision or by an empty battery."""
        return self.ending in (Ending.CRASH, Ending.EMPTY_BATTERY)

    @property
    def reason(self) -> str:
        joint = ", but " if self.ending is Ending.DONE else ": "
        return f"{self.ending}{joint}{self.detail}" if self.detail else self.ending.value

    def to_info(self, joules: float) -> dict[str, Any]:
        """Return what the last `info` of an episode adds."""
        return {"is_success": self.success, "reason": self.reason, "energy_wh": float(joules) / 3600}


def end_flags(outcome: Outcome | None) -> tuple[bool, bool]:
    """Return Gymnasium's `terminated` and `truncated`."""
    truncated = outcome is not None and outcome.ending is Ending.TIME
    return outcome is not None and not truncated, truncated
