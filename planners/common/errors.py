"""The exceptions that the planners raise."""

from collections.abc import Iterable, Sequence

MAX_NAMED = 8  # tasks that one error message names
MAX_WITH_FIGURES = 3  # reasons in one message, beyond which those of one kind share the figures of the first


class NoPlanError(RuntimeError):
    """The mission has no feasible plan.

    Args:
        message: what could not be planned, and why.
        tasks: for each task that prevents a plan, its name and the reason. It is kept as the attribute `tasks`.
    """

    def __init__(self, message: str, tasks: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.tasks = tasks or {}

    @staticmethod
    def about(tasks: dict[str, str]) -> "NoPlanError":
        """Make the error for tasks that cannot be done.

        Args:
            tasks: the reason for each task, by its name.

        Returns:
            An error whose message gives each of the first `MAX_NAMED` reasons once with its tasks, and counts the rest.
        """
        are_many = len(set(tasks.values())) > MAX_WITH_FIGURES
        by_reason: dict[str, list[str]] = {}
        for name, why in tasks.items():
            by_reason.setdefault(why.partition(": ")[0] if are_many else why, []).append(name)

        def line(names: list[str]) -> str:
            first = tasks[names[0]]
            whose = f" (the figures are for {names[0]})" if any(tasks[name] != first for name in names) else ""
            return f"task{'s' if names[1:] else ''} {some_names(names)} cannot be done: {first}{whose}"

        groups = list(by_reason.values())
        more = [f"and {sum(map(len, groups[MAX_NAMED:]))} more"] if groups[MAX_NAMED:] else []
        return NoPlanError("; ".join([*map(line, groups[:MAX_NAMED]), *more]), tasks)


class NoPathError(NoPlanError):
    """Two points are not joined by free space, or not by a curve that the vehicle can fly.

    Args:
        message: which path could not be found, and why.
        tasks: as for `NoPlanError`.
    """

    @staticmethod
    def between(start: Iterable[float], goal: Iterable[float]) -> "NoPathError":
        """Make the error for two points that no free path joins.

        Args:
            start: x and y, m.
            goal: x and y, m.

        Returns:
            An error whose message gives both points.
        """
        first, last = ("({:g}, {:g})".format(*point) for point in (start, goal))
        return NoPathError(f"no free path joins {first} and {last}")

    @staticmethod
    def too_windy(vehicle: str, wind_speed: float, limit: float) -> "NoPathError":
        """Make the error for a wind in which a vehicle cannot fly its legs.

        Args:
            vehicle: the vehicle's name.
            wind_speed: the speed of the wind, m/s.
            limit: the strongest wind in which it can, m/s.

        Returns:
            An error whose message gives both speeds.
        """
        problem = f"a wind of about {wind_speed:.1f} m/s is too strong for {vehicle}, which flies in up to {limit:.1f}"
        return WindError(f"{problem}; wait for less wind, or use a faster aircraft")


class WindError(NoPathError):
    """The wind is too strong for the aircraft."""


class TerrainError(NoPathError):
    """There is a way round the obstacles, but the aircraft cannot follow the ground along it."""


class BrokenPlanError(NoPlanError):
    """An activity planner returned a plan that violates a constraint of its problem."""


class PlannerFaultError(NoPlanError):
    """A planner raised an unexpected exception. The mission recovers as it does when no plan is found."""


class SolverError(RuntimeError):
    """A numerical solver returned no usable solution."""


def some_names(names: Sequence[str]) -> str:
    """Return the first `MAX_NAMED` of the names as a list in words, with a count of the rest."""
    rest = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + rest


def describe_error(error: Exception) -> str:
    """Return the start of an exception's message as one line for a log, with its type unless it is a `SolverError`."""
    text = next(iter(str(error).splitlines()), "")[:200]
    return text if isinstance(error, SolverError) else f"{type(error).__name__}: {text}"
