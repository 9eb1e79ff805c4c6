"""The description of an environment that the command line parses and that worker processes are sent."""

import json
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from skyhaul.scenarios.errors import InputError, suggest

ENVS = ("Hover", "Navigate", "Track", "Delivery", "Task", "Dispatch", "Mission")


@dataclass(frozen=True)
class EnvConfig:
    """An environment's short name and its keyword arguments: all that is needed to make it in any process."""

    name: str  # one of ENVS
    arguments: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def parse(env: str, settings: list[str], **named: str | None) -> "EnvConfig":
        """Parse `--env`, the KEY=VALUE texts of `--set`, and named options. A value that is not JSON is a string."""
        name = env.removeprefix("skyhaul/").removesuffix("-v0").capitalize()
        if name not in ENVS:
            ids = [EnvConfig(each).id for each in ENVS]
            raise InputError("", "--env", f"{env!r} is not known; {suggest(env, ids)}")
        arguments: dict[str, Any] = {key: value for key, value in named.items() if value}
        for key, equals, text in (setting.partition("=") for setting in settings):
            if not equals:
                raise InputError("", "--set", f"{key!r} has no value; write KEY=VALUE")
            try:
                arguments[key] = json.loads(text)
            except ValueError:
                arguments[key] = text
        return EnvConfig(name, arguments)

    @property
    def id(self) -> str:
        return f"skyhaul/{self.name}-v0"

    @property
    def has_batch(self) -> bool:
        return gym.spec(self.id).vector_entry_point is not None

    def make_batch(self, count: int) -> Any:
        """Make the env's batch for training: on one core, and with episodes that restart in the step that ends them."""
        return gym.make_vec(self.id, count, autoreset_mode="SameStep", threads=1, **self.arguments)

    def make(self, flat: bool = False) -> gym.Env[Any, Any]:
        """Make the environment. With `flat`, Mission takes one vector in place of its dict of actions."""
        from skyhaul.envs import FlatActions

        env = gym.make(self.id, disable_env_checker=True, **self.arguments)
        return FlatActions(env) if flat and self.name == "Mission" else env
