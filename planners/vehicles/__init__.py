"""How each vehicle kind is planned for and flown: one folder for each, which its airframe class names."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import Berths
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.planner import LegPlanner
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.planners.smoothing import Smoother
from skyhaul.planners.tracking import Tracker
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World


class LegContext(NamedTuple):
    """What one aircraft's legs are planned for."""

    aircraft: Aircraft
    places: dict[str, Place]
    layers: Sequence[Airspace]  # the room at each altitude that it may cruise at, from the lowest up
    smoother: Smoother
    wind: XY
    hurry: bool  # whether it may fly harder than usual; see `SafetyMargins`
    berths: Berths


@dataclass(frozen=True)
class VehiclePlanners:
    """What a kind's folder offers, under the name `PLANNERS`."""

    leg_planner: Callable[[LegContext], LegPlanner]
    pilot: Callable[[Aircraft, Tracker, float], Pilot]
    trackers: Mapping[str, Callable[[Aircraft, float], Tracker]]  # the built-in ones that can fly it, by name
    accepts_smoother: Callable[[type], bool]
    measure_wind: Callable[[Array, Array], XY | None]  # from one row of parameters and one of measurements
    holding_leg: Callable[[Aircraft, World, Array, Array, float], Leg]  # for Hover: position, goal, radius


def planners_of(aircraft: Aircraft) -> VehiclePlanners:
    return importlib.import_module(f"{__name__}.{aircraft.airframe.planners_folder}").PLANNERS
