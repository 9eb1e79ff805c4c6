"""The records of Delivery: the constants of an env, and each episode's places, parcels and progress."""

from typing import NamedTuple

from skyhaul.dynamics.kernel import Array, record_type

WAITING, ABOARD, DELIVERED = range(3)  # the stages of a parcel
IDLE, CHARGING = -2, -1  # the activities, apart from work on a parcel, which is that parcel's index

MISSION_PARAMS = record_type(
    period=1,  # of a control step, s
    discount=1,  # for one step, with which the potential shapes the reward
    capacity=1,  # the heaviest payload, kg
    reserve=1,  # the state of charge that the vehicle must stay above
    deadline=1,  # s, or infinity
    altitude=1,  # of cruise, m
    scale=1,  # the factor on the lengths of a drawn town and of the observation
    diagonal=1,  # of the bounds, m
    half_range=1,  # half the distance that a full battery of the rated capacity cruises, m
    volts=2,  # the pack's open-circuit voltage when it is empty, and when it is full
    # For drawing the starting charge.
    rated_joules=1,
    doubt=1,  # the share of those that the way to the first charger must leave over
    cruise_power=1,  # W
    cruise_speed=1,  # m/s
    least_power=1,  # the lowest power of level flight at any speed, W
    least_joules_per_metre=1,  # through the air, at the speed of best range
)

PLACE = record_type(
    position=2,  # of a point in it that is clear to land on, m
    rise=1,  # how far that point is above the one where the vehicle starts, m
    is_roof=1,
    roof=1,  # z of the roof that it lies on, if it does, m
    radius=1,  # of a drawn place, which is a disc about that point, m; otherwise 0
    edges=2,  # the start and the stop of the range of `MissionArrays.outlines` that is a scenario's place
    swap_seconds=1,  # the time that its charger takes to swap the battery; infinite if it does not swap
    power=1,  # of its charger's plug, W, or 0 if it has none
    is_charger=1,
    is_end=1,  # 1 if the mission may end here
    to_charger=1,  # the distance to the nearest charger, m
)

PARCEL = record_type(
    source=int,  # the index of the place where it waits
    target=int,  # the index of the customer's place
    stage=int,  # WAITING, ABOARD or DELIVERED
    mass=1,  # kg
    seconds=1,  # that the pick-up takes, and the hand-over too
    ready=1,  # the earliest time at which the pick-up may finish, s
    opens=1,  # the earliest time at which the hand-over may finish, s
    closes=1,  # the latest, or infinity
)

PROGRESS = record_type(
    places=int,  # how many of the episode's rows of places are in use
    parcels=int,  # likewise
    activity=int,  # what the parked vehicle is doing
    place=int,  # the index of the place where it does that
    worked=1,  # s spent on it
    finished=int,  # the activity that the last step has finished, or IDLE
    finished_at=int,  # the index of its place
    recharges=int,
    potential=1,
    is_airborne=int,  # 1 from a take-off until the next contact with the ground
    was_airborne=int,  # before the last step
)


class MissionArrays(NamedTuple):
    """The missions of n episodes."""

    constants: Array  # one `MISSION_PARAMS` record
    outlines: Array  # the edges of a scenario's places, as a table of walls
    places: Array  # `PLACE` records, shaped (n, the most places)
    parcels: Array  # `PARCEL` records, shaped (n, the most parcels)
    progress: Array  # n `PROGRESS` records
