"""The choice of an adapter for each flight env."""

from collections.abc import Callable

from skyhaul.envs.adapters import PolicyAdapter
from skyhaul.envs.adapters.control import ControlAdapter
from skyhaul.envs.adapters.delivery import DeliveryAdapter
from skyhaul.envs.adapters.frames import FlightEnv
from skyhaul.envs.adapters.track import TrackAdapter
from skyhaul.planners.methods import Methods
from skyhaul.scenarios.errors import InputError

ADAPTERS: dict[str, Callable[[FlightEnv, bool, Methods], PolicyAdapter]] = {
    "Hover": ControlAdapter,
    "Navigate": ControlAdapter,
    "Delivery": DeliveryAdapter,
    "Track": TrackAdapter,
}


def flight_adapter(env: FlightEnv, replan: bool, methods: Methods) -> PolicyAdapter:
    """Return an adapter for one episode at a time. Raise `InputError` for a task of the user's own."""
    if env.name not in ADAPTERS:
        raise InputError(
            f"{env.name}-v0", "", "the planner does not know a task of your own; try the policy 'reactive'"
        )
    return ADAPTERS[env.name](env, replan, methods)
