"""What Delivery adds to the observation. It is all relative to the vehicle, and of one size for any mission."""

import math

from skyhaul.dynamics.kernel import Array, Record, lean_kernel
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.vectors import clip
from skyhaul.envs.delivery.records import ABOARD, CHARGING, IDLE, WAITING
from skyhaul.envs.delivery.work import FULL_CHARGE, distance_to, is_open, next_place, stops_left

WORK_SLOTS, CHARGER_SLOTS = 3, 2
NEAR_DISTANCE = 10.0  # m at a scale of 1, at which the observed offset to a place has the length of a half
LOW_HEIGHT = 2.0  # m at a scale of 1, at which the entry `near_ground` is a half
MANY_STOPS = 4.0  # at which the entry `stops_left` is a half
LONG_SECONDS = 60.0  # at which the entries of time are a half

_OWN = ("height", "near_ground", "usable_charge", "pack_voltage", "stops_left", "busy")
_PLACE = ("present", "forward", "left", "distance")
_WORK = (*_PLACE, "is_hand_over", "onward", "to_charger", "opens_in", "closes_in")
NAMES = (
    *_OWN,
    *(f"work[{slot}].{name}" for slot in range(WORK_SLOTS) for name in _WORK),
    *(f"charger[{slot}].{name}" for slot in range(CHARGER_SLOTS) for name in _PLACE),
    *(f"home.{name}" for name in _PLACE),
)
# The index of each entry: among the vehicle's own, within a slot, and of the first of each kind of slot.
HEIGHT, NEAR_GROUND, USABLE_CHARGE, PACK_VOLTAGE, STOPS_LEFT, BUSY = range(len(_OWN))
PRESENT, FORWARD, LEFT, DISTANCE, IS_HAND_OVER, ONWARD, TO_CHARGER, OPENS_IN, CLOSES_IN = range(len(_WORK))
PLACE_SIZE, WORK_SIZE = len(_PLACE), len(_WORK)
WORK, CHARGERS, HOME = (NAMES.index(f"{name}.present") for name in ("work[0]", "charger[0]", "home"))


@lean_kernel
def _squashed(value: float, half: float) -> float:
    """Map a value from 0 to infinity into [0, 1], where `half` goes to a half."""
    return 1 - half / (half + max(value, 0.0))


@lean_kernel
def _write_place(constants: Record, state: TrueState, episode: Record, place: Record, slot: Array) -> None:
    east, north = place.position[0] - state.position[0], place.position[1] - state.position[1]
    cosine, sine = episode.frame[0], episode.frame[1]
    distance = math.hypot(east, north)
    squash = 1 / (NEAR_DISTANCE * constants.scale + distance)
    slot[PRESENT] = 1.0
    slot[FORWARD] = (cosine * east + sine * north) * squash
    slot[LEFT] = (cosine * north - sine * east) * squash
    slot[DISTANCE] = min(distance / constants.half_range, 1.0)


@lean_kernel
def _make_room(slots: Array, size: int, key: float, keys: int) -> int:
    """Return the offset at which an item with this `key` belongs among sorted slots, and move later ones back.

    Each slot has `size` entries, of which the one with the index `keys` holds its key. The result is -1 if the item
    would come after the last slot.
    """
    for offset in range(0, len(slots), size):
        if not slots[offset + PRESENT] or key < slots[offset + keys]:
            for entry in range(len(slots) - 1, offset + size - 1, -1):
                slots[entry] = slots[entry - size]
            return offset
    return -1


@lean_kernel
def _insert_place(constants: Record, state: TrueState, episode: Record, place: Record, slots: Array, size: int) -> int:
    """Write a place among `slots` that are sorted by distance. Return its offset, or -1 if it is too far."""
    offset = _make_room(slots, size, min(distance_to(place, state) / constants.half_range, 1.0), DISTANCE)
    if offset >= 0:
        _write_place(constants, state, episode, place, slots[offset:])
    return offset


@lean_kernel
def _write_work(
    constants: Record, state: TrueState, episode: Record, places: Array, parcels: Array, slots: Array
) -> None:
    time = episode.steps * constants.period
    for index in range(len(parcels)):
        parcel = parcels[index]
        if not is_open(constants, parcel, state.payload):
            continue
        place, target = places[next_place(parcel)], places[parcel.target]
        offset = _insert_place(constants, state, episode, place, slots, WORK_SIZE)
        if offset >= 0:
            onward = math.hypot(target.position[0] - place.position[0], target.position[1] - place.position[1])
            opens = parcel.ready if parcel.stage == WAITING else parcel.opens
            slots[offset + IS_HAND_OVER] = parcel.stage == ABOARD
            slots[offset + ONWARD] = min(onward / constants.half_range, 1.0)
            slots[offset + TO_CHARGER] = min(place.to_charger / constants.half_range, 1.0)
            slots[offset + OPENS_IN] = _squashed(opens - time, LONG_SECONDS)
            slots[offset + CLOSES_IN] = _squashed(min(parcel.closes, constants.deadline) - time, LONG_SECONDS)


@lean_kernel
def observe(mission: tuple[Array, ...], measured: Array, episodes: Array, out: Array) -> None:
    """Write a row of the `NAMES` for each episode. `mission` has the fields of `MissionArrays`."""
    constant_rows, _, all_places, all_parcels, all_progress = mission
    constants = constant_rows[0]
    empty_volts, full_volts = constants.volts[0], constants.volts[1]
    for index in range(len(measured)):
        state, episode, progress, row = measured[index], episodes[index], all_progress[index], out[index]
        places, parcels = all_places[index, : progress.places], all_parcels[index, : progress.parcels]
        for entry in range(len(row)):
            row[entry] = 0.0
        height = state.position[2] - state.surface
        row[HEIGHT] = clip(height / constants.altitude - 1, -1.0, 1.0)
        row[NEAR_GROUND] = 1 - _squashed(height, LOW_HEIGHT * constants.scale)
        row[USABLE_CHARGE] = state.soc - constants.reserve
        row[PACK_VOLTAGE] = clip((state.voltage - empty_volts) / (full_volts - empty_volts), -1.0, 1.0)
        row[STOPS_LEFT] = _squashed(stops_left(parcels), MANY_STOPS)
        is_topping_up = progress.activity == CHARGING and places[progress.place].power > 0 and state.soc >= FULL_CHARGE
        row[BUSY] = progress.activity != IDLE and not is_topping_up
        _write_work(constants, state, episode, places, parcels, row[WORK:CHARGERS])
        for place in range(len(places)):
            if places[place].is_charger:
                _insert_place(constants, state, episode, places[place], row[CHARGERS:HOME], PLACE_SIZE)
            if places[place].is_end:
                _insert_place(constants, state, episode, places[place], row[HOME:], PLACE_SIZE)
