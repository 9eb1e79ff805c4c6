"""Plans that do no more work, and only bring the vehicles home or down."""

from skyhaul.planners.legs.planner import Site
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.plan import UNMONITORED, Plan, Route
from skyhaul.planners.plans.situation import Situation, VehicleSituation
from skyhaul.planners.plans.stops import Progress, Stop


def plan_return(planner: MissionPlanner, situation: Situation) -> Plan:
    """Plan each vehicle's flight to its end place if it can get there and land, and otherwise an emergency landing."""
    nodes = Nodes(planner.briefing.model_copy(update={"deadline": None}), [], situation.outages)
    routes: list[Route] = []
    for costs in planner.costs.matrices(nodes, situation, planner.thin_margins):
        vehicle = costs.vehicle
        can_land = costs.legs.lands_at(costs.end)
        if can_land and (plan := planner.refine([costs], situation)):
            routes += [route for route in plan.routes if route.stops]
        else:
            spare = vehicle.pack.stored(vehicle.soc - vehicle.pack.soc_deviation) - vehicle.pack.stored(
                planner.methods.settings.emergency_charge
            )
            routes.append(emergency_landing_route(planner.costs, situation, vehicle, spare))
    return Plan.of(situation, routes, UNMONITORED)


def plan_emergency_landings(costs: CostModel, situation: Situation) -> Plan:
    """Plan an emergency landing for each vehicle. This does not use the activity planner, which may be broken."""
    routes = [emergency_landing_route(costs, situation, vehicle) for vehicle in situation.vehicles if vehicle.on_duty]
    return Plan.of(situation, routes, UNMONITORED)


def emergency_landing_route(
    costs: CostModel, situation: Situation, vehicle: VehicleSituation, spare_energy: float = 0.0
) -> Route:
    """Return the route of an emergency landing: as soon as possible, or on a runway within `spare_energy`, Wh."""
    pack = vehicle.pack
    place, leg = costs.leg_planner(pack.aircraft, situation).emergency_landing(vehicle.initial, spare_energy)
    route = Progress([Stop(Site(place, "end"), leg, vehicle.payload)], pack, situation.time, pack.stored(vehicle.soc))
    return Route("", pack, vehicle.soc, tuple(route.stops), tuple(route.forecasts))
