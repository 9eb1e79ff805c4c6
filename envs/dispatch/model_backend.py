"""A Dispatch episode on the planner's model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from skyhaul.dynamics.chargers import SlotBook
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.dispatch.features import FINISHED
from skyhaul.envs.dispatch.state import DispatchModel, DispatchState
from skyhaul.planners.activities.model import Step


class ModelBackend:
    """The `turn` is that of the vehicle that is free first. Its board shows what others have taken on as finished."""

    def __init__(self, charts: Sequence[DispatchModel]) -> None:
        self.every, self.turn, self.drawn_wh = [DispatchState.opening(chart) for chart in charts], 0, 0.0
        self._on_duty = list(range(len(charts)))
        self._slots: dict[int, SlotBook] = {}  # by node

    @property
    def seconds(self) -> float:
        return self.every[self.turn].time if self._on_duty else max(board.time for board in self.every)

    def boards(self) -> list[DispatchState]:
        """That of the vehicle whose turn it is, and then those of the others that have not gone home."""
        others = [self.every[index] for index in self._on_duty if index != self.turn]
        return [replace(self.every[self.turn], relieved=True) if others else self.every[self.turn], *others]

    def carry_out(self, assignment: Step, each_step: Callable[[], None] | None = None) -> Outcome | None:
        """Play the assignment at once, with no steps to show. Returns the outcome, if this ends the episode."""
        before = self.every[self.turn]
        charger = before.chart.problem.vehicles[0].chargers.get(assignment.node)
        if assignment.action == "charge" and charger and charger.slots:
            book, expected = (
                self._slots.setdefault(assignment.node, SlotBook(charger.slots)),
                before.forecast(assignment),
            )
            assignment = replace(assignment, not_before=book.book(expected.starts, expected.finishes - expected.starts))
        after = before.after(assignment)
        self.drawn_wh += before.drawn(assignment)
        self.every = [
            after if index == self.turn else board.without(assignment.job) for index, board in enumerate(self.every)
        ]
        if assignment.action == "pass":
            self._on_duty.remove(self.turn)
        if after.fault:
            return Outcome(Ending.FAILED, after.fault)
        if all(board.is_done for board in self.every):
            self._on_duty = []
            return Outcome(Ending.DONE)
        self.turn = min(self._on_duty, key=lambda index: self.every[index].time, default=self.turn)
        goes_on = self._on_duty or after.status.count(FINISHED) < len(after.status)
        return None if goes_on else Outcome(Ending.GAVE_UP, "everyone is home")
