"""Assembly of the page from its template, its style sheet, its scripts and the data of one flight."""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.runs.documents import report_document
from skyhaul.runs.flight import FlightLog, FlightRecord
from skyhaul.runs.replay.plans import plans_data, route_data
from skyhaul.runs.replay.vehicles import vehicle_data
from skyhaul.runs.replay.verdict import tasks_data, verdict_data
from skyhaul.runs.replay.world import world_data
from skyhaul.runs.route_curves import DrawnLeg
from skyhaul.runs.sampling import TIME_DIGITS

# They are joined in this order into one script, so each may use what those before it define.
SCRIPTS = (
    "elements",
    "flight",
    "terrain",
    "verdict",
    "gestures",
    "occupancy",
    "labels",
    "map",
    "camera",
    "meshes",
    "renderer",
    "scene",
    "timeline",
    "status",
    "charts",
    "profiles",
    "main",
)


def write_replay(path: Path, flight: FlightLog) -> None:
    """Write the page of a flight by the planner."""
    _write_page(path, page_data(flight))


def write_route_replay(path: Path, flight: FlightRecord, report: dict[str, Any], legs: Sequence[DrawnLeg]) -> None:
    """Write the page of a flight along a route that was not planned. `report` is its `report.json`."""
    route = np.vstack([leg.points for leg in legs])
    _write_page(path, _flight_data(flight, report, None, route) | route_data(flight, legs))


def _write_page(path: Path, contents: dict[str, Any]) -> None:
    """Write the page with this data.

    No name can inject markup. `<` is escaped in the data, the scripts set names only as text, and the page's content
    security policy lets no other script run.
    """
    style = _read("page.css")
    script = "\n".join(['"use strict";', *(_read(f"scripts/{name}.js") for name in SCRIPTS)])
    data = json.dumps(contents, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    page = Template(_read("page.html")).substitute(
        style=style, style_hash=_policy_hash(style), script=script, script_hash=_policy_hash(script), data=data
    )
    path.write_text(page, encoding="utf-8")


def page_data(flight: FlightLog) -> dict[str, Any]:
    """Return the object that the scripts call `run`. Times are in seconds, lengths in metres and charges in percent."""
    return _flight_data(flight, report_document(flight), flight.executive.plans[0].makespan) | plans_data(flight)


def _flight_data(
    flight: FlightRecord, report: dict[str, Any], planned_seconds: float | None, route: Array | None = None
) -> dict[str, Any]:
    notices = flight.notices
    return {
        "name": flight.scenario.name,
        "verdict": verdict_data(flight, report, planned_seconds),
        "tasks": tasks_data(flight, report),
        "vehicles": [vehicle_data(flight, index, report, route) for index in range(len(flight.fleet))],
        "notices": [
            {"time": round(each["t"], TIME_DIGITS), "type": each["type"], "reason": each["reason"]} for each in notices
        ],
        "world": world_data(flight),
    }


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _policy_hash(text: str) -> str:
    """Return the source expression by which a content security policy allows exactly this inline text."""
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
