"""Plans that do no more work, and only bring the vehicles home or down."""

from functools import partial

from skyhaul.planners.legs.planner import Site
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.plan import UNWATCHED, Plan, Route
from skyhaul.planners.plans.situation import Situation, VehicleSituation
from skyhaul.planners.plans.stops import Progress, Stop


def retreat(planner: MissionPlanner, situation: Situation) -> Plan:
    """Send each vehicle to its end place if that is in reach, and otherwise down."""
    nodes = Nodes(planner.briefing.model_copy(update={"deadline": None}), [], situation.outages)
    routes: list[Route] = []
    for costs in planner.costs.matrices(nodes, situation):
        vehicle, plan = costs.vehicle, None
        if costs.legs.lands_at(Site(costs.aircraft.end or costs.aircraft.start, "end")):
            refine = partial(planner.refiner.refine, [costs], situation)
            plan = refine(planner.normal) or refine(planner.thin)
        if plan:
            routes += [route for route in plan.routes if route.stops]
        else:
            spare = vehicle.pack.stored(vehicle.soc) - vehicle.pack.stored(planner.methods.settings.emergency_charge)
            routes.append(landing(planner.costs, situation, vehicle, spare))
    return Plan.of(situation, routes, UNWATCHED)


def land_all(costs: CostModel, situation: Situation) -> Plan:
    """Bring each vehicle down as soon as it can. This asks nothing of the activity planner, which may be broken."""
    return Plan.of(
        situation, [landing(costs, situation, each) for each in situation.vehicles if each.on_duty], UNWATCHED
    )


def landing(costs: CostModel, situation: Situation, vehicle: VehicleSituation, spare_energy: float = 0.0) -> Route:
    """Bring one vehicle down as soon as it can, or onto a runway that the spare watt-hours reach."""
    pack = vehicle.pack
    place, leg = costs.leg_planner(pack.aircraft, situation).emergency_landing(vehicle.initial, spare_energy)
    route = Progress([Stop(Site(place, "end"), leg, vehicle.payload)], pack, situation.time, pack.stored(vehicle.soc))
    return Route("", pack, vehicle.soc, tuple(route.stops), tuple(route.forecasts))
