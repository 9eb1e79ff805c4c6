"""What a plan starts from: all that the planner believes at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.simulation import initial_state
from skyhaul.dynamics.vehicles.airframe import Berths
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.legs.planner import InitialState
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World


@dataclass(frozen=True)
class VehicleSituation:
    initial: InitialState
    pack: Pack
    soc: float
    payload: float = 0.0
    aboard: frozenset[str] = frozenset()  # the tasks whose cargo it carries
    on_duty: bool = True  # if not, it is left to what it is doing


@dataclass(frozen=True)
class Situation:
    """Everything that a plan starts from."""

    time: float
    wind: XY
    world: World  # with the obstacles that are known by now
    vehicles: tuple[VehicleSituation, ...]
    berths: Mapping[str, Berths]  # by vehicle
    outages: frozenset[str] = frozenset()
    done: Mapping[str, float] = field(default_factory=dict)  # from task to time
    new_tasks: tuple[Task, ...] = ()
    ceded: frozenset[str] = frozenset()  # the tasks that are for someone else to do

    @staticmethod
    def at_start(briefing: Scenario, fleet: tuple[Aircraft, ...]) -> "Situation":
        vehicles = []
        for aircraft in fleet:
            (state,) = initial_state(briefing, aircraft, 0)
            position, velocity = np.array(state["position"]), np.array(state["velocity"])
            initial = InitialState(position, velocity, bool(state["grounded"]), heading=aircraft.pose.heading)
            vehicles.append(VehicleSituation(initial, Pack(aircraft), aircraft.charge))
        berths = {each.name: each.berths for each in fleet}
        return Situation(0.0, briefing.world.wind.velocity, briefing.world, tuple(vehicles), berths)
