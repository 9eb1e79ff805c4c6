"""Calling the reward function that a user has given, and checking its result."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array


def takes_states(function: Callable[..., Any]) -> bool:
    """Return whether a reward function has the parameter `states`, in which it gets the whole fleet."""
    try:
        return "states" in list(inspect.signature(function).parameters)[4:]
    except ValueError:  # a compiled function may have no signature
        return False


def checked_rewards(result: Any, shape: tuple[int, ...], source: str = "the reward function") -> Array:
    """Return `result` as floats. Raise a `ValueError` unless they are finite, and one for each episode of `shape`."""
    wanted = f"an array of shape {shape}, with a number for each env" if shape else "one number"
    rewards = np.asarray(result)
    if not np.can_cast(rewards.dtype, np.float64, "same_kind"):
        raise ValueError(f"{source} must return {wanted}, not {result!r}")
    if rewards.shape != shape and (shape or rewards.size != 1):
        given = f"the shape {rewards.shape}" if rewards.ndim else "one number for all"
        raise ValueError(f"{source} must return {wanted}, not {given}")
    if not np.isfinite(rewards).all():
        raise ValueError(f"{source} returned NaN or infinity")
    return rewards.astype(np.float64).reshape(shape)
