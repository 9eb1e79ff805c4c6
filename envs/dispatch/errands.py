"""The planner, told what to do next: it prices the choices and flies the one that is made."""

import math
from collections.abc import Sequence
from dataclasses import replace

from skyhaul.envs.dispatch.board import Chart
from skyhaul.planners.activities.model import Problem, Step
from skyhaul.planners.errors import NoPlanError
from skyhaul.planners.formulation import Tariff
from skyhaul.planners.legs.model import Site
from skyhaul.planners.mission import NORMAL, MissionPlanner
from skyhaul.planners.nodes import Nodes
from skyhaul.planners.plans import Caution, Plan, Route, Situation
from skyhaul.scenarios.format import Scenario, Task
from skyhaul.scenarios.generators import CHARGERS, CUSTOMERS

PRICES = replace(NORMAL, charge=0.0, seconds=0.0)  # a little dearer than flight, but with no margin of its own
TURNING = 0.15  # the share by which a wing's estimates, which leave out turns, are made dearer
UNWATCHED = Caution(-math.inf, 0.0, 0.0)  # the battery and the windows are the agent's business


def nodes_of(briefing: Scenario, tasks: Sequence[Task]) -> Nodes:
    """In a drawn town every place comes first, so that its deliveries all share one numbering."""
    first = (
        [Site(name, "handle") for name in briefing.places] if briefing.places.keys() == {*CHARGERS, *CUSTOMERS} else []
    )
    return Nodes(briefing, tasks, frozenset(), first)


class ErrandPlanner(MissionPlanner):
    errand: Step | None = None

    def chart(self, situation: Situation) -> Chart:
        tariff = self._tariff(situation)
        courier = tariff.courier(situation.time, PRICES, 0.0 if tariff.legs.prices_are_fixed else TURNING)
        working = {
            node: s for node, s in courier.stations.items() if tariff.nodes.sites[node].place not in situation.outages
        }
        problem = Problem((replace(courier, stations=working),), tariff.nodes.jobs(PRICES))
        return Chart.of(problem, tuple(courier.stations))

    def salvage(self, situation: Situation, flown: Plan | None = None) -> None:
        """What to leave out is the agent's business."""

    def plan(self, situation: Situation, flown: Plan | None = None) -> Plan:
        tariff, steps = self._tariff(situation), [self.errand] if self.errand else []
        for step in steps:
            site = tariff.nodes.sites[step.node]
            if site in tariff.refusals or not math.isfinite(
                tariff.courier(0, PRICES).seconds[tariff.nodes.origin, step.node]
            ):
                raise NoPlanError(tariff.refusals.get(site, f"no free path leads to {site.place}"))
            if step.action == "charge" and site.place in situation.outages:
                steps = [Step(step.node, "pass")]
        if not steps:  # between two errands
            vehicle = situation.vehicles[0]
            return Plan(situation.time, situation.wind, (Route("", vehicle.pack, vehicle.soc, (), ()),), UNWATCHED)
        route = tariff.realise(steps, situation.time) or tariff.realise(
            steps, situation.time
        )  # once it knows the price
        if route is None:
            raise NoPlanError(tariff.unflyable)
        return Plan(situation.time, situation.wind, (route,), UNWATCHED)

    def _tariff(self, situation: Situation) -> Tariff:
        return self._tariffs(nodes_of(self._briefing, self._briefing.tasks), situation, hurry=False)[0]
