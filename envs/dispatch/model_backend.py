"""A Dispatch episode on the planner's model, in which each activity takes its estimated time and energy."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from skyhaul.dynamics.chargers import ChargerSchedule
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.dispatch.fleet import coordinated
from skyhaul.envs.dispatch.state import STAND_BY_STEP, DispatchModel, DispatchState
from skyhaul.planners.activities.model import Step


class ModelBackend:
    """A discrete-event simulation of a fleet, made from a model of each vehicle.

    Attributes:
        fleet_states: each vehicle's state after its last assignment. Jobs that others have taken on show as finished.
        routes: each vehicle's assignments so far, with the waits for chargers' slots and for the timing.
        active: the vehicle that acts next, which is the first to be free.
        drawn_wh: the energy that the fleet has drawn, Wh.
    """

    def __init__(self, models: Sequence[DispatchModel]) -> None:
        aboard = {job for model in models for job in model.vehicle.aboard}
        self.fleet_states = [DispatchState.initial(model, aboard) for model in models]
        self.routes: list[list[Step]] = [[] for _ in models]
        self.active = 0
        self.drawn_wh = 0.0
        self._on_duty = list(range(len(models)))
        self._slots: dict[int, ChargerSchedule] = {}  # by the charger's node
        self._last_steps: dict[int, Step] = {}  # by vehicle

    @property
    def seconds(self) -> float:
        """The time of the next decision, or once the episode is over, when the last vehicle finished, s."""
        return self.fleet_states[self.active].time if self._on_duty else max(each.time for each in self.fleet_states)

    def states(self) -> list[DispatchState]:
        """Return the active vehicle's state, and then those of the others that have not gone home."""
        others = [index for index in self._on_duty if index != self.active]
        return coordinated([self.fleet_states[index] for index in (self.active, *others)])

    def execute(self, assignment: Step, on_control_step: Callable[[], None] | None = None) -> Outcome | None:
        """Apply the active vehicle's assignment at once, with no control steps. Return any outcome."""
        now = self.seconds
        stands_by = assignment == STAND_BY_STEP
        if stands_by:
            self.fleet_states[self.active] = replace(self.fleet_states[self.active], is_standing_by=True)
        else:
            self._apply(assignment)
            self._end_standing_by(now)
        self._last_steps[self.active] = assignment
        after = self.fleet_states[self.active]
        if after.violation:
            return Outcome(Ending.FAILED, after.violation)
        if all(state.is_done for state in self.fleet_states):
            self._on_duty = []
            return Outcome(Ending.DONE)
        candidates = [index for index in self._on_duty if not self.fleet_states[index].is_standing_by]
        self.active = min(candidates, key=lambda index: self.fleet_states[index].time, default=self.active)
        if self.seconds > now:
            self._end_standing_by(self.seconds)
        if violation := next((state.violation for state in self.fleet_states if state.violation), ""):
            return Outcome(Ending.FAILED, violation)
        return Outcome(Ending.GAVE_UP, "everyone is home") if after.all_finished and not self._on_duty else None

    def _apply(self, assignment: Step) -> None:
        """Move the active vehicle to the end of its assignment, and tell the others."""
        before = self.fleet_states[self.active]
        charger = before.model.vehicle.chargers.get(assignment.node)
        charging = assignment.action == "charge"
        if charging and charger and charger.slots:
            slots = self._slots.setdefault(assignment.node, ChargerSchedule(charger.slots))
            stop = before.forecast(assignment)
            assignment = replace(assignment, not_before=slots.book(stop.starts, stop.finishes - stop.starts))
        after = before.after(assignment)
        self._record(assignment, before, after)
        self.drawn_wh += before.flight_energy(assignment.node) if charging else before.energy - after.energy
        for index, state in enumerate(self.fleet_states):
            if index != self.active:
                self.fleet_states[index] = replace(state.without(assignment.job), finishes=after.finishes)
        self.fleet_states[self.active] = after
        if assignment.action == "pass":
            self._on_duty.remove(self.active)

    def _record(self, assignment: Step, before: DispatchState, after: DispatchState) -> None:
        """Add an assignment to the active vehicle's route. With timing, its work keeps the time that it has here."""
        route = self.routes[self.active]
        last = self._last_steps.get(self.active)
        was_charging = last and (last.action, last.node) == ("charge", assignment.node)
        if assignment.action == "charge" and was_charging and assignment.not_before <= before.time:
            route[-1] = replace(route[-1], charge_to=assignment.charge_to)  # unbroken portions are one charge
        elif assignment.job is not None and before.model.tactics.lags:
            route.append(replace(assignment, not_before=after.time))
        else:
            route.append(assignment)

    def _end_standing_by(self, time: float) -> None:
        """Make each vehicle that stands by free again at this time."""
        for index, state in enumerate(self.fleet_states):
            if state.is_standing_by:
                self.fleet_states[index] = state.after_standing_by(max(time, state.time))
                self.drawn_wh += state.energy - self.fleet_states[index].energy
