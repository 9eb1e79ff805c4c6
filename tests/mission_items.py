"""Mission items and files for the tests, in metres east and north of a home that is 400 m above the sea."""

from pathlib import Path

import numpy as np

from skyhaul.checking.briefing import brief
from skyhaul.exchange.trial import safe_missions
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.items import Autopilot, Item, MissionFile
from skyhaul.scenarios.mission_files.plan_files import plan_text
from skyhaul.scenarios.mission_files.waypoint_files import waypoints_text

ORIGIN = {"origin": {"lat": 47.0, "lon": 8.0, "altitude": 400}}
FRAME = LocalFrame(47.0, 8.0)
HOME = Item(MavCommand.NAV_WAYPOINT, 0, lat=47.0, lon=8.0, altitude=400.0)
PX4, ARDUPILOT = Autopilot.PX4, Autopilot.ARDUPILOT


def terrain(*profile, scale=1):
    """Ground whose z changes only with x, by these pairs."""
    xs = np.arange(-100, 701, 20)
    heights = np.interp(xs, *zip(*profile)).tolist()
    return {"bounds": [-100 * scale, -200 * scale, 700 * scale, 200 * scale], "heights": [heights, heights]}


def at(command, east, north, altitude, *params, frame=3):
    lon, lat = FRAME.to_earth((east, north)).tolist()
    return Item(MavCommand[command], frame, (*map(float, params), 0.0, 0.0, 0.0, 0.0)[:4], lat, lon, altitude)


def do(command, *params):
    return Item(MavCommand[command] if isinstance(command, str) else command, params=(*params, 0.0, 0.0, 0.0, 0.0)[:4])


def way(east, north, altitude=20, *params, frame=3):
    return at("NAV_WAYPOINT", east, north, altitude, *params, frame=frame)


def take_off(altitude=20, pitch=0):
    return at("NAV_TAKEOFF", 0, 0, altitude, pitch)


def land(east=0, north=0):
    return at("NAV_LAND", east, north, 0)


def mission(*items, autopilot=ARDUPILOT, fence=(), **more):
    numbered = [item._replace(number=number) for number, item in enumerate(items, 1)]
    return MissionFile(
        HOME, numbered, [item for zone in fence for item in zone.items(FRAME)], autopilot=autopilot, **more
    )


def briefed(*items, model="m100", world=None, **more):
    return brief(mission(*items, **more), Path("m.plan"), model, None, world)


def save(path, *items, **more):
    path.write_text((plan_text if path.suffix == ".plan" else waypoints_text)(mission(*items, **more)))
    return str(path)


def exported_items(run, autopilot=PX4):
    return safe_missions(run, run.aircraft(None), autopilot).files[0].items
