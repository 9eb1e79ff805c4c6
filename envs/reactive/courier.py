"""The rules of thumb with which the classical baseline does a Delivery mission, from the observation alone.

It flies to the nearest open work, or home once there is none. It goes to the nearest charger first if its charge would
not do that and then reach a charger. It stays on the ground while it is busy, and so takes a full charge from a plug.
`courier` is a `COURIER` record, and `entries` are the task's observation.
"""

import math

from skyhaul.dynamics.kernel import Array, Record, lean_kernel, record_type
from skyhaul.dynamics.vectors import clip
from skyhaul.envs.delivery.observation import (
    BUSY,
    CHARGERS,
    DISTANCE,
    FORWARD,
    HEIGHT,
    HOME,
    LEFT,
    PRESENT,
    TO_CHARGER,
    USABLE_CHARGE,
    WORK,
)
from skyhaul.envs.reactive.steering import steer, unsquashed, velocity_of
from skyhaul.envs.tasks.rules import ranges_of

COURIER = record_type(
    first=int,  # the index of Delivery's own entries in the observation
    altitude=1,  # of cruise, m
    rest_height=1,  # m
    landing_radius=1,  # the distance from a place's point within which it lands, m
    stop_charge=1,  # that it allows for a take-off and a landing, as a share of the pack
    full_charge=1,  # the usable charge at which it leaves a charger
    max_yaw_rate=1,  # rad/s
)

CHARGE_PER_DISTANCE = 0.7  # of the pack, for an observed distance of 1, which is half the rated range
NEARLY_THERE = 0.7  # the length of the observed offset to a place, within which it no longer turns away
GLIDE_SLOPE = 0.3  # of its descent to a place
HOVER_SHARE = 0.25  # of the cruise altitude, at which that descent ends
HEIGHT_GAIN = 1.2  # 1/s
FLARE_GAIN = 0.5  # 1/s, the rate of descent that is added for each metre of height
CLIMB_SHARE, DESCENT_SHARE, TOUCHDOWN_SHARE = 0.9, 0.6, 0.16  # of the autopilot's limit of climb
YAW_SHARE = 0.6  # of its limit of yaw rate
LOW_SPEED_GAIN = 4.0  # 1/s: its level speed is at most this times its height, so that it clears the ground first
HEADING_GAIN = 1.5  # 1/s


@lean_kernel
def _choose_slot(courier: Record, entries: Array) -> int:
    """Return the index of the slot of the place to fly to."""
    has_work = entries[WORK + PRESENT] > 0
    slot = WORK if has_work else HOME
    needed = courier.stop_charge + CHARGE_PER_DISTANCE * entries[slot + DISTANCE]
    if has_work:
        needed += courier.stop_charge + CHARGE_PER_DISTANCE * entries[WORK + TO_CHARGER]
    usable = entries[USABLE_CHARGE]
    is_short = usable < needed and usable < courier.full_charge
    # Close to the place, most of the allowance for landing there is spent, and turning away would waste it.
    is_nearly_there = math.hypot(entries[slot + FORWARD], entries[slot + LEFT]) < NEARLY_THERE
    return CHARGERS if is_short and entries[CHARGERS + PRESENT] > 0 and not is_nearly_there else slot


@lean_kernel
def _climb(pilot: Record, courier: Record, height: float, distance: float) -> float:
    """Return the rate of climb, m/s, at a level distance from the place, m. It glides to a low hover, and sinks."""
    if distance < courier.landing_radius:
        return -min(TOUCHDOWN_SHARE * pilot.max_climb + FLARE_GAIN * height, DESCENT_SHARE * pilot.max_climb)
    wanted = min(HOVER_SHARE * courier.altitude + GLIDE_SLOPE * (distance - courier.landing_radius), courier.altitude)
    return clip(HEIGHT_GAIN * (wanted - height), -DESCENT_SHARE * pilot.max_climb, CLIMB_SHARE * pilot.max_climb)


@lean_kernel
def fly_deliveries(pilots: Array, couriers: Array, rays: Array, observations: Array, actions: Array) -> None:
    """Write a command for each observation into `actions`, which are zero."""
    pilot, courier = pilots[0], couriers[0]
    for index in range(len(observations)):
        row = observations[index]
        entries = row[courier.first :]
        if entries[BUSY]:
            actions[index, 2] = -TOUCHDOWN_SHARE
            continue
        slot = _choose_slot(courier, entries)
        goal = unsquashed(entries[slot + FORWARD], entries[slot + LEFT], pilot.length_scale)
        distance = math.hypot(*goal)
        height = (entries[HEIGHT] + 1) * courier.altitude - courier.rest_height
        forward, left = steer(pilot, rays, ranges_of(row, rays), goal, velocity_of(pilot, row), True)
        share = min(LOW_SPEED_GAIN * max(height, 0.0) / max(math.hypot(forward, left), 1e-9), 1.0)
        actions[index, 0] = share * forward / pilot.max_speed
        actions[index, 1] = share * left / pilot.max_speed
        actions[index, 2] = _climb(pilot, courier, height, distance) / pilot.max_climb
        # The nose turns to the place, except close to it, where the bearing swings about.
        bearing = math.atan2(goal[1], goal[0]) * clip(distance / pilot.length_scale - 1, 0.0, 1.0)
        actions[index, 3] = share * clip(HEADING_GAIN * bearing / courier.max_yaw_rate, -YAW_SHARE, YAW_SHARE)
