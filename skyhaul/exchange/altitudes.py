"""What a pilot must see to, so that an exported mission is safe at the altitudes that it reaches."""

import math
from collections.abc import Iterator

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.exchange.missions import Flight, MissionComposer
from skyhaul.exchange.routes import Run
from skyhaul.scenarios.mission_files.items import ABOVE_SEA
from skyhaul.scenarios.mission_files.terrain_following import sample_line

FENCE_ALT_MAX = 100.0  # m above home, ArduPilot's default
RETURN_CLEARANCE = 10.0  # m that a return should keep above the terrain
SMALL_BOARD_ITEMS = 500  # that the smaller autopilot boards hold


def altitude_notices(run: Run, composer: MissionComposer, flights: list[Flight]) -> Iterator[str]:
    """Yield notices about the missions' frame, and about the parameters that bound a fence and a return in height."""
    world, firmware = run.scenario.world, composer.firmware
    if any(map(composer.changes_level, flights)):
        if run.datum is None:
            remedy = "for altitudes above the sea, give --origin LAT,LON,ALTITUDE"
            yield f"altitudes are above the first home, and are wrong if it is armed again at a stop; {remedy}"
        else:
            yield "altitudes are above the sea, as it stops at other levels; check the vehicle's against home's first"
    if (most := max(len(flight.items) for flight in flights)) > SMALL_BOARD_ITEMS:
        yield f"a mission has {most} items, which is more than some autopilots hold"
    routes = [(np.array(each.home), _points(run, composer, each)) for each in flights]
    top = math.ceil(max(points[:, 2].max(initial=home[2]) - home[2] for home, points in routes))
    parameter = firmware.ceiling_parameter
    if (world.ceiling and world.terrain) or (firmware.is_ardupilot and top >= FENCE_ALT_MAX):
        yield f"a fence's ceiling counts from home, and the route rises {top} m above it; {parameter} must be more"
    elif world.ceiling:
        yield f"a mission's fence has no ceiling; to enforce that of {world.ceiling:g} m, set {parameter}"
    if needed := max(_return_height(run, home, points, firmware.return_height) for home, points in routes):
        parameter = firmware.return_parameter
        yield f"a failsafe's straight return could meet the terrain; to clear it, {parameter} must be {needed:.0f} m"


def _points(run: Run, composer: MissionComposer, flight: Flight) -> Array:
    """Return x, y and z of a flight's items."""
    items = [each.item for each in flight.items if each.item.has_position]
    zeros = [-(run.datum or 0.0) if item.frame in ABOVE_SEA else flight.home[2] for item in items]
    positions = composer.frame.to_local(np.reshape([(item.lon, item.lat) for item in items], (-1, 2)))
    return np.column_stack([positions, np.add(zeros, [item.altitude for item in items])])


def _return_height(run: Run, home: Array, points: Array, default: float) -> float:
    """Return the height above home, m, at which a return from any point clears the terrain, or 0 if `default` does."""
    if not (terrain := run.scenario.world.terrain):
        return 0.0
    summits = np.array([terrain.z(sample_line([point, home], terrain)[0]).max() for point in points])
    is_unsafe = summits + RETURN_CLEARANCE > home[2] + default
    return math.ceil(summits[is_unsafe].max() + RETURN_CLEARANCE - home[2]) if is_unsafe.any() else 0.0
