"""The planners and pilots that are specific to a vehicle kind.

Each kind has a folder here, which its airframe class names in `planners_folder`.
"""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vectors import Vector
from skyhaul.dynamics.vehicles.airframe import Berths
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.planner import LegPlanner
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.planners.smoothing import Smoother
from skyhaul.planners.tracking import Tracker
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World


class LegContext(NamedTuple):
    """The aircraft, the map and the conditions for which a leg planner is made."""

    aircraft: Aircraft
    places: dict[str, Place]
    layers: Sequence[Airspace]  # the airspace at each altitude that it may cruise at, from the lowest up
    smoother: Smoother
    air: Air
    hurry: bool  # whether it may fly harder than usual; see `SafetyMargins`
    berths: Berths  # the aircraft's own spot in each place that it shares with others


@dataclass(frozen=True)
class VehiclePlanners:
    """Everything that is needed to plan for one vehicle kind and fly it. The kind's folder exports it as `PLANNERS`."""

    leg_planner: Callable[[LegContext], LegPlanner]
    pilot: Callable[[Aircraft, Tracker, float], Pilot]  # the last argument is the control period, s
    trackers: Mapping[str, Callable[[Aircraft, float], Tracker]]  # the built-in ones that can fly it, by name
    accepts_smoother: Callable[[type], bool]  # whether a class of smoother can make its curves
    # From one row of parameters and one of measurements: the wind east and north, and the standard deviation of the
    # error that realistic sensors would put into those, m/s. It is None if the vehicle cannot measure the wind.
    measure_wind: Callable[[Array, Array], Vector | None]
    # The electrical power, W, at a mass, kg, a velocity through the air and an acceleration, both in the world frame,
    # and a ratio of the air's density to that of the aircraft's parameters.
    modelled_power: Callable[[Aircraft, float, Array, Array, float], float]
    # The leg as it would be flown in other air. Raises `NoPathError` if the aircraft could not fly it there.
    leg_in_air: Callable[[Leg, Air], Leg]
    # Makes the leg of the Hover task, from a position, a goal and the radius of a circle round that.
    holding_leg: Callable[[Aircraft, World, Array, Array, float], Leg]


def planners_of(aircraft: Aircraft) -> VehiclePlanners:
    """Return the planners of the aircraft's kind, importing its folder on first use."""
    return importlib.import_module(f"{__name__}.{aircraft.airframe.planners_folder}").PLANNERS
