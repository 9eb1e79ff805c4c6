"""A Dispatch episode on the planner's model, in which each activity takes its estimated time and energy."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from skyhaul.dynamics.chargers import ChargerSchedule
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.dispatch.state import DispatchModel, DispatchState
from skyhaul.planners.activities.model import Step


class ModelBackend:
    """A discrete-event simulation of a fleet, made from a model of each vehicle.

    Attributes:
        fleet_states: each vehicle's state after its last assignment. Jobs that others have taken on show as finished.
        routes: each vehicle's assignments so far, with the times from which their chargers' slots were free.
        active: the vehicle that acts next, which is the first to be free.
        drawn_wh: the energy that the fleet has drawn, Wh.
    """

    def __init__(self, models: Sequence[DispatchModel]) -> None:
        self.fleet_states = [DispatchState.initial(model) for model in models]
        self.routes: list[list[Step]] = [[] for _ in models]
        self.active = 0
        self.drawn_wh = 0.0
        self._on_duty = list(range(len(models)))
        self._slots: dict[int, ChargerSchedule] = {}  # by the charger's node

    @property
    def seconds(self) -> float:
        """The time of the next decision, or once the episode is over, when the last vehicle finished, s."""
        return self.fleet_states[self.active].time if self._on_duty else max(each.time for each in self.fleet_states)

    def states(self) -> list[DispatchState]:
        """Return the active vehicle's state, and then those of the others that have not gone home."""
        own = self.fleet_states[self.active]
        others = [self.fleet_states[index] for index in self._on_duty if index != self.active]
        return [replace(own, others_on_duty=True) if others else own, *others]

    def execute(self, assignment: Step, on_control_step: Callable[[], None] | None = None) -> Outcome | None:
        """Apply the active vehicle's assignment at once, with no control steps. Return any outcome."""
        before = self.fleet_states[self.active]
        route = self.routes[self.active]
        charger = before.model.vehicle.chargers.get(assignment.node)
        if assignment.action == "charge" and charger and charger.slots:
            slots = self._slots.setdefault(assignment.node, ChargerSchedule(charger.slots))
            stop = before.forecast(assignment)
            assignment = replace(assignment, not_before=slots.book(stop.starts, stop.finishes - stop.starts))
        after = before.after(assignment)
        charging = assignment.action == "charge"
        was_charging = route and (route[-1].action, route[-1].node) == ("charge", assignment.node)
        if charging and was_charging and assignment.not_before <= before.time:  # unbroken portions are one charge
            route[-1] = replace(route[-1], charge_to=assignment.charge_to)
        else:
            route.append(assignment)
        self.drawn_wh += before.flight_energy(assignment.node) if charging else before.energy - after.energy
        for index, state in enumerate(self.fleet_states):
            self.fleet_states[index] = after if index == self.active else state.without(assignment.job)
        if assignment.action == "pass":
            self._on_duty.remove(self.active)
        if after.violation:
            return Outcome(Ending.FAILED, after.violation)
        if all(state.is_done for state in self.fleet_states):
            self._on_duty = []
            return Outcome(Ending.DONE)
        self.active = min(self._on_duty, key=lambda index: self.fleet_states[index].time, default=self.active)
        return Outcome(Ending.GAVE_UP, "everyone is home") if after.all_finished and not self._on_duty else None
