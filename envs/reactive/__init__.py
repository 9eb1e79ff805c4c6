"""A classical baseline that sees only the observation: no map, no briefing and no memory."""

from skyhaul.envs.reactive.policy import ReactivePolicy

__all__ = ["ReactivePolicy"]
