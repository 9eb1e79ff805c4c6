"""Every public function, class and environment says what it takes, what it gives and how it fails."""

import ast
import importlib
import inspect
import re
import textwrap

import gymnasium as gym
import pytest
from gymnasium.envs.registration import load_env_creator
from public import PACKAGES, WITH_MEMBERS
from pydantic import BaseModel

import skyhaul
from skyhaul.envs.core.settings import Settings

ENVS = {spec.id: load_env_creator(spec.entry_point) for spec in gym.registry.values() if spec.namespace == "skyhaul"}
ENV_HEADINGS = ["Action Space", "Observation Space", "Rewards", "Starting State", "Episode End", "Arguments"]
# An argument whose name holds one of these words is a physical quantity, and so has a unit.
QUANTITIES = {"seconds", "clock", "speed", "rate", "radius", "spacing", "wheelbase", "steering", "hz", "payload"}
UNIT = re.compile(r"\b(m|s|m/s|rad|rad/s|Hz|kg|Wh|W)\b")


def public_names():
    """Each exported function and class, and each of their methods that users may call."""
    exported = {getattr(module, name) for module in map(importlib.import_module, PACKAGES) for name in module.__all__}
    for each in sorted(exported, key=lambda each: each.__name__):
        yield each
        if inspect.isclass(each) and each is not skyhaul.Scenario:
            own = [name for name in vars(each) if name == "__call__" or not name.startswith("_")]
            names = WITH_MEMBERS[each].split() if each in WITH_MEMBERS else own
            yield from filter(inspect.isfunction, (getattr(each, name, None) for name in names))


def entries(docstring, heading):
    """The `name: meaning` lines under a heading, with their continuation lines."""
    body = re.search(rf"^{heading}:\n((?:    .*\n?)+)", docstring, re.MULTILINE)
    return dict(re.findall(r"^    \**([\w.]+): (.+(?:\n {8}.+)*)", body[1], re.MULTILINE)) if body else {}


def arguments_of(public):
    if inspect.isclass(public):
        if public in WITH_MEMBERS or public is skyhaul.Scenario:  # users are handed these, and do not make them
            return []
        if issubclass(public, BaseModel):
            return list(public.model_fields)
        if issubclass(public, Exception) and not inspect.isfunction(public.__init__):
            return []
    return [name for name in inspect.signature(public).parameters if name != "self"]


def omissions(public):
    docstring = inspect.cleandoc(public.__doc__ or "")
    if not docstring:
        yield "a docstring"
    arguments, explained = arguments_of(public), entries(docstring, "Args")
    yield from (f"the argument {name}" for name in arguments if name not in explained)
    yield from (f"an argument called {name}" for name in explained if arguments and name not in arguments)
    for name, meaning in explained.items():
        if QUANTITIES & set(name.split("_")) and not UNIT.search(meaning):
            yield f"the unit of {name}"
    if inspect.isclass(public):
        members = [name for name in WITH_MEMBERS.get(public, "").split() if not callable(getattr(public, name, None))]
        attributes = entries(docstring, "Attributes")
        yield from (f"the attribute {name}" for name in members if name not in attributes)
    elif public.__annotations__.get("return") is not None and not re.search("^(Returns|Yields):", docstring, re.M):
        yield "Returns"
    code = public.__init__ if inspect.isclass(public) else public
    if inspect.isfunction(code) and code.__module__.startswith("skyhaul") and "<" not in code.__code__.co_filename:
        raises = [n.exc for n in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(code)))) if type(n) is ast.Raise]
        errors = {ast.unparse(each.func).split(".")[0] for each in raises if isinstance(each, ast.Call)} - {
            "NotImplementedError"
        }
        yield from (f"the error {name}" for name in errors if name not in entries(docstring, "Raises"))


@pytest.mark.parametrize("public", [*public_names()], ids=lambda each: each.__qualname__)
def test_a_public_name_explains_its_arguments_its_result_and_its_errors(public):
    assert [*omissions(public)] == []


def test_each_kind_of_omission_would_be_seen():
    def fly(height: float, speed: float) -> float:
        """Fly.

        Args:
            speed: how fast.
            altitude: how high, m.
        """
        raise ValueError(height, speed)

    fly.__module__ = "skyhaul"
    expected = ["the argument height", "an argument called altitude", "the unit of speed", "Returns"]
    assert [*omissions(fly)] == [*expected, "the error ValueError"]


@pytest.mark.parametrize("name", ENVS)
def test_an_env_has_gymnasiums_headings_and_explains_every_argument(name):
    docstring = inspect.cleandoc(ENVS[name].__doc__)
    assert [each for each in re.findall("^## (.+)", docstring, re.MULTILINE) if each in ENV_HEADINGS] == ENV_HEADINGS
    parameters = inspect.signature(ENVS[name]).parameters.values()
    section = docstring.partition("## Arguments")[2]
    assert [each.name for each in parameters if not re.search(rf"^[-\s*`]*{each.name}`?: \w", section, re.M)] == []


def test_the_settings_that_all_envs_take_are_explained():
    assert [*omissions(Settings)] == []
