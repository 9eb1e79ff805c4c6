"""The story of a stored run, for each frame of its video."""

import bisect
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering.story import (
    CARD_SECONDS,
    Caption,
    Card,
    Story,
    VehicleStory,
    clock,
    describe_activity,
    outcome_card,
)
from skyhaul.runs.narration import finish_times, remarks
from skyhaul.runs.plan_history import PATH_TOLERANCE, PlannedRoute, PlannedStop
from skyhaul.runs.sampling import corner_rows, significant_rows
from skyhaul.runs.stored import StoredRun
from skyhaul.runs.tracks import SOC, Track
from skyhaul.scenarios.events import EventType, NoticeType

CAPTION_SECONDS, MIN_CAPTION_SECONDS = 5.0, 1.5  # of video: if no other follows, and before a lesser one may follow
OLD_PATH_SECONDS = 4.0  # of video, over which the path from before a replan fades
FADE_SECONDS = 0.3  # of video, in which a caption or the card appears
LEAD_SECONDS = (0.3, 0.9)  # of video: the stretch of the flight ahead whose direction the chase camera turns to
MIN_COURSE_SPEED = 0.2  # m/s
MAX_TRAIL_POINTS, MIN_TRAIL_POINTS = 4000, 100  # that the fleet shares, and that each vehicle has besides
CURVE_SAMPLES = 200  # of the charge, evenly in time, besides its corners
CURVE_TOLERANCE = 0.005  # state of charge


class _Route:
    """A vehicle's route in the plan that was made at `since`, s, with the times at which its stops were finished."""

    def __init__(self, route: PlannedRoute, since: float, finished: list[float]) -> None:
        self.since, self.stops, self._finished = since, route.stops, finished
        self.forecast = np.reshape(route.forecast, (-1, 2))

    @cached_property
    def _paths(self) -> list[Array]:
        return [np.reshape(stop.path, (-1, 3)) for stop in self.stops]

    def stop_at(self, time: float) -> int:
        """Return the index of the stop that is in hand. The last one is, until the end."""
        return min(bisect.bisect_right(self._finished, time), len(self.stops) - 1)

    def work_at(self, time: float) -> PlannedStop:
        """Return the stop in hand or, if that only ends a flight, the work that follows it in the same place."""
        stop, *later = self.stops[self.stop_at(time) :][:2]
        return later[0] if stop.type == "arrive" and later and later[0].place == stop.place else stop

    def ahead(self, time: float, position: Array, has_arrived: bool) -> tuple[Array, int]:
        """Return the path on from its point nearest to `position`, and how many points lead to the next stop."""
        if not self.stops:
            return np.zeros((0, 3)), 0
        leg, *later = self._paths[self.stop_at(time) :]
        if has_arrived or len(leg) < 2:
            leg = leg[:0]
        else:
            steps = np.diff(leg, axis=0)
            shares = np.clip(((position - leg[:-1]) * steps).sum(1) / np.maximum((steps**2).sum(1), 1e-12), 0, 1)
            nearest = leg[:-1] + shares[:, None] * steps
            index = int(np.linalg.norm(nearest - position, axis=1).argmin())
            leg = np.vstack([nearest[index], leg[index + 1 :]])
        return np.vstack([leg, *later]), len(leg)


class _Vehicle:
    """What a stored run knows of one vehicle, ready to be cut off at any time."""

    def __init__(self, run: StoredRun, index: int) -> None:
        name, self._track = run.fleet[index].name, run.tracks[index]
        planned = [(plan.t, plan.routes[name]) for plan in run.plans if name in plan.routes] or [(0.0, PlannedRoute())]
        self.routes = [_Route(each, t, finish_times(each.stops, name, t, run.report.events)) for t, each in planned]
        tolerance = PATH_TOLERANCE * run.fleet[index].airframe.radius
        self._corners = corner_rows(
            self._track.positions, tolerance, MAX_TRAIL_POINTS // len(run.fleet) + MIN_TRAIL_POINTS
        )
        times, charges = self._track.times, self._track.rows[:, SOC]
        even = np.searchsorted(times, np.linspace(0, times[-1], CURVE_SAMPLES)).clip(max=len(times) - 1)
        rows = significant_rows(times, charges[None] / CURVE_TOLERANCE, 2 * CURVE_SAMPLES, even)
        self._charge = np.column_stack([times, charges])[rows]
        failures = (each for each in run.report.events if each.type == EventType.VEHICLE_FAILURE)
        self._failed_at = min((each.t for each in failures if each.vehicle == name), default=np.inf)
        self._series = estimates.series if (estimates := run.report.estimates.get(name)) else None

    def route_at(self, time: float) -> _Route:
        return self.routes[max(bisect.bisect_right(self.routes, time, key=lambda route: route.since) - 1, 0)]

    def story(self, time: float, position: Array, charge: float, activity: str) -> VehicleStory:
        corners = self._corners[: np.searchsorted(self._corners, self._track.row_at(time), "right")]
        curve = np.vstack([self._charge[self._charge[:, 0] < time], (time, charge)])
        story = VehicleStory(np.vstack([self._track.positions[corners], position]), curve, describe_activity(activity))
        if series := self._series:  # it has few samples, so only its slow difference from the truth is interpolated
            errors = (np.subtract(each, series.truth) for each in (series.gauge, series.estimate))
            gauge, estimate = (curve + np.outer(np.interp(curve[:, 0], series.t, each), (0, 1)) for each in errors)
            story = replace(story, gauge=gauge.clip(0, (np.inf, 1)), estimate=estimate.clip(0, (np.inf, 1)))
        route = self.route_at(time)
        if time >= self._failed_at and activity != GONE:
            return replace(story, task=f"Failed, {'landing' if activity == 'fly' else 'on the ground'}")
        if not route.stops or activity == GONE:
            return story
        stop = route.stops[route.stop_at(time)]
        path, leg_points = route.ahead(time, position, activity in (stop.type, "queue"))
        work = route.work_at(time)
        task = describe_activity(activity, work.type, work.task, work.place or "")
        return replace(
            story, task=task, path=path, leg_points=leg_points, destination=stop.place or "", forecast=route.forecast
        )


def frames_of(run: StoredRun, times: Array, fps: float) -> Iterator[tuple[Snapshot, Story]]:
    """Yield a frame for each of the `times`, s. If those reach the flight's end, the `card_frames` follow."""
    vehicles = [_Vehicle(run, index) for index in range(len(run.fleet))]
    planned_end = max(
        (route.forecast[:, 0].max(initial=0.0) for each in vehicles for route in each.routes), default=0.0
    )
    captions = _captions(run, times, fps)
    replans = [each.t for each in run.report.notices(NoticeType.REPLAN) if each.t >= times[0]]
    courses = [_courses(track, times, fps, each.airframe.radius) for track, each in zip(run.tracks, run.fleet)]
    speeds = np.gradient(times) * fps if len(times) > 1 else np.ones(1)
    old_paths, replanned_at = [np.zeros((0, 3))] * len(vehicles), -np.inf  # and the frame of that replan
    for frame, time in enumerate(times.tolist()):
        snapshot = run.snapshot(time)
        while replans and replans[0] <= time:
            before = replans.pop(0) - 1e-3
            positions = (track.state_at(before)["position"] for track in run.tracks)
            old_paths = [each.route_at(before).ahead(before, at, False)[0] for each, at in zip(vehicles, positions)]
            replanned_at = frame
        opacity = min(max(1.5 - 1.5 * (frame - replanned_at) / fps / OLD_PATH_SECONDS, 0.0), 1.0)
        stories = []
        for own, now, course, old_path in zip(vehicles, snapshot.vehicles, courses, old_paths):
            story = own.story(time, now.state["position"], now.state["soc"], now.activity)
            stories.append(replace(story, old_path=old_path if opacity else old_path[:0], course=course[frame]))
        whole = Story(stories, max(run.report.sim_seconds, planned_end, 1.0), opacity, speeds[frame], captions[frame])
        yield snapshot, whole
    card = _card(run)
    for frame in range(card_frames(run, times, fps)):
        yield (
            snapshot,
            replace(whole, speed=1.0, card=replace(card, opacity=min((frame + 1) / fps / FADE_SECONDS, 1.0))),
        )


def _courses(track: Track, times: Array, fps: float, radius: float) -> list[float | None]:
    """Return the direction in which a vehicle of this radius, m, is about to fly in each frame, rad.

    While it stands or climbs, that is the direction in which it next moves, and after its last move it stays.
    """
    frames = np.arange(len(times))
    east, north = (np.interp(times, track.times, axis) for axis in track.positions.T[:2])
    near, far = (np.minimum(frames + round(lead * fps), frames[-1]) for lead in LEAD_SECONDS)
    steps = np.column_stack([east[far] - east[near], north[far] - north[near]])
    moving = np.flatnonzero(np.linalg.norm(steps, axis=1) > 2 * radius + MIN_COURSE_SPEED * (times[far] - times[near]))
    if not len(moving):
        return [None] * len(times)
    next_moves = steps[moving[np.searchsorted(moving, frames).clip(max=len(moving) - 1)]]
    return np.arctan2(next_moves[:, 1], next_moves[:, 0]).tolist()


def card_frames(run: StoredRun, times: Array, fps: float) -> int:
    """Return the number of frames that show the outcome: none, unless the `times` reach the flight's end."""
    return round(CARD_SECONDS * fps) if times[-1] >= run.report.sim_seconds - 1e-6 else 0


def _card(run: StoredRun) -> Card:
    report, replans = run.report, len(run.report.notices(NoticeType.REPLAN))
    more = [(str(len(run.finish_times)), "task done" if len(run.finish_times) == 1 else "tasks done")]
    more = more if run.scenario.all_tasks else []
    if more or replans:
        more.append((str(replans), "replan" if replans == 1 else "replans"))
    if run.scenario.world.terrain and (climb := sum(each.climb for each in report.vehicles.values())):
        more.insert(0, (f"{climb:,.0f} m", "climbed"))
    energy_wh = sum(each.energy_wh for each in report.vehicles.values())
    lows = {name: each.min_soc for name, each in report.vehicles.items()}
    return outcome_card(report.success, report.reason, report.sim_seconds, energy_wh, run.fleet, lows, more)


def _as_sentence(words: str, names: tuple[str, ...]) -> str:
    """Return the words with a full stop, and with a capital unless they begin with a name, which keeps its case."""
    return f"{words if words.startswith(names) else words[:1].upper() + words[1:]}."


def _captions(run: StoredRun, times: Array, fps: float) -> list[Caption | None]:
    """Return each frame's caption. A replan's is cut short only by the next replan's, and others wait their turn."""
    told = [each for each in remarks(run.report, run.plans) if each.time >= times[0]]
    names = (*(each.name for each in run.fleet), *(each.name for each in run.scenario.all_tasks))
    captions: list[Caption | None] = [None] * len(times)
    length, busy_until = round(CAPTION_SECONDS * fps), 0
    is_replan = [each.type is NoticeType.REPLAN for each in told]
    starts = np.searchsorted(times, [each.time - 1e-6 for each in told]).tolist()
    shown = []
    for remark, start, urgent in zip(told, starts, is_replan):
        if urgent or start + length >= busy_until:
            start = start if urgent else max(start, busy_until)
            shown.append((urgent, start, remark))
            busy_until = start + (length if urgent else round(MIN_CAPTION_SECONDS * fps))
    for _, start, remark in sorted(shown, key=lambda each: each[:2]):  # so that the replans' are laid over the others
        heading = f"{remark.type.capitalize()} at {clock(remark.time)}"
        text = f"{_as_sentence(remark.reason, names)}\n{remark.change}"
        for frame in range(start, min(start + length, len(times))):
            opacity = min(min(frame - start + 1, start + length - frame) / fps / FADE_SECONDS, 1.0)
            captions[frame] = Caption(heading, text, opacity)
    return captions
