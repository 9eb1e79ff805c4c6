"""What is kept of each flight of an assessment. It is small, because it is sent between processes and stored."""

from enum import StrEnum

from pydantic import BaseModel, ConfigDict


class Cause(StrEnum):
    """Why a flight failed. Beside the first two, there is one for each `Ending` and `Violation`, of the same name."""

    NO_PLAN = "no plan"
    ERROR = "error in Skyhaul"
    CRASH = "crash"
    OUT_OF_BOUNDS = "out of bounds"
    EMPTY_BATTERY = "empty battery"
    TIME = "time limit"
    GAVE_UP = "gave up"
    WINDOW = "late task"
    TIMING = "timing broken"
    CHOICE = "choice broken"
    DEADLINE = "deadline missed"
    SEPARATION = "separation lost"
    FLEW_ON = "flew on after failing"
    ALTITUDE = "too high"
    RESERVE = "under the reserve"


_CUT_SHORT = {Cause.CRASH, Cause.OUT_OF_BOUNDS, Cause.TIME, Cause.GAVE_UP}


class ChargeHistory(BaseModel):
    """A vehicle's true state of charge: the least, and the corners of its curve at `times` (s)."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    min_soc: float
    times: tuple[float, ...]
    socs: tuple[float, ...]


class Result(BaseModel):
    """How the flight of one draw went.

    Attributes:
        index: the index of the draw.
        reason: how it ended, as in `report.json`.
        causes: why it failed. A success has none, and a flight that broke several constraints has several.
        seconds: the simulated time at its end, s, or None if it was not flown to an end.
        replans: how often it was planned again.
        charges: the history of each vehicle, in the order of the fleet. After an error there is none.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    index: int
    reason: str
    causes: tuple[Cause, ...]
    seconds: float | None
    replans: int
    charges: tuple[ChargeHistory, ...]

    @property
    def success(self) -> bool:
        return not self.causes

    @property
    def flown(self) -> bool:
        return self.seconds is not None

    @property
    def cut_short(self) -> bool:
        """Whether it ended with work left and charge to spare, so that its least charge flatters it."""
        return not _CUT_SHORT.isdisjoint(self.causes)

    @property
    def min_soc(self) -> float | None:
        """The least true state of charge of any vehicle."""
        return min((each.min_soc for each in self.charges), default=None)
