"""How tasks relate in time."""

import math
from collections.abc import Callable
from typing import Any, Self

from pydantic import model_validator

from skyhaul.scenarios.format.values import Name, Seconds
from skyhaul.scenarios.sections import NonNegative, Section, refuse


def _in_order(field: str, interval: tuple[float | None, float | None]) -> None:
    if interval[0] is not None and interval[1] is not None and interval[0] > interval[1]:
        raise refuse(field, "ends before it begins; write [least, most]")


class Timing(Section):
    """If both tasks are done, `then` finishes between the two ends of `gap` after `first`."""

    first: Name
    then: Name
    gap: tuple[Seconds | None, Seconds | None] = (0.0, None)

    @property
    def interval(self) -> tuple[float, float]:
        least, most = self.gap
        return -math.inf if least is None else least, math.inf if most is None else most

    @model_validator(mode="after")
    def _check(self) -> Self:
        _in_order("gap", self.gap)
        if self.first == self.then:
            raise refuse("then", "is the same task as first; name another")
        return self


class Tactic(Section):
    """A task's name, or parts in a `sequence`, in `parallel`, or to `choose` one of. `within` bounds its duration."""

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
        _in_order("within", node.within or (None, None))
        return node
