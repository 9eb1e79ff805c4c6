"""From the contents of a mission file to its manoeuvres: its home, its fence, its vehicle and its autopilot."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.earth.georeferencing import MAX_RANGE
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.mission_files.bare_routes import with_take_off_and_return
from skyhaul.scenarios.mission_files.commands import LANDINGS, PLACED, TAKEOFFS, VISITS, MavCommand
from skyhaul.scenarios.mission_files.fences import FenceError, Zone, fence_zones, permits
from skyhaul.scenarios.mission_files.firmware import Firmware
from skyhaul.scenarios.mission_files.interpreter import Setup, Start, UnflyableItemError, interpret
from skyhaul.scenarios.mission_files.items import ABOVE_SEA, ABOVE_TERRAIN, Item, MissionFile
from skyhaul.scenarios.mission_files.manoeuvres import Action, Performance, Program
from skyhaul.scenarios.mission_files.rules import needs_landing, refusals
from skyhaul.scenarios.mission_files.site import Site
from skyhaul.scenarios.mission_files.vehicle_kind import SURFACE_TYPES, is_for_vtol
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import ELEVATION_RANGE, Origin, World

# The altitudes above home, m, that a landing on level ground may have. Ground stations often leave that of the cruise.
LEVEL_LANDINGS = (-10.0, 150.0)

FAR_FROM_HOME = 3000.0  # m to the first point, beyond which home may be left over from another site
MAX_HOME_ERROR = 10.0  # m between the altitudes that a file and a scenario give home, beyond which that is noted
MIN_LAUNCH_RUN = 5.0  # m to a point that gives a wing the direction of its launch


@dataclass(frozen=True)
class Mission:
    """A mission file with its meaning worked out. The notices and the faults of its `program` cover all of that."""

    file: MissionFile
    setup: Setup
    start: Start
    zones: list[Zone]
    program: Program


def locate(
    file: MissionFile, source: object, world: World | None = None, places: Iterable[Place] = ()
) -> tuple[Site, Origin]:
    """Return where a mission is flown, and the origin of that frame: the world's, or else home.

    Of the world's `places`, those on roofs can be landed on. This adds to the file's notices, and raises
    `InputError` for a file with nothing to fly.
    """
    if file.vehicle_type in SURFACE_TYPES:
        raise InputError(
            source, "mission.vehicleType", f"is {SURFACE_TYPES[file.vehicle_type]}; give an aircraft's plan"
        )
    placed = [item for item in file.items if item.command in PLACED]
    if not any(item.command in (*VISITS, *TAKEOFFS) for item in placed):
        held = "only a fence" if file.fence else "only rally points" if file.rally else "no waypoint and no take-off"
        raise InputError(source, "", f"holds {held}, so there is nothing to fly; give the file with the mission")
    placed = [item for item in placed if item.has_position]
    world = world or World()
    home = _home(file, placed, source, world)
    origin = world.origin or Origin(lat=home.lat, lon=home.lon)
    site = Site(LocalFrame(origin.lat, origin.lon), world=world, places=tuple(each for each in places if each.roof))
    site = site.with_home(site.position(home))
    if not math.hypot(*site.home) < MAX_RANGE:
        problem = f"lies {math.hypot(*site.home) / 1000:.0f} km from the scenario's origin; give a scenario of its site"
        raise InputError(source, "home", problem)
    site = replace(site, datum=_datum(file, home, site))
    altitude = world.datum if world.has_datum else min(max(site.datum, ELEVATION_RANGE[0]), ELEVATION_RANGE[1])
    origin = origin.model_copy(update={"altitude": altitude})
    homes = [item for item in file.items if item.command == MavCommand.DO_SET_HOME and item.has_position]
    for item in (*placed, *homes, *file.rally):
        if not (distance := math.dist(site.position(item), site.home)) < MAX_RANGE:
            field = "rally point" if item in file.rally else f"item {item.number}"
            raise InputError(source, field, f"lies {distance / 1000:.0f} km from home; check its position")
    if placed and (distance := math.dist(site.position(placed[0]), site.home)) > FAR_FROM_HOME:
        file.notices.append(f"home is {distance / 1000:.1f} km from the first point, and the way there is flown too")
    return site, origin


def prepare(file: MissionFile, site: Site, firmware: Firmware, performance: Performance, source: object) -> Mission:
    """Work out what a vehicle does for a file, from its home. Raise `InputError` if it cannot be."""
    notices = list(file.notices)
    items = _with_calculated_altitudes(file, site)
    items = with_take_off_and_return(items, site, performance, notices) if file.is_bare_route else items
    try:
        zones = fence_zones(file.fence, site.frame)
    except FenceError as error:
        raise InputError(source, "fence", str(error)) from None
    rally = [item for item in file.rally if permits(zones, site.position(item))]
    if len(rally) < len(file.rally):
        notices.append(f"{len(file.rally) - len(rally)} of its rally points lie outside its fence, and are not used")
    if not site.world.terrain and any(item.frame in ABOVE_TERRAIN and item.command in PLACED for item in items):
        notices.append("it has heights above terrain, and the ground is taken to be flat; --scenario can lend terrain")
    elif not site.world.terrain and (heights := _landings_off_the_level(items, site)):
        level = f"{abs(heights[0]):.0f} m {'above' if heights[0] > 0 else 'below'} home"
        notices.append(f"it lands {level}, but the ground is taken to be flat; --scenario can lend terrain")
    if wanted := file.cruise_speed if firmware.is_wing or is_for_vtol(file) else file.hover_speed:
        speed = min(max(wanted, performance.speeds[0]), performance.speeds[1])
        if speed != wanted:
            notices.append(f"the speed of {wanted:g} m/s is clamped to {speed:g}, the limit of {performance.name}")
        performance = performance._replace(cruise_speed=speed)
    setup = Setup(site, firmware, performance, rally)
    start = _start(items, setup, notices)
    try:
        program = interpret(items, setup, start)
    except UnflyableItemError as error:
        raise InputError(source, error.item.label, str(error)) from None
    if all(each.action is Action.WAIT for each in program.manoeuvres):
        problem = "never leaves the ground, so there is nothing to fly; give its items an altitude"
        raise InputError(source, "", f"{program.faults[0]}; mend that" if program.faults else problem)
    for reason, remedy in refusals(items, len(file.fence), firmware, site):
        if remedy:
            notices.append(f"{firmware.name} refuses this by default, as {reason}; {remedy}")
        else:
            program.faults.append(f"{firmware.name} refuses the mission, as {reason}")
    if needs_landing(items, firmware):
        notices.append("PX4 refuses a wing's mission with no landing by default; add one, or set MIS_TKO_LAND_REQ to 0")
    program.notices = list(dict.fromkeys([*notices, *program.notices]))
    return Mission(file, setup, start, zones, program)


def _datum(file: MissionFile, home: Item, site: Site) -> float:
    """Return the height of z = 0 above the sea, m. Where the world has some shape, its own figure comes first."""
    world = site.world
    if not (world.has_datum and (world.terrain or site.pads.buildings)):
        return home.altitude - site.home_z
    known = world.datum + site.home_z
    uses_sea = any(item.frame in ABOVE_SEA and item.command in PLACED for item in file.items)
    if uses_sea and home is file.home and abs(home.altitude - known) > MAX_HOME_ERROR:
        figures = f"the file puts home {home.altitude:.0f} m above the sea, and the scenario {known:.0f} m"
        file.notices.append(f"{figures}; its altitudes above the sea are flown by the scenario's terrain")
    return world.datum


def _home(file: MissionFile, placed: list[Item], source: object, world: World) -> Item:
    """Return the file's home. Without one it is at the first point, at the altitude of the world if that has one."""
    if not placed and not (file.home and file.home.has_position):
        raise InputError(source, "", "holds no position at all; add a home or a waypoint")
    if file.home and file.home.has_position:
        frame = LocalFrame(file.home.lat, file.home.lon)
        if not placed or any(math.hypot(*frame.to_local((item.lon, item.lat))) < MAX_RANGE for item in placed):
            return file.home
    above_sea = [item.altitude for item in placed if item.frame in ABOVE_SEA and item.command in (*VISITS, *TAKEOFFS)]
    altitude = world.datum if world.has_datum else None
    if above_sea and altitude is None and not file.is_bare_route:
        problem = "is missing or far away, but altitudes are above the sea; set it in the ground station"
        raise InputError(source, "home", problem)
    if not file.is_bare_route:
        file.notices.append("the file has no home near its route, so that is taken at its first point")
    return placed[0]._replace(altitude=min(above_sea, default=0.0) if altitude is None else altitude)


def _with_calculated_altitudes(file: MissionFile, site: Site) -> list[Item]:
    """Return the items, with an altitude above the sea for each that the ground station has yet to work one out for."""
    items = []
    for item in file.items:
        if item.number in file.uncalculated and item.frame in ABOVE_TERRAIN:
            z = site.z(item, site.position(item) if item.has_position else site.home)
            item = item._replace(frame=ABOVE_SEA[0], altitude=site.datum + z)
        items.append(item)
    return items


def _landings_off_the_level(items: list[Item], site: Site) -> list[float]:
    """Return the heights above home, m, of those landings that look as if they were planned on other ground."""
    heights = (site.height(item) for item in items if item.command in LANDINGS and item.altitude)
    return [each for each in heights if not LEVEL_LANDINGS[0] <= each <= LEVEL_LANDINGS[1]]


def _start(items: list[Item], setup: Setup, notices: list[str]) -> Start:
    """Return the start at home. A wing heads for its first point, and with no take-off it is in the air already."""
    site = setup.site
    placed = [item for item in items if item.command in PLACED]
    offsets = ([a - b for a, b in zip(site.position(item), site.home)] for item in placed if item.has_position)
    east, north = next((each for each in offsets if math.hypot(*each) > MIN_LAUNCH_RUN), (1.0, 0.0))
    heading, ground = math.atan2(north, east), site.home_z
    if not setup.firmware.is_wing or placed[0].command in TAKEOFFS:
        return Start((*site.home, ground), heading)
    notices.append("it has no take-off, so the wing starts in the air over home, and no launch is counted")
    height = site.height(placed[0]) if site.height(placed[0]) > 0 else setup.performance.cruise_altitude
    return Start((*site.home, ground + height), heading, is_landed=False)
