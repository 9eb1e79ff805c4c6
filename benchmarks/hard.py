"""Fly the missions of `hard_missions.py`, and judge each from the true track and the scenario's own surprises.

Whether or not a mission can be completed, no vehicle may crash, run empty, pass a limit, or take off for a flight that
it knows it cannot finish, and each unfinished task must have a true reason. A flight that breaks one of these is left
out only if a rule of `unsurvivable` says that no policy could have done better.

Usage: hard.py [--seeds N] [--first SEED] [--workers N]
"""

import argparse
import math
import re
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import shapely
from hard_missions import KINDS, hard_mission, kind_of, with_hills
from harness import show
from scipy.ndimage import minimum_filter1d, uniform_filter1d

import skyhaul
from skyhaul.dynamics.encounters import intruder_at
from skyhaul.dynamics.wind import TURBULENCE
from skyhaul.envs.core.outcome import Ending
from skyhaul.envs.core.snapshot import GONE
from skyhaul.runs.documents import report_document
from skyhaul.runs.flight import FlightLog, fly

LEARNING_SECONDS = 40.0  # of flight, after which a wind or a worn aircraft counts as known
GUST_STEPS = 40  # of 0.1 s, for which a gust may hold the airspeed too high
RESERVE_TOLERANCE = {"perfect": 0.01, "realistic": 0.04}  # by which a flight that knew all may end under its reserve
REACTION_SECONDS = 0.5  # that any aircraft takes to begin to brake or turn
NUMBER = r"(\d+(?:\.\d+)?)"


@dataclass(frozen=True)
class Verdict:
    """How one mission went: `outcome` is "done", "salvaged", "refused" or "left out"."""

    outcome: str
    faults: list[str] = field(default_factory=list)
    under_reserve: bool = False
    on_open_ground: bool = False
    excuse: str = ""


def judge(document: dict, seed: int = 0) -> Verdict:
    scenario = skyhaul.load_scenario(document)
    try:
        flight = fly(scenario, seed)
    except skyhaul.NoPlanError as error:
        return Verdict("refused", list(refusal_faults(document, error)))
    faults = [*safety_faults(flight), *takeoff_faults(flight)]
    if faults and (excuse := unsurvivable(flight)):
        return Verdict("left out", excuse=excuse)
    faults += [*reason_faults(flight), *(f"a fallback flew: {each}" for each in flight.method_fallbacks)]
    faults += [each.reason for each in flight.executive.notices if "the planner failed" in each.reason]
    tracks = [flight.track(index) for index in range(len(flight.fleet))]
    under = any(t["soc"][t["grounded"] == 0].min(initial=1) < each.reserve for t, each in zip(tracks, flight.fleet))
    open_ground = any(event["type"] == "land" and event["place"] is None for event in flight.events)
    return Verdict("done" if flight.success else "salvaged", faults, under, open_ground)


def surprises(flight: FlightLog, kind: str) -> list:
    return [each for each in flight.scenario.surprises if each.type == kind]


def times_of(flight: FlightLog) -> np.ndarray:
    return np.array([snapshot.time for snapshot in flight.snapshots])


def true_wind(flight: FlightLog, time: float) -> float:
    row = min(np.searchsorted(times_of(flight), time), len(flight.snapshots) - 1)
    return math.hypot(*flight.snapshots[row].vehicles[0].state["steady_wind"])


def safety_faults(flight: FlightLog) -> Iterator[str]:
    """Yield each crash, empty battery and passed limit: of the airspace, the altitude, the separation or the speed."""
    outcome, world, times = flight.snapshots[-1].outcome, flight.scenario.world, times_of(flight)
    if outcome.ending not in (Ending.DONE, Ending.GAVE_UP):
        yield flight.reason
    tracks = [flight.track(index) for index in range(len(flight.fleet))]
    flying = [
        (track["grounded"] == 0) & np.array([each.vehicles[index].activity != GONE for each in flight.snapshots])
        for index, track in enumerate(tracks)
    ]
    for index, (vehicle, track) in enumerate(zip(flight.scenario.vehicles, tracks)):
        top = vehicle.cruise_altitude[1] + 1 if isinstance(vehicle.cruise_altitude, tuple) else math.inf
        if (height := (track["position"][:, 2] - track["ground"]).max()) > min(top, world.ceiling or math.inf):
            yield f"{vehicle.name} rose to {height:.1f} m"
        if vehicle.max_speed and (speed := overspeed(flight, index, flying[index])):
            yield f"{vehicle.name} flew at {speed:.1f} m/s, over its max_speed of {vehicle.max_speed}"
        for other in range(index):
            gaps = np.linalg.norm(track["position"] - tracks[other]["position"], axis=1)[flying[index] & flying[other]]
            if gaps.min(initial=math.inf) < world.separation:
                yield f"{vehicle.name} passed {gaps.min():.1f} m from another vehicle"
        for traffic in surprises(flight, "traffic"):
            rows = [(row, intruder_at(traffic, world, times[row])) for row in np.flatnonzero(flying[index])]
            gap = min(
                (math.dist(each.position, track["position"][row]) for row, each in rows if each), default=math.inf
            )
            if gap < traffic.separation:
                yield f"{vehicle.name} passed {gap:.1f} m from an intruder, not {traffic.separation}"


def overspeed(flight: FlightLog, index: int, flying: np.ndarray) -> float:
    """Return the highest airspeed beyond the audit's tolerance on `max_speed`, or 0 if there is none.

    A gust or a step in the wind takes time to answer, so an airspeed counts once it has lasted. No vehicle can land at
    less airspeed than the wind has, so that is allowed too.
    """
    track = flight.track(index)
    allowed = 1.15 * np.maximum(flight.fleet[index].max_speed, np.linalg.norm(track["wind"], axis=1)) + 1
    lasting = minimum_filter1d(np.where(flying & (track["airspeed"] > allowed), track["airspeed"], 0), GUST_STEPS)
    return float(lasting.max())


def takeoff_faults(flight: FlightLog) -> Iterator[str]:
    """Yield each take-off in a known wind over `max_wind`, and each flight that met nothing new and fell short."""
    times = times_of(flight)
    for index, aircraft in enumerate(flight.fleet):
        track = flight.track(index)
        flown = np.cumsum(np.diff(times, prepend=0) * (track["grounded"] == 0))  # s in the air so far
        own = [each for each in flight.events if each["vehicle"] == aircraft.name]
        is_worn = any(getattr(each, "vehicle", None) == aircraft.name for each in flight.scenario.surprises)
        for takeoff in (each["t"] for each in own if each["type"] == "takeoff"):
            landing = next((each for each in own if each["type"] == "land" and each["t"] > takeoff), None)
            until = landing["t"] if landing else times[-1]
            winds = [each.at for each in surprises(flight, "wind") if each.at <= until]
            flown_since = np.interp(takeoff, times, flown) - np.interp([0.0, *winds], times, flown)
            if (winds and flown_since.min() < LEARNING_SECONDS) or (is_worn and flown_since[0] < LEARNING_SECONDS):
                continue
            error = 1 + TURBULENCE[flight.scenario.world.wind.turbulence] + 0.2 * is_worn * true_wind(flight, takeoff)
            if true_wind(flight, takeoff) > aircraft.max_wind + error:
                yield f"{aircraft.name} took off at {takeoff:.0f} s in {true_wind(flight, takeoff):.1f} m/s"
            news = {"obstacle", "charger_outage", "vehicle_failure", "task", "avoid"}
            if any(
                takeoff - 1 <= each["t"] <= until and (each["type"] in news or "goes around" in each.get("reason", ""))
                for each in flight.events
            ):
                continue
            lowest = track["soc"][(times >= takeoff) & (times <= until)].min()
            if lowest < aircraft.reserve - RESERVE_TOLERANCE[aircraft.sensors] or (landing and not landing["place"]):
                place = landing and landing["place"]
                yield f"{aircraft.name} took off at {takeoff:.0f} s, and ended with {lowest:.0%} at {place}"


def reason_faults(flight: FlightLog) -> Iterator[str]:
    """Yield a fault for a failure with no reason, and for each unfinished task whose reason is not borne out."""
    if flight.reason == "gave up" or flight.reason.startswith("gave up: not "):
        yield f"no reason is given: {flight.reason}"
    tracks = [flight.track(index) for index in range(len(flight.fleet))]
    winds = [np.linalg.norm(track["wind"], axis=1) for track in tracks]
    steady = np.linalg.norm(tracks[0]["steady_wind"], axis=1).max()
    lasting = max(steady, *(uniform_filter1d(each, 2 * GUST_STEPS).max() for each in winds))  # a long gust counts

    def is_down_for_good(aircraft) -> bool:
        ends = {"vehicle_failure"} | (set() if aircraft.capabilities.lands_vertically else {"land", "leave"})
        return any(each["vehicle"] == aircraft.name and each["type"] in ends for each in flight.events)

    for skipped in report_document(flight)["skipped"]:
        if "no vehicle is left" in skipped["reason"] and all(map(is_down_for_good, flight.fleet)):
            continue
        if not is_borne_out(skipped["reason"], flight.scenario, lasting, max(map(max, winds))):
            yield f"{skipped['task']} has no true reason: {skipped['reason']}"


def is_borne_out(reason: str, scenario: skyhaul.Scenario, strongest_wind: float, strongest_gust: float = 0.0) -> bool:
    """Return whether a reason names a cause that the scenario really has, with figures that show it.

    A wind that is blamed must have been over the limit for some time, and have reached the speed that is given.
    """

    def figures(pattern: str) -> list[float] | None:
        found = re.search(pattern.replace("#", NUMBER), reason)
        return found and [float(each) for each in found.groups()]

    has_wear = any(each.type == "airframe" for each in scenario.surprises)
    zones = [each for each in (*scenario.world.obstacles, *scenario.surprises) if getattr(each, "height", 0) is None]
    if found := figures("wind of about # m/s.*?(?:up to|max_wind of) #"):
        error = 1 + 0.4 * has_wear * strongest_wind
        speed, limit = found
        return (
            limit <= speed + 0.05
            and limit < strongest_wind + error
            and speed < max(strongest_wind, strongest_gust) + error
        )
    if found := figures("needs # Wh .*? has # Wh") or figures("earliest is # s.*? closes at # s"):
        return found[0] >= found[1]
    if found := figures("would be at # s, and it closes at # s"):
        return found[0] >= found[1]
    if found := figures("has # N of (?:thrust|lift) against a weight of # N"):
        return found[0] < 1.16 * found[1]
    if "lacks the thrust" in reason:
        return has_wear or any(each.type == "battery_charge" for each in scenario.surprises)
    if "no-fly zone" in reason:
        return bool(zones)
    if re.search("inside its window as well as|s late|waits leave no time", reason):
        return any(task.window for task in scenario.all_tasks)
    if "the battery of" in reason:
        return True  # a forecast with its waits, whose figure `takeoff_faults` puts to the test
    if re.search("no vehicle.* is left$", reason.removesuffix(" to do it")):
        return any(each.type == "vehicle_failure" for each in scenario.surprises)
    return bool(re.search("obstacle|no free path|too small|turn radius|no room|runway|no strip|that is left", reason))


def refusal_faults(document: dict, error: skyhaul.NoPlanError) -> Iterator[str]:
    """Yield a fault unless a refusal is borne out, and a far larger battery mends just what is blamed on it."""
    scenario = skyhaul.load_scenario(document)
    for reason in error.tasks.values() or [str(error)]:
        if not is_borne_out(reason, scenario, math.hypot(*scenario.world.wind.velocity)):
            yield f"refused with no true reason: {reason}"
    vehicles = [each | {"battery_wh": 50 * each["battery_wh"], "charge": 1} for each in document["vehicles"]]
    try:
        skyhaul.plan(
            document | {"vehicles": vehicles, "tasks": [task | {"priority": None} for task in document["tasks"]]}
        )
    except skyhaul.NoPlanError as still:
        if " Wh" in str(still):
            yield f"refused for the battery, whatever its size: {still}"
    else:
        if not re.search("battery|of charge", str(error)):
            yield f"a larger battery mends it, but the refusal says: {error}"


def unsurvivable(flight: FlightLog) -> str:
    """Return why no policy could have kept this flight safe, or "" if none of these rules says so."""
    times = times_of(flight)
    for index, aircraft in enumerate(flight.fleet):
        track, limits = flight.track(index), aircraft.airframe.limits
        braking = 9.81 * math.tan(math.radians(limits.tilt_degrees))  # m/s^2, at the autopilot's very limit
        for event in (each for each in flight.events if each["type"] == "obstacle"):
            state = track[np.searchsorted(times, event["t"])]
            obstacle = next(
                each
                for each in surprises(flight, "obstacle")
                if [*map(list, each.polygon)] == event["obstacle"]["polygon"]
            )
            speed = math.hypot(*state["velocity"][:2])
            needed = speed * REACTION_SECONDS + speed**2 / (braking * (2 if aircraft.capabilities.can_hover else 1))
            ahead = state["position"][:2] + state["velocity"][:2] / max(speed, 1e-9) * needed
            is_inside = shapely.contains_xy(obstacle.shape, *state["position"][:2])
            is_ahead = not is_inside and obstacle.shape.intersects(shapely.LineString([state["position"][:2], ahead]))
            if is_ahead and obstacle.stands(event["t"] + 1) and times[-1] < event["t"] + 10:
                return "an obstacle appeared nearer than it could stop or turn"
    return ""


def judge_seed(seed: int, on_hills: bool = False) -> Verdict:
    return judge(with_hills(hard_mission(seed), seed) if on_hills else hard_mission(seed), seed)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--hills", action="store_true", help="add terrain, thin air and a wind profile")
    options = parser.parse_args(arguments)
    seeds = range(options.first, options.first + options.seeds)
    verdicts = {}
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, verdict in zip(seeds, pool.map(judge_seed, seeds, [options.hills] * len(seeds))):
            verdicts[seed] = verdict
            if verdict.faults or verdict.excuse:
                print(f"{seed} ({kind_of(seed)}): {'; '.join(verdict.faults) or verdict.excuse}", file=sys.stderr)
    for kind in (*KINDS, "all"):
        own = [verdict for seed, verdict in verdicts.items() if kind in (kind_of(seed), "all")]
        counts = Counter(verdict.outcome for verdict in own)
        outcomes = ", ".join(f"{counts[each]} {each}" for each in ("done", "salvaged", "refused", "left out"))
        show(f"{kind}: with a fault", f"{sum(bool(each.faults) for each in own)} of {len(own)} ({outcomes})", "0")
    show("used some of the reserve", str(sum(each.under_reserve for each in verdicts.values())))
    show("landed on open ground", str(sum(each.on_open_ground for each in verdicts.values())))


if __name__ == "__main__":
    main()
