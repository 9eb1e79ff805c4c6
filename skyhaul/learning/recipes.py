"""The description of an environment that the command line parses and that worker processes are sent."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym

from skyhaul.learning.portable import digest, embed_files, names_file, restore_files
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
        return gym.make_vec(self.id, count, autoreset_mode="SameStep", threads=1, **restore_files(self.arguments))

    def make(self, flat: bool = False) -> gym.Env[Any, Any]:
        """Make the environment. With `flat`, Mission takes one vector in place of its dict of actions."""
        from skyhaul.envs import FlatActions

        env = gym.make(self.id, disable_env_checker=True, **restore_files(self.arguments))
        return FlatActions(env) if flat and self.name == "Mission" else env

    def self_contained(self) -> "EnvConfig":
        """Return the same env, described with the contents of its files, so that it can be made on any machine."""
        return EnvConfig(self.name, embed_files(self.arguments))

    def files(self) -> dict[str, dict[str, str]]:
        """Return the absolute `path` and the `sha256` of what is read from it, for each argument that names a file."""
        named = {key: value for key, value in self.arguments.items() if names_file(key, value)}
        return {
            key: {"path": str(Path(value).resolve()), "sha256": digest(embed_files({key: value}))}
            for key, value in named.items()
        }

    def matches(self, arguments: dict[str, Any], files: dict[str, dict[str, str]]) -> bool:
        """Return whether an earlier run, which stored these `arguments` and `files`, was in this env.

        A file is the same if it is in the same place or has the same contents, however its path is written. Older
        runs stored no `files`. For them, the path must end as the one that they were given.
        """
        own_files = self.files()

        def is_same(key: str) -> bool:
            if key not in own_files or not names_file(key, arguments[key]):
                return arguments[key] == self.arguments[key]
            if key in files:
                return any(files[key][fact] == value for fact, value in own_files[key].items())
            ending = tuple(part for part in Path(arguments[key]).parts if part != "..")
            paths = Path(self.arguments[key]).absolute(), Path(own_files[key]["path"])
            return arguments[key] == self.arguments[key] or any(path.parts[-len(ending) :] == ending for path in paths)

        return arguments.keys() == self.arguments.keys() and all(map(is_same, arguments))
