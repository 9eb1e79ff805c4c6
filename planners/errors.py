"""The errors for what cannot be planned."""


class NoPlanError(RuntimeError):
    """The mission has no feasible plan. `tasks` gives the reason for each task that stands in the way."""

    def __init__(self, message: str, tasks: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.tasks = tasks or {}


class NoPathError(NoPlanError):
    """Two points are not joined by free space, or not by a curve that the vehicle can fly."""
