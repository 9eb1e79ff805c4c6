"""The kernels that run a Delivery mission: work and charging, the potential and the reward, and the end.

`places` and `parcels` are those of one episode, and `constants` is a `MISSION_PARAMS` record.
"""

import math

from skyhaul.dynamics.kernel import Array, Record, lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.servicing import set_payload, swap_battery
from skyhaul.dynamics.vectors import norm, vector
from skyhaul.envs.core.walls import wall_from, winding
from skyhaul.envs.delivery.records import ABOARD, CHARGING, DELIVERED, IDLE, WAITING
from skyhaul.envs.mission.rules import MAX_PARKED_SPEED
from skyhaul.envs.mission.success import TIME_TOLERANCE
from skyhaul.envs.tasks.records import DONE, FAILED, FLYING, TIME_UP
from skyhaul.scenarios.world.landing import SAME_LEVEL

DISCOUNT_PER_SECOND = 0.99
SUCCESS_REWARD = 10.0
FAILURE_PENALTY = 1.0  # for any termination but a success
FULL_CHARGE = 0.95  # the state of charge from which a battery is not swapped, and a plug counts as no recharge
TAKEOFF_HEIGHT = 2.0  # in resting heights, above which a vehicle has taken off
FAILURES = ("under the reserve", "late")
UNDER_RESERVE, LATE = range(FAILED, FAILED + len(FAILURES))
_EPSILON = 1e-6


@lean_kernel
def distance_to(place: Record, state: TrueState) -> float:
    """Return the level distance from the vehicle to a place's point, m."""
    return math.hypot(place.position[0] - state.position[0], place.position[1] - state.position[1])


@lean_kernel
def is_open(constants: Record, parcel: Record, payload: float) -> bool:
    """Return whether a parcel can be worked on now: it is aboard, or it waits and there is room for it."""
    return parcel.stage == ABOARD or (
        parcel.stage == WAITING and payload + parcel.mass <= constants.capacity + _EPSILON
    )


@lean_kernel
def next_place(parcel: Record) -> int:
    """Return the index of the place where a parcel's next step of work is."""
    return parcel.source if parcel.stage == WAITING else parcel.target


@lean_kernel
def stops_left(parcels: Array) -> int:
    """Return the number of pick-ups and hand-overs that remain."""
    stops = 0
    for index in range(len(parcels)):
        stops += DELIVERED - parcels[index].stage
    return stops


@lean_kernel
def potential(constants: Record, state: TrueState, places: Array, parcels: Array) -> float:
    """Return the share of the mission that is done, from 0 to 1.

    Each pick-up, each hand-over and the landing at home count alike. The next of them counts in part, by how near the
    vehicle is to the nearest place where it could do one.
    """
    left = stops_left(parcels)
    nearest = math.inf
    for index in range(len(parcels)):
        if is_open(constants, parcels[index], state.payload):
            nearest = min(nearest, distance_to(places[next_place(parcels[index])], state))
    for index in range(0 if left else len(places)):
        if places[index].is_end:
            nearest = min(nearest, distance_to(places[index], state))
    stops = 2 * len(parcels) + 1
    return (stops - left - min(nearest / constants.diagonal, 1.0)) / stops


@lean_kernel
def _is_in(place: Record, outlines: Array, state: TrueState) -> bool:
    """Return whether a vehicle that has landed is in a place: on its roof if it has one, and else on the ground."""
    level = max(place.roof, state.ground) if place.is_roof else state.ground
    if abs(state.surface - level) >= SAME_LEVEL:
        return False
    windings = 0
    for index in range(int(place.edges[0]), int(place.edges[1])):
        windings += winding(wall_from(outlines, index, vector(state.position))[0])
    return windings != 0 or distance_to(place, state) < place.radius


@lean_kernel
def _choose_activity(
    constants: Record, outlines: Array, state: TrueState, places: Array, parcels: Array, time: float
) -> tuple[int, int]:
    """Return what a parked vehicle does where it stands, and the index of that place.

    Hand-overs come first, then pick-ups, and then charging. Work that could not finish by its duration from now waits.
    """
    for stage in (ABOARD, WAITING):
        for index in range(len(parcels)):
            parcel = parcels[index]
            earliest = parcel.ready if stage == WAITING else parcel.opens
            is_due = parcel.stage == stage and time + parcel.seconds + _EPSILON >= earliest
            if (
                is_due
                and is_open(constants, parcel, state.payload)
                and _is_in(places[next_place(parcel)], outlines, state)
            ):
                return index, next_place(parcel)
    for index in range(len(places)):
        place = places[index]
        if place.is_charger and (place.power > 0 or state.soc < FULL_CHARGE) and _is_in(place, outlines, state):
            return CHARGING, index
    return IDLE, 0


@lean_kernel
def _work(
    params: VehicleParams, state: TrueState, sensors: Record, places: Array, parcels: Array, progress: Record
) -> None:
    """Keep a plug connected, or finish the present activity if it has had its time."""
    place = places[progress.place]
    if progress.activity == CHARGING and place.power:
        is_home_for_good = place.is_end > 0 and not stops_left(parcels)
        progress.recharges += not state.charger and state.soc < FULL_CHARGE and not is_home_for_good
        state.charger = place.power
        return
    seconds = place.swap_seconds if progress.activity == CHARGING else parcels[progress.activity].seconds
    if progress.worked + _EPSILON < seconds:
        return
    if progress.activity == CHARGING:
        swap_battery(params, state, sensors)
        progress.recharges += 1
    else:
        parcel = parcels[progress.activity]
        parcel.stage += 1
        set_payload(state, max(state.payload + (parcel.mass if parcel.stage == ABOARD else -parcel.mass), 0.0))
    progress.finished = progress.activity
    progress.finished_at = progress.place
    progress.activity = IDLE


@lean_kernel
def _switch_activity(state: TrueState, progress: Record, activity: int, place: int, period: float) -> None:
    """Count a step of the activity, or begin it. One that is broken off is lost, but for the charge from a plug."""
    if activity == progress.activity and place == progress.place:
        progress.worked += period
        return
    if state.charger:
        state.charger = 0.0
        progress.finished = CHARGING
        progress.finished_at = progress.place
    progress.activity = activity
    progress.place = place
    progress.worked = 0.0


@lean_kernel
def _outcome(
    constants: Record, outlines: Array, state: TrueState, places: Array, parcels: Array, is_parked: bool, time: float
) -> int:
    """Return the outcome if the mission is now done or has broken one of its constraints, and otherwise FLYING."""
    is_home = is_at_charger = False
    for index in range(len(places) if is_parked else 0):
        if (places[index].is_end or places[index].is_charger) and _is_in(places[index], outlines, state):
            is_home |= places[index].is_end > 0
            is_at_charger |= places[index].is_charger > 0
    if state.soc < constants.reserve and not is_at_charger:  # so that a mission may start flat on a charger
        return UNDER_RESERVE
    latest = constants.deadline
    for index in range(len(parcels)):
        if parcels[index].stage != DELIVERED:
            latest = min(latest, parcels[index].closes)
    if time > latest + TIME_TOLERANCE:
        return LATE
    return DONE if is_home and state.soc >= constants.reserve and not stops_left(parcels) else FLYING


@lean_kernel
def _score(
    constants: Record, state: TrueState, episode: Record, places: Array, parcels: Array, progress: Record
) -> None:
    """Set the step's reward: the shaping F = discount * potential' - potential, and what the outcome earns.

    The potential after a termination is 0. So the shaping adds the same to every discounted return from a start, and
    changes no policy's rank (Ng, Harada and Russell, 1999). At a truncation it stays, because a learner then adds its
    estimate of the rest, which takes that potential off again.
    """
    goes_on = episode.outcome == FLYING or episode.outcome == TIME_UP
    after = potential(constants, state, places, parcels) if goes_on else 0.0
    episode.reward = constants.discount * after - progress.potential
    progress.potential = after
    if episode.outcome == DONE:
        episode.reward += SUCCESS_REWARD
    elif not goes_on:
        episode.reward -= FAILURE_PENALTY


@lean_kernel
def advance(param_rows: Array, mission: tuple[Array, ...], states: Array, sensors: Array, episodes: Array) -> None:
    """Advance every episode's mission by the step just flown. `mission` has the fields of `MissionArrays`."""
    constant_rows, outlines, all_places, all_parcels, all_progress = mission
    params, constants = param_rows[0], constant_rows[0]
    for index in range(len(states)):
        state, episode, progress = states[index], episodes[index], all_progress[index]
        places, parcels = all_places[index, : progress.places], all_parcels[index, : progress.parcels]
        time = episode.steps * constants.period
        progress.was_airborne = progress.is_airborne
        is_clear = state.position[2] - state.surface > TAKEOFF_HEIGHT * params.rest_height
        progress.is_airborne = not state.grounded and (is_clear or progress.is_airborne > 0)
        progress.finished = IDLE
        if episode.outcome == FLYING or episode.outcome == TIME_UP:
            is_parked = state.grounded > 0 and norm(vector(state.velocity)) < MAX_PARKED_SPEED
            activity, place = IDLE, 0
            if is_parked:
                activity, place = _choose_activity(constants, outlines, state, places, parcels, time)
            _switch_activity(state, progress, activity, place, constants.period)
            if activity != IDLE:
                _work(params, state, sensors[index], places, parcels, progress)
            outcome = _outcome(constants, outlines, state, places, parcels, is_parked, time)
            if outcome != FLYING:
                episode.outcome = outcome
                episode.truncated = 0.0
        _score(constants, state, episode, places, parcels, progress)
