"""The pilots of a fleet, and what they are told at each step."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import is_airborne
from skyhaul.planners.avoidance.resolver import ConflictResolver
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.mission.recovery import landing
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import Command
from skyhaul.planners.plans.plan import Plan
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.tracking import Outlook
from skyhaul.scenarios.events import Event, EventType, Notice, NoticeType


class Crew:
    """A pilot for each vehicle. Only the `members` are flown; the others are kept clear of."""

    def __init__(
        self,
        belief: WorldModel,
        planner: MissionPlanner,
        period: float,
        names: Collection[str] | None,
        tell: Callable[[Notice], None],
    ) -> None:
        self.pilots = [planner.methods.pilot(each, period) for each in belief.fleet]
        self.itineraries = [pilot.itinerary for pilot in self.pilots]
        self.members = {index for index, each in enumerate(belief.fleet) if names is None or each.name in names}
        self.may_go_around = True  # whether a wing on its final approach is planned for
        self._belief = belief
        self._costs = planner.costs
        self._tell = tell
        avoidance, separation = planner.methods.factory("avoidance")(), belief.world.separation
        self._resolver = avoidance and ConflictResolver(self.pilots, avoidance, separation, period, tell)
        self._reported: set[int] = set()  # the vehicles whose tracker has failed
        self._coming_down: set[int] = set()  # the vehicles that have failed, and have their way down

    def is_on_duty(self, index: int) -> bool:
        """Whether a new plan may give the vehicle something to do."""
        belief, state = self._belief, self._belief.measurements[index]
        out = index not in self.members or index in belief.failed or index not in belief.present
        landing = self.pilots[index].is_committed(state) and len(self.pilots) > 1
        return not out and (not landing or (self.may_go_around and is_airborne(state)))

    def situation(self) -> Situation:
        pairs = enumerate(zip(self.pilots, self._belief.measurements))
        starts = [(pilot.initial_state(state), self.is_on_duty(index)) for index, (pilot, state) in pairs]
        return self._belief.situation(starts, self.members)

    def progress(self, index: int) -> Progress:
        belief = self._belief
        return self.itineraries[index].progress(belief.packs[index], belief.time, belief.measurements["soc"][index])

    def follow(self, plan: Plan) -> None:
        for index, route in enumerate(plan.routes):
            if index not in plan.kept:
                self.itineraries[index].follow(route)

    def note(self, event: Event) -> None:
        if event.type is EventType.LEAVE:
            self.itineraries[self._belief.index_of(event)].stops.clear()
        elif event.activity:
            self.itineraries[self._belief.index_of(event)].note_end(event)

    def land_the_failed(self) -> None:
        belief = self._belief
        for index in (belief.failed & self.members).intersection(belief.present) - self._coming_down:
            self._coming_down.add(index)
            if not self.pilots[index].is_committed(belief.measurements[index]):
                situation = self.situation()
                self.itineraries[index].follow(landing(self._costs, situation, situation.vehicles[index]))

    def commands(self) -> list[Command]:
        """End the charges that are over, settle who gives way, and ask each pilot for its command."""
        belief, states = self._belief, self._belief.measurements
        for itinerary, pack, state in zip(self.itineraries, belief.packs, states):
            if itinerary.working and itinerary.is_charged(pack, state["soc"], belief.time, belief.outages):
                itinerary.complete()
        velocities = {}
        if self._resolver and len(belief.present) + len(belief.traffic) > 1:
            velocities = self._resolver.avoidance_velocities(
                belief.time, states, belief.present, self.members, belief.traffic, self._airspace
            )
        commands = [Command()] * len(self.pilots)
        for index in self.members.intersection(belief.present):
            pilot = self.pilots[index]
            if pilot.guard.planner:
                pilot.guard.planner.outlook = self._outlook(index)
            commands[index] = pilot.command(states[index], belief.time, velocities.get(index))
            if pilot.guard.fault and index not in self._reported:
                self._reported.add(index)
                reason = f"the tracker of {pilot.aircraft.name} failed ({pilot.guard.fault}); it flew safely"
                self._tell(Notice(belief.time, NoticeType.FALLBACK, reason, method_failed=True))
        return commands

    def _airspace(self, index: int) -> Airspace:
        belief = self._belief
        return self._costs.airspace(
            belief.fleet[index], belief.world, belief.world.height(belief.measurements["position"][index])
        )

    def _outlook(self, index: int) -> Outlook:
        """A tracker that plans for itself keeps clear of the vehicles before its own in the fleet, and of intruders."""
        belief = self._belief

        def others(times: Array) -> list[Array]:
            tracks = [self.pilots[k].intent(belief.measurements[k], times) for k in belief.present if k < index]
            return tracks + [each.position + np.outer(times, each.velocity) for each in belief.traffic]

        progress = partial(self.progress, index)
        return Outlook(belief.time, self._airspace(index), belief.winds.wind, progress, others, belief.world.separation)
