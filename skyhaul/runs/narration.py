"""Plain words for what the planner did during a flight: why it planned again, and what that changed."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from skyhaul.runs.plan_history import PastPlan, PlannedStop
from skyhaul.runs.stored import Report, ReportedEvent
from skyhaul.scenarios.events import NoticeType

MIN_SHIFT_SECONDS = 5.0  # of a vehicle's end, that is worth telling
MAX_CHANGES = 2  # the vehicles whose changes are told at one replan


class Remark(NamedTuple):
    """One notice of the planner at `time`, s. For a replan, `change` says what the new plan does differently."""

    time: float
    type: NoticeType
    reason: str
    change: str = ""


def remarks(report: Report, plans: Sequence[PastPlan]) -> list[Remark]:
    """Return the planner's notices in order of time."""
    found = []
    for notice in report.notices(*NoticeType):
        change = _change_at(notice.t, plans, report.events) if notice.type == NoticeType.REPLAN else ""
        found.append(Remark(notice.t, NoticeType(notice.type), notice.reason or "", change))
    return found


def finish_times(
    stops: Sequence[PlannedStop], vehicle: str, since: float, events: Sequence[ReportedEvent]
) -> list[float]:
    """Return when each stop of a route that was planned at `since` was really finished, s, or infinity if it was not.

    A stop without work leaves no event, so it is taken to be as late as the one before it.
    """
    done = [each for each in events if each.vehicle == vehicle and each.reason is None and each.t >= since]
    times, delay = [], 0.0
    for stop in stops:
        if stop.type != "arrive":
            wanted = stop.type, stop.task, stop.place
            index = next((i for i, each in enumerate(done) if (each.type, each.task, each.place) == wanted), None)
            delay = float("inf") if index is None else done[index].t - stop.t
            done = done if index is None else done[index + 1 :]
        times.append(stop.t + delay)
    # A stop that was never finished holds up none that were.
    return [min(times[index:]) for index in range(len(times))]


def _change_at(time: float, plans: Sequence[PastPlan], events: Sequence[ReportedEvent]) -> str:
    """Return sentences on how the plan of this time differs from what was left of the one before it."""
    made = [index for index, plan in enumerate(plans) if abs(plan.t - time) < 1e-6 and index > 0]
    changes = []
    for name, route in plans[made[-1]].routes.items() if made else ():
        earlier = next((plan for plan in reversed(plans[: made[0]]) if name in plan.routes), None)
        if earlier and route.forecast:
            stops = earlier.routes[name].stops
            left = [each for each, done in zip(stops, finish_times(stops, name, earlier.t, events)) if done > time]
            changes.append((name, *_differences(left or stops[-1:], route.stops)))
    if not changes:
        return ""
    changes.sort(key=lambda change: -len(change[1]))
    told = [f"{name} {_listed([*work, *shift])}." for name, work, shift in changes if work or shift]
    others = [f"{len(told) - MAX_CHANGES} more routes change."] if len(told) > MAX_CHANGES + 1 else told[MAX_CHANGES:]
    return " ".join([*told[:MAX_CHANGES], *others]) or "The stops stay the same."


def _differences(old: Sequence[PlannedStop], new: Sequence[PlannedStop]) -> tuple[list[str], list[str]]:
    """Return phrases for what a vehicle now does differently, and any for how much later it ends."""
    old_tasks, new_tasks = (list(dict.fromkeys(each.task for each in stops if each.task)) for stops in (old, new))
    old_charges, new_charges = (Counter(each.place for each in stops if each.type == "charge") for stops in (old, new))
    lists: dict[str, Sequence[object]] = {
        "now charges at": list(new_charges - old_charges),
        "no longer charges at": [place for place in old_charges if place not in new_charges],
        "takes on": [task for task in new_tasks if task not in old_tasks],
        "gives up": [task for task in old_tasks if task not in new_tasks],
    }
    work = [f"{words} {_listed(names)}" for words, names in lists.items() if names]
    if not work and old_tasks != new_tasks:
        work.append(f"changes its order to {_listed(new_tasks)}")
    if not (old and new):
        return work, []
    if old[-1].place != new[-1].place:
        work.append(f"now ends at {new[-1].place}" if new[-1].place else "lands where it can")
    shift = new[-1].t - old[-1].t
    amount = f"{abs(shift):.0f} s" if abs(shift) < 120 else f"{abs(shift) / 60:.0f} min"
    return work, [f"finishes {amount} {'later' if shift > 0 else 'sooner'}"] if abs(shift) >= MIN_SHIFT_SECONDS else []


def _listed(names: Sequence[object], most: int = 4) -> str:
    words = (
        [*map(str, names)] if len(names) <= most else [*map(str, names[: most - 1]), f"{len(names) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
