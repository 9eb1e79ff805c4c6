"""The fleet's pilots, and the coordination between them at each control step."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import is_airborne
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.avoidance.resolver import ConflictResolver
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.execution.go_around import GoArounds
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.mission.recovery import emergency_landing_route
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.itinerary import Itinerary
from skyhaul.planners.piloting.pilot import STAY_PARKED, Command
from skyhaul.planners.plans.plan import Plan
from skyhaul.planners.plans.situation import Situation, relative_deviation
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.tracking import TrackerContext
from skyhaul.scenarios.events import Event, EventType, Notice, NoticeType
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import Obstacle

WIND_READING_SECONDS = 0.25  # for which a wing on its catapult reads the wind before its launch
MIN_LOITER_SECONDS = 10.0  # for which a wing circles with nothing to do, before that counts as a wait
CIRCUIT_SECONDS = 60.0  # of cruise, that a wing's landing takes besides its descent
CLOSURE_LOOKAHEAD = 60.0  # s; evasions and trackers keep out of an obstacle from so long before it stands
SETTLING_SECONDS = 1.0  # after any change, within which all that follows from it on the ground has happened


class FleetController:
    """Holds a pilot for each vehicle, hands the pilots their routes, and collects their commands.

    Only the vehicles in `names` are flown, or all if it is None. The others are treated as traffic to keep clear of.

    Attributes:
        pilots: a pilot for each vehicle of the fleet.
        itineraries: each pilot's itinerary.
        controlled: the indices of the vehicles that are flown.
        may_go_around: whether a new plan may take a wing off its final approach.
        last_change: when a vehicle last flew or gave way, or an event or a plan last came, s.
    """

    def __init__(
        self,
        belief: WorldModel,
        planner: MissionPlanner,
        period: float,
        names: Collection[str] | None,
        notify: Callable[[Notice], None],
    ) -> None:
        self.pilots = [planner.methods.pilot(each, period) for each in belief.fleet]
        self.itineraries = [pilot.itinerary for pilot in self.pilots]
        self.controlled = {index for index, each in enumerate(belief.fleet) if names is None or each.name in names}
        self.may_go_around = True
        self.last_change = 0.0
        self._commands = [STAY_PARKED] * len(self.pilots)  # the last ones
        self._belief = belief
        self._costs = planner.costs
        self._uncertainty_margin = planner.methods.settings.uncertainty_margin
        self._notify = notify
        avoider = planner.methods.make("avoidance")
        separation = belief.world.separation
        self._resolver = ConflictResolver(self.pilots, avoider, separation, period, notify) if avoider else None
        self._go_arounds = GoArounds(planner, notify)
        self._wings = [i for i in sorted(self.controlled) if not belief.fleet[i].capabilities.lands_vertically]
        self._realistic = [index for index, each in enumerate(belief.fleet) if each.has_realistic_sensors]
        # Each timed obstacle, widened by a distance.
        self._surroundings: dict[tuple[Obstacle, float], shapely.Geometry] = {}
        self._busy_until = [0.0] * len(self.pilots)  # s, when each vehicle last had a stop ahead of it
        self._faults_reported: set[int] = set()  # the vehicles whose tracker has failed
        self._forced_landings: set[int] = set()  # the failed vehicles that are already landing

    def is_on_duty(self, index: int) -> bool:
        """Return whether a new plan may give the vehicle something to do."""
        if index not in self.controlled or index in self._belief.failed or index not in self._belief.present:
            return False
        state = self._belief.measurements[index]
        on_final_approach = len(self.pilots) > 1 and self.pilots[index].is_on_final_approach(state)
        return not on_final_approach or (self.may_go_around and is_airborne(state))

    @property
    def sheltering(self) -> set[int]:
        """The indices of the vehicles that have left their routes to wait for an intruder to go by."""
        return set(self._resolver.refuges) if self._resolver else set()

    @property
    def is_parked(self) -> bool:
        """Whether the whole fleet is its to fly, and has been on the ground with no change for a moment."""
        belief = self._belief
        if belief.time <= self.last_change + SETTLING_SECONDS or len(self.controlled) < len(self.pilots):
            return False
        grounded = belief.measurements["grounded"].tolist()
        return not belief.traffic and all(grounded[index] for index in belief.present)

    def steady_until(self) -> float:
        """Return the time, s, before which the commands of a parked fleet stay the same, unless an event comes."""
        belief = self._belief
        since = belief.time - SETTLING_SECONDS
        ends = [each.steady_until(pack, state, belief.time, since) for each, pack, state in self._unfinished()]
        return min(ends, default=math.inf)

    def waits_for_timetable(self) -> bool:
        """Return whether the fleet is parked, and each of its vehicles waits for a known time or has finished."""
        time = self._belief.time
        waiting = (each.waits_for_timetable(pack, state, time) for each, pack, state in self._unfinished())
        return self.is_parked and all(waiting)

    def wait(self, periods: int, winds: Mapping[int, Sequence[XY]]) -> None:
        """Let some periods pass before `steady_until`. `winds` is the result of `WorldModel.observe_parked`."""
        for index in self._belief.present:
            self.pilots[index].wait(self._commands[index], periods, winds.get(index, ()))

    def situation(self) -> Situation:
        """Return the situation from which a new plan would start now."""
        pairs = enumerate(zip(self.pilots, self._belief.measurements))
        starts = [(pilot.initial_state(state), self.is_on_duty(index)) for index, (pilot, state) in pairs]
        return self._belief.situation(starts, self.controlled)

    def progress(self, index: int) -> Progress:
        """Return the vehicle's remaining stops, and how far it has got with the first."""
        belief = self._belief
        return self.itineraries[index].progress(belief.packs[index], belief.time, belief.measurements["soc"][index])

    def follow(self, plan: Plan) -> None:
        """Give each vehicle its route of the plan, except those that the plan leaves as they are."""
        self.last_change = self._belief.time
        for index, route in enumerate(plan.routes):
            if index not in plan.unchanged_vehicles:
                self.itineraries[index].follow(route, plan.wind)

    def handle_event(self, event: Event) -> None:
        """Update the itinerary of a vehicle that has left, or has ended an activity."""
        self.last_change = self._belief.time
        if event.type is EventType.LEAVE:
            self.itineraries[self._belief.index_of(event)].stops.clear()
        elif event.activity:
            self.itineraries[self._belief.index_of(event)].on_activity_end(event)

    def land_failed_vehicles(self) -> None:
        """Give each controlled vehicle that has newly failed a route to the ground, unless it is on final approach."""
        belief = self._belief
        if not belief.failed:
            return
        for index in (belief.failed & self.controlled).intersection(belief.present) - self._forced_landings:
            self._forced_landings.add(index)
            if not self.pilots[index].is_on_final_approach(belief.measurements[index]):
                situation = self.situation()
                route = emergency_landing_route(self._costs, situation, situation.vehicles[index])
                self.itineraries[index].follow(route, situation.wind)

    def retire_forced_down(self) -> dict[int, str]:
        """Take off duty each vehicle that has newly proved unable to fly on. Return why, by its index."""
        forced = {index for index, pilot in enumerate(self.pilots) if pilot.forced_down_by} - self._belief.failed
        if not forced:
            return {}
        self._belief.failed |= forced
        self._forced_landings |= forced
        for index in forced:
            self.itineraries[index].stops.clear()
            self.itineraries[index].working = False
        return {index: self.pilots[index].forced_down_by for index in sorted(forced)}

    def retire_exhausted(self) -> list[int]:
        """Take off duty each wing that has circled at its end until it has just the charge to land. Return the indices.

        The mission keeps a wing waiting there while new tasks are still to come, which no plan can know.
        """
        belief, exhausted = self._belief, []
        for index in self._wings:
            if index in belief.failed or index not in belief.present:
                continue
            aircraft, state = belief.fleet[index], belief.measurements[index]
            if self.itineraries[index].stops or state["grounded"]:
                self._busy_until[index] = belief.time
            elif belief.time > self._busy_until[index] + MIN_LOITER_SECONDS:
                pack, height = belief.packs[index], state["position"][2] - state["ground"]
                landing = aircraft.cruise_power * (CIRCUIT_SECONDS + height / aircraft.airframe.envelope.descent) / 3600
                if pack.stored(state["soc"] - pack.soc_deviation) - landing < pack.stored(aircraft.reserve):
                    exhausted.append(index)
        belief.failed.update(exhausted)
        return exhausted

    def finish_stops(self) -> None:
        """Complete the charges that are over, and move each vehicle on from the stops that it has finished."""
        belief = self._belief
        for index, itinerary in enumerate(self.itineraries):
            if not itinerary.stops or (itinerary.stops[0].activity and not itinerary.working):
                continue
            state = belief.measurements[index]
            if itinerary.working and itinerary.is_charged(belief.packs[index], state, belief.time, belief.outages):
                itinerary.complete()
            self.pilots[index].leave_finished_stops(state)

    def commands(self) -> list[Command]:
        """Resolve conflicts, and return each vehicle's command."""
        belief = self._belief
        time, states = belief.time, belief.measurements
        velocities = self._avoidance_velocities()
        if time < WIND_READING_SECONDS:
            velocities |= {index: np.zeros(3) for index in belief.parked_anemometers}
        commands = self._commands = [STAY_PARKED] * len(self.pilots)
        for index in self.controlled.intersection(belief.present):
            pilot = self.pilots[index]
            pilot.wind = belief.wind_to_fly_by(index)
            if pilot.instability:
                self._go_arounds.review(index, pilot, time, self.situation)
            if planner := pilot.guard.planner:
                planner.context = self._tracker_context(index)
            command = commands[index] = pilot.command(states[index], time, velocities.get(index))
            if command.setpoint is not None or index in velocities:
                self.last_change = time
            if pilot.guard.fault and index not in self._faults_reported:
                self._faults_reported.add(index)
                reason = f"the tracker of {pilot.aircraft.name} failed ({pilot.guard.fault}); it flew safely"
                self._notify(Notice(time, NoticeType.FALLBACK, reason, method_failed=True))
        return commands

    def _unfinished(self) -> list[tuple[Itinerary, Pack, Measurement]]:
        """Return the itinerary, the battery and the measurement of each vehicle that has stops left."""
        packs, states = self._belief.packs, self._belief.measurements
        return [(each, packs[index], states[index]) for index, each in enumerate(self.itineraries) if each.stops]

    def _avoidance_velocities(self) -> dict[int, Array]:
        """Return the velocity, m/s, of each vehicle that must give way now, by its index."""
        belief, resolver = self._belief, self._resolver
        if not resolver or (len(belief.present) + len(belief.traffic) <= 1 and not resolver.refuges):
            return {}
        deviations = [belief.estimators[i].position_deviation for i in self._realistic if i in belief.present]
        resolver.position_margin = self._uncertainty_margin * relative_deviation(deviations)
        fleet = belief.measurements, belief.present, self.controlled
        return resolver.avoidance_velocities(belief.time, *fleet, belief.traffic, belief.steady_wind_at, self._airspace)

    def _airspace(self, index: int) -> Airspace:
        """Return the vehicle's airspace at its present height. It leaves out what its leg crosses in time.

        It also leaves out any no-fly zone that the vehicle is in, as it must still be able to give way while it leaves.
        """
        belief = self._belief
        aircraft, position = belief.fleet[index], belief.measurements["position"][index]

        def is_open(obstacle: Obstacle) -> bool:
            if obstacle.begins <= belief.time:
                return False
            return obstacle.begins > belief.time + CLOSURE_LOOKAHEAD or self._crosses(index, obstacle)

        world = self._costs.without(belief.world, list(filter(is_open, belief.timed_obstacles)))
        airspace = self._costs.airspace(aircraft, world, world.height(position))
        zones = airspace.zones_over((position[0], position[1]))
        return airspace.without(zones) if zones else airspace

    def _crosses(self, index: int, obstacle: Obstacle) -> bool:
        """Return whether the vehicle or its leg is within two clearances of an obstacle."""
        distance = 2 * self._belief.fleet[index].clearance
        if (obstacle, distance) not in self._surroundings:
            self._surroundings[obstacle, distance] = obstacle.shape.buffer(distance)
            shapely.prepare(self._surroundings[obstacle, distance])
        legs = [stop.leg.path.points for stop in self.itineraries[index].stops[:1]]
        way = np.vstack([self._belief.measurements["position"][index, :2], *legs])
        return bool(shapely.intersects_xy(self._surroundings[obstacle, distance], way).any())

    def _tracker_context(self, index: int) -> TrackerContext:
        """Return what a tracker that plans for itself needs. It avoids intruders, and vehicles earlier in the fleet."""
        belief = self._belief

        def others(times: Array) -> list[Array]:
            tracks = [self.pilots[k].intent(belief.measurements[k], times) for k in belief.present if k < index]
            return tracks + [each.position + np.outer(times, each.velocity) for each in belief.traffic]

        progress = partial(self.progress, index)
        return TrackerContext(
            belief.time, self._airspace(index), belief.steady_wind_at(index), progress, others, belief.world.separation
        )
