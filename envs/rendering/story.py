"""What a frame tells besides the true state: where each vehicle has been, what it means to do, and why."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.snapshot import GONE, Snapshot

CARD_SECONDS = 3.0  # of video, for which the outcome is shown
MAX_HISTORY = 1024  # samples of each vehicle that `History` keeps
# For each activity: the words for it as a purpose, and while it is under way. The task's name follows.
_VERBS = {
    "pickup": ("to pick up", "Picking up"),
    "deliver": ("to deliver", "Delivering"),
    "visit": ("for", "Doing"),
    "load": ("to load for", "Loading for"),
    "drop": ("for", "Dropping for"),
    "charge": ("to charge", "Charging"),
    "arrive": ("", ""),
}
_STATES = {"fly": "Flying", "parked": "On the ground", "queue": "Waiting for the charger", GONE: "Finished"}


@dataclass(frozen=True)
class VehicleStory:
    """One vehicle's part of a frame. A path has rows of x, y and z, m, and a curve of time, s, and state of charge.

    Attributes:
        trail: the path that it has flown.
        charge: the curve of its true charge so far.
        task: what it is doing, as a phrase.
        path: the planned path from here to the plan's end.
        leg_points: how many points of that lead to its next stop.
        destination: the name of that stop's place.
        old_path: what was left of the plan before the last replan.
        gauge: the curve that its gauge has shown, if that is not the truth.
        estimate: likewise, the curve of the planner's estimate.
        forecast: the curve that the plan expects.
        course: the direction in which it is about to fly, rad, if that is known, so that a camera need not lag.
    """

    trail: Array
    charge: Array
    task: str
    path: Array = field(default_factory=lambda: np.zeros((0, 3)))
    leg_points: int = 0
    destination: str = ""
    old_path: Array = field(default_factory=lambda: np.zeros((0, 3)))
    gauge: Array = field(default_factory=lambda: np.zeros((0, 2)))
    estimate: Array = field(default_factory=lambda: np.zeros((0, 2)))
    forecast: Array = field(default_factory=lambda: np.zeros((0, 2)))
    course: float | None = None


@dataclass(frozen=True)
class Caption:
    """A `heading` and a `text` of one line or more, at the foot of the picture. Its `opacity` lets it fade."""

    heading: str
    text: str = ""
    opacity: float = 1.0


@dataclass(frozen=True)
class Card:
    """The outcome, as the last frames show it: a `heading`, a `text`, and pairs of a figure and its label."""

    success: bool
    heading: str
    text: str
    figures: Sequence[tuple[str, str]]
    opacity: float = 1.0


@dataclass(frozen=True)
class Story:
    """The story of one frame.

    Attributes:
        vehicles: in the order of the fleet.
        seconds: the time up to which charts reach, s.
        old_path_opacity: falls from 1 to 0 after a replan.
        speed: of the video, in times real time.
    """

    vehicles: Sequence[VehicleStory]
    seconds: float
    old_path_opacity: float = 0.0
    speed: float = 1.0
    caption: Caption | None = None
    card: Card | None = None


def clock(seconds: float) -> str:
    """Return a time as minutes and seconds, with hours if it has any."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def metres(length: float) -> str:
    """Return a length with its unit, to a tenth if it is under ten metres."""
    return f"{length:.{0 if length > 9.95 else 1}f} m"


def describe_activity(activity: str, next_activity: str = "", task: str | None = None, place: str = "") -> str:
    """Return a phrase for what a vehicle is doing, given what its next stop is for and where that is, if known."""
    purpose, doing = _VERBS.get(next_activity, ("for", f"{next_activity.capitalize()} for"))
    if activity == next_activity:
        return " ".join(filter(None, [doing, task, place and f"at {place}"]))
    if activity == "fly" and place:
        return " ".join(filter(None, [f"To {place}", purpose, task]))
    return _STATES.get(activity) or _VERBS.get(activity, ("", activity.capitalize()))[1].removesuffix(" for")


class History:
    """The story of an episode that is under way, which only its snapshots tell. It thins out as it grows."""

    def __init__(self, fleet: tuple[Aircraft, ...]) -> None:
        self._fleet = fleet
        self._rows = np.zeros((len(fleet), MAX_HISTORY + 1, 5))  # of the time, the charge and the position
        self._count = 0
        self._time = 0.0  # of the last snapshot, s
        self._interval = 0.0  # s between the samples that are kept
        self._least_charges = np.ones(len(fleet))  # which thinning could lose

    def add(self, snapshot: Snapshot) -> None:
        """Note the next snapshot. One from an earlier time takes the place of all that came after it."""
        self._count = int(np.searchsorted(self._rows[0, : self._count, 0], snapshot.time))
        if snapshot.time < self._time:
            self._least_charges = self._rows[:, : self._count, 1].min(axis=1, initial=1.0)
        self._time = snapshot.time
        self._least_charges = np.minimum(self._least_charges, [each.state["soc"] for each in snapshot.vehicles])
        if self._count == MAX_HISTORY:
            self._count //= 2
            self._rows[:, : self._count] = self._rows[:, :MAX_HISTORY:2].copy()
            self._interval = (snapshot.time - self._rows[0, 0, 0]) / self._count
        if self._count > 1 and self._rows[0, self._count - 1, 0] < self._rows[0, self._count - 2, 0] + self._interval:
            self._count -= 1  # the last sample was kept only for being the latest
        self._rows[:, self._count] = [(snapshot.time, v.state["soc"], *v.state["position"]) for v in snapshot.vehicles]
        self._count += 1

    def story(self, snapshot: Snapshot, caption: Caption | None = None, speed: float = 1.0) -> Story:
        """Return the story up to the snapshot that was last added. If that ends the episode, it has the card."""
        rows = self._rows[:, : self._count]
        vehicles = [
            VehicleStory(own[:, 2:], own[:, :2], describe_activity(vehicle.activity))
            for own, vehicle in zip(rows, snapshot.vehicles)
        ]
        card = None
        if outcome := snapshot.outcome:
            energy_wh = sum(each.state["joules"] for each in snapshot.vehicles) / 3600
            lows = dict(zip((each.name for each in self._fleet), self._least_charges.tolist()))
            card = outcome_card(outcome.success, outcome.reason, snapshot.time, energy_wh, self._fleet, lows)
        if snapshot.goal is not None:
            distance = float(np.linalg.norm(snapshot.goal - snapshot.vehicles[0].state["position"]))
            vehicles[0] = replace(vehicles[0], task=f"{metres(distance)} from the goal")
        return Story(vehicles, max(1.25 * snapshot.time, 10.0), speed=speed, caption=caption, card=card)


def outcome_card(
    success: bool, reason: str, seconds: float, energy_wh: float, fleet: Sequence[Aircraft], lows: dict[str, float],
    more: Sequence[tuple[str, str]] = (),
) -> Card:  # fmt: skip
    """Return the card of an outcome. Of the least charges, `lows`, it has the one that came nearest its reserve."""
    tightest = min(fleet, key=lambda each: lows[each.name] - each.reserve)
    energy = f"{energy_wh:.3g} Wh" if energy_wh < 100 else f"{energy_wh:,.0f} Wh"
    least = f"{lows[tightest.name]:.0%}", f"least charge\nreserve {tightest.reserve:.0%}"
    figures = [(clock(seconds), "time"), (energy, "energy"), least, *more]
    return Card(
        success, "Success" if success else "Failed", "" if success else reason[:1].upper() + reason[1:], figures
    )
