"""The kernels that draw a Delivery episode: a town, parcels, a wind, the pack's health and the starting charge.

Lengths are in metres at a scale of 1. The first place is home, the next are the chargers, and then each parcel has its
pick-up and its customer. `constants` is a `MISSION_PARAMS` record, and `level` a `LEVEL` record.
"""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel, record_type
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.vectors import from_euler_angles, store
from skyhaul.envs.core.realism import draw_uniform
from skyhaul.envs.core.walls import BOX_WALLS
from skyhaul.envs.delivery.records import WAITING
from skyhaul.envs.tasks.buildings import clear_after, draw_point, is_apart, write_rectangle

LEVEL = record_type(
    parcels=2,  # the fewest and the most
    buildings=1,  # the most; a few may find no room
    max_wind=1,  # m/s at a scale of 1
    min_health=1,  # the least true capacity of the pack, over the rated one
)
LEVELS = {
    "easy": np.array([((1, 2), 10, 0.0, 1.0)], LEVEL),
    "normal": np.array([((2, 3), 40, 4.0, 0.8)], LEVEL),
    "hard": np.array([((3, 5), 70, 7.0, 0.7)], LEVEL),
}
MAX_PARCELS = int(max(level["parcels"][0, 1] for level in LEVELS.values()))
MAX_BUILDINGS = int(max(level["buildings"][0] for level in LEVELS.values()))
CHARGERS = 3
FIRST_PARCEL_PLACE = 1 + CHARGERS
DRAWS = record_type(health=1, charge=1, wind=2)  # what an episode has drawn, apart from its town

HALF_WIDTH = 200.0
PLACE_RADIUS = 5.0
PLACE_SPACING = 50.0  # the least distance between two places
MAX_TO_CHARGER = 200.0  # from any place
CLEAR_RADIUS = 15.0  # of the free space round each place
HALF_SIDES = (5.0, 14.0)  # the range of half the length of a building's side
MIN_GAP = 8.0  # between the circumscribed circles of two buildings
BUILDING_HEIGHT = 4.0  # times the cruise altitude, which is above the ceiling
MAX_ATTEMPTS = 2000  # to place the buildings
MAX_TOWNS = 1000  # that are drawn in search of one that needs a recharge
MASSES = (0.6, 1.0)  # of a parcel, as shares of the capacity, so that one is carried at a time
SERVICE_SECONDS = 2.0
SWAP_SECONDS = 10.0

SHORT_SHARE = 0.75  # of the episodes, in which no flight could do the mission on the starting charge
DETOUR = 1.3  # the factor on the straight flight to the first charger, for buildings and for a planner's margins
STOP_SECONDS = 16.0  # of cruise power, that are allowed for a take-off and a landing


@lean_kernel
def _between(first: Record, second: Record) -> float:
    return math.hypot(first.position[0] - second.position[0], first.position[1] - second.position[1])


@lean_kernel
def note_chargers(places: Array) -> None:
    """Set each place's distance to the nearest charger."""
    for index in range(len(places)):
        places[index].to_charger = math.inf
        for other in range(len(places)):
            if places[other].is_charger:
                places[index].to_charger = min(places[index].to_charger, _between(places[index], places[other]))


@large_kernel
def _draw_places(state: TrueState, scale: float, places: Array) -> None:
    """Draw places that are apart from each other, and each within reach of a charger."""
    index = 0
    while index < len(places):
        place = places[index]
        store(place.position, draw_point(state, scale * (HALF_WIDTH - 2 * CLEAR_RADIUS)))
        place.radius = scale * PLACE_RADIUS
        place.is_end = index == 0
        place.is_charger = 0 < index < FIRST_PARCEL_PLACE
        place.swap_seconds = SWAP_SECONDS if place.is_charger else math.inf
        spacing = to_charger = math.inf
        for other in range(index):
            spacing = min(spacing, _between(place, places[other]))
            if places[other].is_charger:
                to_charger = min(to_charger, _between(place, places[other]))
        if index == 1:
            to_charger = spacing  # the first charger serves home
        is_served = index == 0 or (place.is_charger and index > 1) or to_charger <= scale * MAX_TO_CHARGER
        if is_served and spacing >= scale * PLACE_SPACING:
            index += 1
    note_chargers(places)


@lean_kernel
def _shortest_tour_bound(places: Array, scale: float) -> float:
    """Return a distance, m, that no flight through all the work and back home can be shorter than.

    Parcels go one at a time. So each is flown from its pick-up to its customer, each pick-up is reached from home or
    from another customer, and home from a customer.
    """
    total, way_home = 0.0, math.inf
    for source in range(FIRST_PARCEL_PLACE, len(places), 2):
        approach = _between(places[0], places[source])
        for customer in range(FIRST_PARCEL_PLACE + 1, len(places), 2):
            if customer != source + 1:
                approach = min(approach, _between(places[customer], places[source]))
        total += approach + _between(places[source], places[source + 1])
        way_home = min(way_home, _between(places[source + 1], places[0]))
    legs = len(places) - FIRST_PARCEL_PLACE + 1
    return total + way_home - 2 * legs * scale * PLACE_RADIUS


@lean_kernel
def _energy_range(constants: Record, places: Array, wind: float) -> tuple[float, float]:
    """Return an energy that surely reaches the nearest charger, and one that surely cannot do the mission, J.

    The first is for cruise into the wind. The second is for the speed of best range, with the wind always behind.
    """
    headway = max(constants.cruise_speed - wind, constants.cruise_speed / 2)
    enough = constants.cruise_power * (DETOUR * places[0].to_charger / headway + STOP_SECONDS)
    enough += constants.doubt * constants.rated_joules
    metres_per_joule = 1 / constants.least_joules_per_metre + wind / constants.least_power
    return enough, _shortest_tour_bound(places, constants.scale) / metres_per_joule


@lean_kernel
def _draw_buildings(constants: Record, state: TrueState, count: int, places: Array, walls: Array) -> None:
    scale, built = constants.scale, 0
    for _ in range(MAX_ATTEMPTS):
        if built == count:
            break
        x, y = draw_point(state, scale * HALF_WIDTH)
        half_sides = scale * draw_uniform(state, *HALF_SIDES), scale * draw_uniform(state, *HALF_SIDES)
        angle = draw_uniform(state, 0.0, math.pi)
        radius = math.hypot(*half_sides)
        to_a_place = math.inf
        for index in range(len(places)):
            to_a_place = min(to_a_place, math.hypot(places[index].position[0] - x, places[index].position[1] - y))
        is_inside = max(abs(x), abs(y)) < scale * (HALF_WIDTH - MIN_GAP) - radius
        fits = is_inside and to_a_place > radius + scale * CLEAR_RADIUS
        if fits and is_apart(walls, built, x, y, radius + scale * MIN_GAP):
            built += 1
            top = state.ground + BUILDING_HEIGHT * constants.altitude
            write_rectangle(walls, BOX_WALLS * built, (x, y), half_sides, angle, top)
    clear_after(walls, built)


@lean_kernel
def _draw_parcels(constants: Record, state: TrueState, parcels: Array) -> None:
    for index in range(len(parcels)):
        parcel = parcels[index]
        parcel.source = FIRST_PARCEL_PLACE + 2 * index
        parcel.target = parcel.source + 1
        parcel.stage = WAITING
        parcel.mass = constants.capacity * draw_uniform(state, *MASSES)
        parcel.seconds = SERVICE_SECONDS
        parcel.closes = math.inf


@lean_kernel
def draw_mission(
    mission: tuple[Array, ...], levels: Array, states: Array, walls: Array, all_draws: Array, index: int
) -> None:
    """Draw the mission of the episode with that index, and park its vehicle at home.

    `mission` has the fields of `MissionArrays`, and `all_draws` a `DRAWS` record for each episode.
    """
    constant_rows, _, all_places, all_parcels, all_progress = mission
    constants, level, state, progress = constant_rows[0], levels[index], states[index], all_progress[index]
    draws = all_draws[index]
    progress.parcels = int(draw_uniform(state, level.parcels[0], level.parcels[1] + 1))
    progress.places = FIRST_PARCEL_PLACE + 2 * progress.parcels
    places = all_places[index, : progress.places]
    wind = draw_uniform(state, 0.0, constants.scale * level.max_wind)
    bearing = draw_uniform(state, 0.0, math.tau)
    store(draws.wind, (wind * math.cos(bearing), wind * math.sin(bearing)))
    draws.health = draw_uniform(state, level.min_health, 1.0)
    is_short = draw_uniform(state, 0.0, 1.0) < SHORT_SHARE
    enough = too_little = 0.0
    for _ in range(MAX_TOWNS):
        _draw_places(state, constants.scale, places)
        enough, too_little = _energy_range(constants, places, wind)
        if enough < too_little or not is_short:
            break
    full = (1 - constants.reserve) * draws.health * constants.rated_joules
    usable = draw_uniform(state, enough, max(too_little, enough) if is_short else full)
    draws.charge = constants.reserve + min(usable, full) / (draws.health * constants.rated_joules)
    _draw_buildings(constants, state, int(level.buildings), places, walls[index])
    _draw_parcels(constants, state, all_parcels[index, : progress.parcels])
    store(state.position, (places[0].position[0], places[0].position[1]))
    store(state.attitude, from_euler_angles(0.0, 0.0, draw_uniform(state, -math.pi, math.pi)))
