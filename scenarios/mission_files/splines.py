"""The curves that ArduCopter flies to its spline waypoints."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.manoeuvres import Action, Manoeuvre

SAMPLES = 16  # the straight pieces that one curve is flown as
MAX_TANGENTS = 4.0  # the most that the lengths of a curve's two tangents add up to, over its chord


def with_splines(manoeuvres: list[Manoeuvre]) -> list[Manoeuvre]:
    """Return the manoeuvres with a cubic Hermite curve for the path of each flight to a spline waypoint."""
    padded = [None, *manoeuvres, None]
    return [
        _curved(before, each, after) if _is_spline(each) else each
        for before, each, after in zip(padded, manoeuvres, padded[2:])
    ]


def _is_spline(manoeuvre: Manoeuvre) -> bool:
    return manoeuvre.action is Action.FLY and manoeuvre.item.command == MavCommand.NAV_SPLINE_WAYPOINT


def _curved(before: Manoeuvre | None, manoeuvre: Manoeuvre, after: Manoeuvre | None) -> Manoeuvre:
    """Bend a flight so that it meets a straight neighbour along that, and a curved one along the chord of both."""
    ends = np.array([manoeuvre.path[0], manoeuvre.target])
    chord = ends[1] - ends[0]
    tangents = np.zeros((2, 3))
    for side, neighbour in enumerate((before, after)):
        if neighbour and neighbour.action is Action.FLY:
            tangents[side] = np.subtract(neighbour.target, neighbour.path[0]) + (chord if _is_spline(neighbour) else 0)
    if (lengths := np.linalg.norm(tangents, axis=1).sum()) > (limit := MAX_TANGENTS * np.linalg.norm(chord)):
        tangents *= limit / lengths
    inner = CubicHermiteSpline([0, 1], ends, tangents)(np.arange(1, SAMPLES) / SAMPLES).tolist()
    return replace(manoeuvre, path=(manoeuvre.path[0], *map(tuple, inner), manoeuvre.target))
