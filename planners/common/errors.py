"""The errors for what cannot be planned."""

from collections.abc import Iterable

MAX_NAMED = 8  # tasks, in one message


class NoPlanError(RuntimeError):
    """The mission has no feasible plan. `tasks` gives the reason for each task that stands in the way."""

    def __init__(self, message: str, tasks: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.tasks = tasks or {}

    @staticmethod
    def about(tasks: dict[str, str]) -> "NoPlanError":
        lines = [f"task {name} cannot be done: {why}" for name, why in list(tasks.items())[:MAX_NAMED]]
        more = [f"and {len(tasks) - MAX_NAMED} more"] if len(tasks) > MAX_NAMED else []
        return NoPlanError("; ".join([*lines, *more]), tasks)


class NoPathError(NoPlanError):
    """Two points are not joined by free space, or not by a curve that the vehicle can fly."""

    @staticmethod
    def between(start: Iterable[float], goal: Iterable[float]) -> "NoPathError":
        first, last = ("({:g}, {:g})".format(*point) for point in (start, goal))
        return NoPathError(f"no free path joins {first} and {last}")


class BrokenPlanError(NoPlanError):
    """An activity planner gave a plan that breaks a rule of its problem."""


class PlannerFaultError(NoPlanError):
    """A planner raised an error of its own. That is survived in the same way as finding no plan."""


class SolverError(RuntimeError):
    """A solver gave no usable answer."""


def in_words(error: Exception) -> str:
    """One line for a log."""
    text = next(iter(str(error).splitlines()), "")[:200]
    return text if isinstance(error, SolverError) else f"{type(error).__name__}: {text}"
