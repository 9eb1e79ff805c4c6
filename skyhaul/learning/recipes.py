"""An environment by its id and arguments, as the command line gives them and as workers are sent them."""

import json
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from skyhaul.scenarios.errors import InputError, suggest

ENVS = ("Hover", "Navigate", "Dispatch", "Mission")


@dataclass(frozen=True)
class Recipe:
    name: str  # one of ENVS
    arguments: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def parse(env: str, settings: list[str], **named: str | None) -> "Recipe":
        """`settings` are KEY=VALUE, where a value that is not JSON is text."""
        name = env.removeprefix("skyhaul/").removesuffix("-v0").capitalize()
        if name not in ENVS:
            raise InputError(
                "", "--env", f"{env!r} is not known; {suggest(env, [f'skyhaul/{each}-v0' for each in ENVS])}"
            )
        arguments: dict[str, Any] = {key: value for key, value in named.items() if value}
        for key, equals, text in (setting.partition("=") for setting in settings):
            if not equals:
                raise InputError("", "--set", f"{key!r} has no value; write KEY=VALUE")
            try:
                arguments[key] = json.loads(text)
            except ValueError:
                arguments[key] = text
        return Recipe(name, arguments)

    @property
    def id(self) -> str:
        return f"skyhaul/{self.name}-v0"

    def make(self, flat: bool = False) -> gym.Env[Any, Any]:
        from skyhaul.envs import FlatActions

        env = gym.make(self.id, disable_env_checker=True, **self.arguments)
        return FlatActions(env) if flat and self.name == "Mission" else env
