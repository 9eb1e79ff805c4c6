"""A Dispatch episode in full physics: Mission-v0, flown by the planner one assignment at a time."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, cast

from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.dispatch.assignments import AssignmentPlanner
from skyhaul.envs.dispatch.fleet import coordinated
from skyhaul.envs.dispatch.state import STAND_BY_STEP, DispatchState, Layout
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.activities.model import Step
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.methods import Methods
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.tactics.releases import ReleaseScheduler
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.scenario import Scenario

RECALL_EVENTS = (EventType.NEW_TASK, EventType.VEHICLE_FAILURE)  # these put vehicles that were sent home back on duty
MAX_HEALTH_CHANGE = 0.05  # in a battery's estimated capacity, as a fraction; beyond it the agent chooses again at once
RETIMING_SECONDS = 0.5  # between two updates of the times at which tasks with timing may finish
GAP_MARGIN = 1.0  # s by which those times keep inside the timing, if they can


class PhysicsBackend:
    """A mission in PyBullet, paused whenever a vehicle needs an assignment.

    The states that it reports come from the planner's estimates, never from the true state.

    Attributes:
        mission: the env that is being flown.
        active: the vehicle that acts next, which is one that has no assignment.
    """

    def __init__(self, scenario: Scenario, layout: Layout, settings: dict[str, Any], seed: int) -> None:
        self.mission = MissionEnv(scenario, **settings)
        self.active = 0
        observation, self._info = self.mission.reset(seed=seed)
        self._adapter = MissionAdapter(self.mission, True, Methods(), AssignmentPlanner)
        self._adapter.observe(observation, self._info)
        self._planner = cast(AssignmentPlanner, self._adapter.executive.planner)
        self._layout = layout
        self._standing_by: set[int] = set()
        self._next_retiming = 0.0
        self._health_when_assigned = [1.0] * len(scenario.vehicles)

    @property
    def seconds(self) -> float:
        """The simulated time, s."""
        return float(self._info["sim_seconds"])

    @property
    def drawn_wh(self) -> float:
        """The energy that the fleet has drawn, Wh."""
        return sum(float(vehicle.state["joules"]) for vehicle in self.mission.snapshot().vehicles) / 3600

    def states(self) -> list[DispatchState]:
        """Return the active vehicle's state, then those of the others on duty, as expected after their assignments."""
        situation = self._adapter.sync_situation()
        assignments = {index: self._planner.assigned_step(index, situation) for index in self._planner.assignments}
        on_duty = [i for i, each in enumerate(situation.vehicles) if each.on_duty and i not in self._adapter.dismissed]
        begun = {*situation.done, *(task for each in situation.vehicles for task in each.aboard)}
        states = []
        finishes: dict[int, float] = {}
        for index in [self.active, *(i for i in on_duty if i != self.active)]:
            model = self._planner.dispatch_model(situation, index, self._layout)
            names = [job.name for job in model.jobs]
            state = DispatchState.initial(model, [job for job, name in enumerate(names) if name in begun])
            for assignee, step in assignments.items():
                if assignee != index:
                    state = state.without(step.job)
                elif index != self.active:
                    state = state.after(step)
            finishes |= state.finishes
            finishes |= {
                job: situation.done[names[job]] for job in model.tactics.timed_jobs if names[job] in situation.done
            }
            states.append(replace(state, is_standing_by=index in self._standing_by))
        return coordinated([replace(state, finishes=finishes) for state in states])

    def execute(self, assignment: Step, on_control_step: Callable[[], None]) -> Outcome | None:
        """Assign the active vehicle, and fly until some vehicle is free. Return the outcome, if the episode ends."""
        executive = self._adapter.executive
        if assignment == STAND_BY_STEP:
            self._standing_by.add(self.active)
        else:
            self._assign(assignment)
        started = self.seconds
        while not self._activate_idle_vehicle():
            try:
                action = self._adapter.act()
            except NoPlanError as error:
                return Outcome(Ending.GAVE_UP, str(error))
            observation, _, _, _, self._info = self.mission.step(action)
            self._adapter.observe(observation, self._info)
            on_control_step()
            if outcome := self.mission.outcome:
                failure = executive.contingency.failure
                return Outcome(Ending.GAVE_UP, str(failure)) if failure else outcome
            if violations := self.mission.violations():
                return Outcome(Ending.FAILED, " and ".join(violations))
            self._end_assignments()
            self._keep_timing()
        if self.seconds > started:
            self._standing_by.clear()
        return None

    def _assign(self, assignment: Step) -> None:
        """Give the active vehicle an activity, which frees every vehicle that stands by."""
        executive = self._adapter.executive
        self._planner.assign(self.active, assignment, self._adapter.sync_situation())
        self._health_when_assigned[self.active] = executive.belief.packs[self.active].health
        if assignment.action == "pass":
            self._adapter.dismissed.add(self.active)
        self._standing_by.clear()
        executive.needs_plan = True

    def _keep_timing(self) -> None:
        """Move the finish of each assigned task to the earliest time that its timing allows, by present forecasts."""
        briefing = self._planner.briefing
        if not briefing.waiting_constraints or self.seconds < self._next_retiming:
            return
        self._next_retiming = self.seconds + RETIMING_SECONDS
        executive = self._adapter.executive
        steps = {
            index: each[1] for index, each in self._planner.assignments.items() if each and each[1].job is not None
        }
        routes = {index: executive.controller.progress(index) for index in steps}
        finishing = {stop.task.name for route in routes.values() for stop in route.stops if stop.task and stop.finishes}
        timed = {*executive.belief.done, *finishing}
        # The scheduler knows only the assigned tasks. One that is tied to any other keeps the time that it was given.
        pairs = ({each.first, each.then} for each in briefing.waiting_constraints)
        anticipating = {name for pair in pairs if not pair <= timed for name in pair}
        held = [_held_until(routes[index], step.not_before, anticipating) for index, step in steps.items()]
        scheduler = ReleaseScheduler(briefing, executive.belief.done)
        retimed = scheduler.with_release_times(held, GAP_MARGIN) or scheduler.with_release_times(held, 0.0) or []
        for index, route in zip(steps, retimed):
            executive.controller.itineraries[index].stops = route.stops

    def _end_assignments(self) -> None:
        """Free each vehicle that has finished its activity, is recalled, or has a changed estimate of its battery."""
        executive, dismissed = self._adapter.executive, self._adapter.dismissed
        assignments = self._planner.assignments
        if any(Event.from_dict(event).type in RECALL_EVENTS for event in self._info["events"]):
            for index in dismissed:
                assignments.pop(index, None)
            dismissed.clear()
        if self._planner.unplanned:  # a vehicle that has no route yet would seem to have finished
            return
        for index in list(assignments):
            busy = index in dismissed or any(stop.activity for stop in executive.controller.itineraries[index].stops)
            health_change = executive.belief.packs[index].health - self._health_when_assigned[index]
            if not busy or abs(health_change) > MAX_HEALTH_CHANGE:
                del assignments[index]
                dismissed.discard(index)

    def _activate_idle_vehicle(self) -> bool:
        """Make an idle vehicle the active one, and return whether there is any. Idle ones off duty are dismissed.

        One that stands by counts as idle only if there is no other vehicle left to wait for.
        """
        if self._standing_by and len(self._standing_by | self._adapter.dismissed) == len(self.mission.fleet):
            self._standing_by.clear()
        busy = self._planner.assignments.keys() | self._standing_by
        idle = [index for index in range(len(self.mission.fleet)) if index not in busy]
        if not idle or self._adapter.executive.contingency.failure:
            return False
        vehicles = self._adapter.sync_situation().vehicles
        for index in (index for index in idle if not vehicles[index].on_duty):
            self._adapter.dismissed.add(index)
            self._planner.assignments[index] = None
        on_duty = [index for index in idle if vehicles[index].on_duty]
        self.active = on_duty[0] if on_duty else self.active
        return bool(on_duty)


def _held_until(route: Progress, time: float, names: Collection[str]) -> Progress:
    """Return a route in which the tasks of these names finish no sooner than `time`, and the others at any time."""
    stops = [
        replace(stop, not_before=time - stop.work_seconds if stop.task.name in names else 0.0) if stop.task else stop
        for stop in route.stops
    ]
    return route._replace(stops=stops)
