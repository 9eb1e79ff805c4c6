"""The check that an env's wrappers leave its observations and actions as Skyhaul's own policies know them."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper, VectorWrapper

from skyhaul.envs.core.flat import FlatActions
from skyhaul.scenarios.errors import InputError

# Gymnasium's wrappers go by name, because a single and a vector wrapper share one, and not every version has them all.
_KEEP_MEANING = {"ClipAction", "DelayObservation", "StickyAction"}  # though they may disturb the flight
_IDLE_IF_SPACE_IS_KEPT = {
    "DtypeObservation",
    "FilterObservation",
    "FlattenObservation",
    "RescaleAction",
    "RescaleObservation",
    "ReshapeObservation",
}
_CHANGE_UNDECLARED = {  # what they change, although neither their base class nor their spaces show it
    "ArrayConversion": "type of the arrays",
    "MaxAndSkipObservation": "control rate",
    "NumpyToTorch": "type of the arrays",
    "RepeatAction": "control rate",
}


def check_wrappers(env: Any, policy: str) -> None:
    """Raise an `InputError` that names `policy` if a wrapper of this env or vector env changes what it reads or gives.

    A wrapper is judged by its class and its spaces, so one that changes values in its own `step` is not noticed.
    """
    while isinstance(env, gym.Wrapper | VectorWrapper):
        if changed := _changed_by(env):
            raise wrapper_error(policy, env, changed)
        env = env.env


def wrapper_error(policy: str, wrapper: object, changed: str) -> InputError:
    """Return the error for a policy that cannot act through a wrapper. `changed` is such as "observations"."""
    fix = "remove it or, if every number keeps its meaning, make the policy for the env without it"
    return InputError(policy, "", f"cannot act through {type(wrapper).__name__}, which changes the {changed}; {fix}")


def changed_space(wrapper: Any, wrapped: Any) -> str | None:
    """Return "observations" or "actions" if the wrapper has another space for them than the env that it wraps."""
    if wrapper.observation_space != wrapped.observation_space:
        return "observations"
    return "actions" if wrapper.action_space != wrapped.action_space else None


def _changed_by(wrapper: Any) -> str | None:
    """Return what one wrapper changes for a policy, or None if it is harmless."""
    names = [each.__name__ for each in type(wrapper).__mro__ if each.__module__.startswith("gymnasium.")]
    is_gymnasiums = type(wrapper).__module__.startswith("gymnasium.")  # a subclass may do more than its base does
    if isinstance(wrapper, FlatActions) or (is_gymnasiums and names[0] in _KEEP_MEANING):
        return None
    if changed := changed_space(wrapper, wrapper.env):
        return changed
    if is_gymnasiums and names[0] in _IDLE_IF_SPACE_IS_KEPT:
        return None
    if isinstance(wrapper, gym.ObservationWrapper | VectorObservationWrapper):
        return "observations"
    if isinstance(wrapper, gym.ActionWrapper | VectorActionWrapper):
        return "actions"
    return next((_CHANGE_UNDECLARED[name] for name in names if name in _CHANGE_UNDECLARED), None)
