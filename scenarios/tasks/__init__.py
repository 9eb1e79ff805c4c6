"""The task types: one file for each, and the one table that finds them by name."""

import inspect
from importlib.metadata import entry_points
from typing import Annotated, Any, TypeVar, cast, get_args

from pydantic import BeforeValidator, SerializeAsAny

from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.tasks.delivery import Delivery
from skyhaul.scenarios.tasks.drop import Drop
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.tasks.visit import Visit

TASK_TYPES: dict[str, type[Task]] = {"delivery": Delivery, "visit": Visit, "drop": Drop}
ENTRY_POINTS = "skyhaul.task_types"  # the group under which a package offers a type, by the type's name
_BUILT_IN = frozenset(TASK_TYPES)

T = TypeVar("T", bound=type[Task])


def register_task_type(task_type: T) -> T:
    """Let scenarios use a task type of your own. Call it before you load them, or use it as a class decorator.

    Args:
        task_type: a subclass of `Task` that declares `type: Literal["its name"]` and defines `steps`. It replaces an
            earlier class of yours with the same name, so a notebook's cell can be run again.

    Returns:
        The class itself.

    Raises:
        InputError: the class is not such a subclass, or its name is that of a built-in type.
    """
    if not (inspect.isclass(task_type) and issubclass(task_type, Task)) or inspect.isabstract(task_type):
        raise InputError(task_type, "", "is not a task type; subclass skyhaul.scenarios.Task, and define steps()")
    names = get_args(cast(type[Task], task_type).model_fields["type"].annotation)
    if len(names) != 1 or not isinstance(names[0], str) or names[0] in _BUILT_IN:
        raise InputError(task_type.__name__, "type", 'needs a name of its own; declare type: Literal["its name"]')
    TASK_TYPES[names[0]] = task_type
    return task_type


def task_types(only: str | None = None) -> dict[str, type[Task]]:
    """Register the types that installed packages offer, or `only` the one of this name, and return all types by name.

    A type that is registered already is kept. Raises `InputError` if an entry point cannot be loaded.
    """
    for plug_in in entry_points(group=ENTRY_POINTS):
        if plug_in.name not in TASK_TYPES and only in (None, plug_in.name):
            try:
                register_task_type(plug_in.load())
            except (ImportError, AttributeError) as error:
                problem = f"cannot load {plug_in.value} ({error}); mend the entry point, or remove its package"
                raise InputError(ENTRY_POINTS, plug_in.name, problem) from None
    return TASK_TYPES


def parse_task(given: Any) -> Any:
    """Turn the keys of a task into an instance of the class that its `type` names. Anything else is left as it is."""
    if not isinstance(given, dict):
        return given
    if "type" not in given:
        raise ValueError("has no type; add the key 'type'")
    if (name := str(given["type"])) not in TASK_TYPES and name not in task_types(only=name):
        advice = suggest(name, dict.fromkeys([*TASK_TYPES, *entry_points(group=ENTRY_POINTS).names]))
        own = "a type of your own needs register_task_type or an entry point of its name"
        raise ValueError(f"type {name!r} is not supported by this version of Skyhaul ({own}); {advice}")
    return TASK_TYPES[name].model_validate(given)


AnyTask = Annotated[SerializeAsAny[Task], BeforeValidator(parse_task)]
