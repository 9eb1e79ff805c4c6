"""The planner's belief about the world and the fleet at one moment, from which a plan starts."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.truth import initial_state
from skyhaul.dynamics.vehicles.airframe import Berths
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.planner import InitialState, Site
from skyhaul.planners.plans.zones import Closures
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import Obstacle, World


def relative_deviation(position_deviations: Iterable[float]) -> float:
    """Return the standard deviation of the offset between the two vehicles whose positions are the least certain."""
    return math.hypot(*sorted(position_deviations)[-2:])


@dataclass(frozen=True)
class VehicleSituation:
    """The believed state of one vehicle."""

    initial: InitialState
    pack: Pack
    soc: float  # state of charge, 0 to 1
    payload: float = 0.0  # kg
    aboard: frozenset[str] = frozenset()  # the names of the tasks whose cargo it carries
    on_duty: bool = True  # whether it is to be planned for; if not, it goes on with what it is doing
    diversions: tuple[Site, ...] = ()  # the sites at any one of which it is to end, if not at its own ends

    @property
    def awaits_launch(self) -> bool:
        """Whether it stands on its catapult."""
        return self.initial.is_on_catapult(self.pack.aircraft.pose)


@dataclass(frozen=True)
class Situation:
    """Everything that a plan starts from, apart from the briefing."""

    time: float  # s
    wind: XY  # m/s, as estimated; it is added to any profile of the briefed wind
    world: World  # with the obstacles that are known by now
    vehicles: tuple[VehicleSituation, ...]
    berths: Mapping[str, Berths]  # each vehicle's own spots in the places that it shares, by its name
    outages: frozenset[str] = frozenset()  # the places whose chargers have failed
    done: Mapping[str, float] = field(default_factory=dict)  # the finish time of each finished task, s, by name
    new_tasks: tuple[Task, ...] = ()  # the tasks that have been announced since the briefing
    delegated_tasks: frozenset[str] = frozenset()  # the names of the tasks that vehicles outside this plan will do
    open_obstacles: tuple[Obstacle, ...] = ()  # timed obstacles that `world` leaves out, to be crossed at other times

    @property
    def air(self) -> Air:
        return Air(self.world, self.wind, self.time)

    @cached_property
    def closures(self) -> Closures:
        return Closures(self.world, self.open_obstacles)

    @property
    def off_duty(self) -> frozenset[int]:
        """The indices of the vehicles that are not to be planned for."""
        return frozenset(index for index, each in enumerate(self.vehicles) if not each.on_duty)

    @property
    def flying(self) -> frozenset[int]:
        """The indices of the vehicles that are in the air."""
        return frozenset(index for index, each in enumerate(self.vehicles) if not each.initial.landed)

    @property
    def relative_deviation(self) -> float:
        """The largest standard deviation of one vehicle's position relative to another's, m."""
        return relative_deviation(each.initial.position_deviation for each in self.vehicles)

    @staticmethod
    def at_start(briefing: Scenario, fleet: tuple[Aircraft, ...]) -> "Situation":
        """Return the situation at time 0, exactly as briefed."""
        vehicles = []
        for aircraft in fleet:
            (state,) = initial_state(briefing, aircraft, 0)
            position, velocity = np.array(state["position"]), np.array(state["velocity"])
            initial = InitialState(position, velocity, bool(state["grounded"]), heading=aircraft.pose.heading)
            vehicles.append(VehicleSituation(initial, Pack(aircraft), aircraft.charge))
        berths = {each.name: each.berths for each in fleet}
        return Situation(0.0, briefing.world.wind.velocity, briefing.world, tuple(vehicles), berths)
