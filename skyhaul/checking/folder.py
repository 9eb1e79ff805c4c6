"""The run folder of a check. In place of a plan, its files and pictures have the route that the mission file draws."""

import math
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from skyhaul.checking import scenery
from skyhaul.checking.verdict import Verdict
from skyhaul.files import write_json
from skyhaul.runs import documents, folder, plan_history
from skyhaul.runs.flight import FlightRecord
from skyhaul.runs.route_curves import DrawnLeg
from skyhaul.runs.sampling import corner_rows
from skyhaul.scenarios.events import Notice, NoticeType

MAX_LEGS = 400  # that the pictures tell apart; with more, several items share one
MAX_LEG_POINTS = 2000


def write_check(
    out: Path, verdict: Verdict, seed: int, video: bool = True, on_progress: Callable[[int, int], None] | None = None
) -> dict[str, Any]:
    """Write the folder in place of any earlier run, and return the contents of its `report.json`."""
    from skyhaul.runs.picture import draw_route_map
    from skyhaul.runs.replay import write_route_replay

    legs = _drawn_legs(verdict)
    record = _record(verdict, legs, seed)
    report = documents.flight_report(record) | {"check": _check_document(verdict)}
    with folder.staged_run(out, record.scenario, _plan_document(verdict, record, legs)) as staging:
        documents.write_trajectory(staging / "trajectory.csv", record)
        write_json(staging / "report.json", report, indent=1)
        write_json(staging / "plan_history.json", _history_document(record, legs))
        draw_route_map(staging / "map.png", record, np.vstack([leg.points for leg in legs]))
        write_route_replay(staging / "report.html", record, report, legs)
        if video:
            folder.write_video(staging, on_progress)
    return report


def _drawn_legs(verdict: Verdict) -> list[DrawnLeg]:
    """Return a leg for each item that moves the vehicle. Those that were not reached are given the flight's end."""
    manoeuvres, flight = verdict.briefing.mission.program.manoeuvres, verdict.flight
    end = verdict.end.time
    begun = np.full(len(manoeuvres) + 1, end)
    np.minimum.at(begun, flight.starts[:, 1].astype(int), flight.starts[:, 0])
    begun = np.minimum.accumulate(begun[::-1])[::-1]  # one that took no time was begun with the next
    firsts = [next(group) for _, group in groupby(range(len(manoeuvres)), lambda index: manoeuvres[index].row)]
    firsts = firsts[:: math.ceil(len(firsts) / MAX_LEGS)]
    tolerance = plan_history.PATH_TOLERANCE * flight.aircraft.airframe.radius
    legs = []
    for first, stop in zip(firsts, [*firsts[1:], len(manoeuvres)]):
        points = np.array([point for each in manoeuvres[first:stop] for point in each.outline])
        points = points[corner_rows(points, tolerance, MAX_LEG_POINTS)].round(3)
        legs.append(DrawnLeg(f"item {manoeuvres[stop - 1].item.number}", points, begun[first], begun[stop]))
    return legs


def _record(verdict: Verdict, legs: list[DrawnLeg], seed: int) -> FlightRecord:
    flight, failures = verdict.flight, verdict.failures
    points = np.vstack([flight.track["position"], *(leg.points for leg in legs)])
    warnings = [(each.time, f"the way to {each.item.label} {each.words}") for each in verdict.conflicts]
    if verdict.reserve:
        warnings.append((verdict.reserve.time, f"the battery reaches its reserve at {verdict.reserve.item.label}"))
    notices = [Notice(time, NoticeType.WARNING, words) for time, words in warnings if time is not None]
    events = flight.events + [notice.to_dict(flight.aircraft.name) for notice in notices]
    return FlightRecord(
        scenario=scenery.shown(verdict.briefing, points, verdict.notices),
        seed=seed,
        fleet=(flight.aircraft,),
        snapshots=flight.snapshots,
        events=sorted(events, key=lambda event: event["t"]),
        success=not failures,
        reason="; ".join(failures) or "done",
        airborne_seconds=flight.airborne_seconds,
        wall_seconds=flight.wall_seconds,
        charge_estimates=np.zeros((len(flight.snapshots), 0, 4)),
    )


def _check_document(verdict: Verdict) -> dict[str, Any]:
    briefing = verdict.briefing
    return {
        "file": briefing.path.name,
        "autopilot": briefing.mission.setup.firmware.autopilot.value,
        "airframe": briefing.model,
        "airframe_reason": briefing.choice,
        "failures": verdict.failures,
        "reserve": verdict.reserve and verdict.reserve.document(),
        "end": verdict.end.document(),
        "conflicts": [
            {"item": each.item.number, "kind": each.barrier, "t": each.time, "at": each.at, "reason": each.describe()}
            for each in verdict.conflicts
        ],
    }


def _plan_document(verdict: Verdict, record: FlightRecord, legs: list[DrawnLeg]) -> dict[str, Any]:
    """Return `plan.json`, with the route as one leg and its end as the only activity."""
    name, end = record.fleet[0].name, verdict.end.time
    points = np.vstack([leg.points for leg in legs])
    heights = record.scenario.world.height(points)
    leg = {"vehicle": name, "from": "home", "to": "", "departs": 0.0, "arrives": end, "altitude": heights.max()}
    leg |= {"points": points[:, :2].tolist(), "heights": heights.tolist()}
    arrival = {"vehicle": name, "type": "arrive", "task": None, "place": "", "at": points[-1].tolist()}
    arrival |= {"landed": verdict.briefing.mission.program.ends_landed, "start": end, "t": end}
    return {"version": documents.VERSION, "methods": {"activities": "file"}, "activities": [arrival], "legs": [leg]}


def _history_document(record: FlightRecord, legs: list[DrawnLeg]) -> dict[str, Any]:
    stops = [
        {"type": "arrive", "task": None, "place": leg.name, "t": leg.arrives + 1e-3, "path": leg.points.tolist()}
        for leg in legs
    ]
    return {"version": plan_history.VERSION, "plans": [{"t": 0.0, "routes": {record.fleet[0].name: {"stops": stops}}}]}
