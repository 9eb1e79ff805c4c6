"""Temporal constraints between tasks: the flat `timing`, and the nested `tactic` that compiles to it."""

import math
from collections.abc import Callable
from typing import Any, Self

from pydantic import model_validator

from skyhaul.scenarios.format.values import Name, Seconds
from skyhaul.scenarios.sections import NonNegative, Section, field_error


def _check_order(field: str, interval: tuple[float | None, float | None]) -> None:
    if interval[0] is not None and interval[1] is not None and interval[0] > interval[1]:
        raise field_error(field, "ends before it begins; write [least, most]")


class Timing(Section):
    """A bound on the time from the finish of the task `first` to the finish of the task `then`.

    `gap: [min, max]`: `then` finishes min to max seconds after `first` finishes. It does not bound when either task
    starts, and it applies only if both are done. A null end is no limit, and a negative value lets `then` finish before
    `first`. The default, `[0, null]`, only puts the two finishes in order.
    """

    first: Name
    then: Name
    gap: tuple[Seconds | None, Seconds | None] = (0.0, None)

    @property
    def interval(self) -> tuple[float, float]:
        """The minimum and maximum of `gap`, s, with an infinity for an end that has no limit."""
        low, high = self.gap
        return -math.inf if low is None else low, math.inf if high is None else high

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order("gap", self.gap)
        if self.first == self.then:
            raise field_error("then", "is the same task as first; name another")
        return self


class Tactic(Section):
    """A node of a tactic: one `task`, or parts to do in `sequence`, in `parallel`, or to `choose` one of.

    A task's bare name is a node too. In a sequence, a task's last step begins after the preceding tasks have finished.

    `within: [min, max]`: each of the node's last tasks finishes min to max seconds after each preceding task finishes,
    or after the mission starts if no task precedes the node. So the time includes flying and waiting, and is not the
    duration of the node's own work. A null end is no limit.

    A node's last tasks are its `task`, those of the last part of its `sequence`, those of every part in `parallel`, or
    those of the part that is chosen. Its preceding tasks are the last tasks of the previous part, in the innermost
    sequence around it that has one.
    """

    task: Name | None = None
    sequence: tuple["Tactic", ...] = ()
    parallel: tuple["Tactic", ...] = ()
    choose: tuple["Tactic", ...] = ()
    within: tuple[NonNegative | None, NonNegative | None] | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        node = validate({"task": given} if isinstance(given, str | int) else given)
        if sum(map(bool, (node.task, node.sequence, node.parallel, node.choose))) != 1:
            raise ValueError("give exactly one of task, sequence, parallel and choose")
        _check_order("within", node.within or (None, None))
        return node
