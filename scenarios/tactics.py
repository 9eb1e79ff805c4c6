"""The nested form of a tactic, compiled to timing, choices and windows."""

import math
from collections.abc import Iterator
from itertools import product

from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.timing import Tactic, Timing

MAX_BRANCHES = 64  # of one choice, with those inside it multiplied out


def flattened(scenario: Scenario) -> Scenario:
    """The scenario without its `tactic`, and with what that means."""
    if scenario.tactic is None:
        return scenario
    compiler = _Compiler(scenario)
    compiler.walk(scenario.tactic, [])
    parts = {
        "tasks": tuple(compiler.tasks.values()),
        "timing": tuple(compiler.timing),
        "choices": tuple(compiler.choices),
    }
    return scenario.model_copy(update={"tactic": None, **parts})


class _Compiler:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.tasks = scenario, {task.name: task for task in scenario.tasks}
        self.timing, self.choices, self._used = list(scenario.timing), list(scenario.choices), set[str]()
        names = list(_names(scenario.tactic)) if scenario.tactic else []
        for name in names:
            if name not in self.tasks:
                raise self._error(f"there is no task {name!r}; {suggest(name, self.tasks)}")
            if names.count(name) > 1:
                raise self._error(f"names {name!r} twice; add a second task")

    def walk(self, node: Tactic, before: list[str]) -> list[str]:
        """`before` are the tasks that end as the node begins. Returns those that end it."""
        if node.task:
            last = [self._claim(node.task)]
            least = self.tasks[last[0]].steps(self._scenario.places)[-1].seconds
            self.timing += [Timing(first=first, then=last[0], gap=(least, None)) for first in before]
        elif node.sequence:
            last = before
            for part in node.sequence:
                last = self.walk(part, last)
        elif node.parallel:
            last = [name for part in node.parallel for name in self.walk(part, before)]
        else:
            last, groups = [], []
            for branch in (branch for part in node.choose for branch in self._branches(part)):
                used = set(self._used)
                last += self.walk(branch, before)
                groups.append(tuple(name for name in self.tasks if name in self._used - used))
            self.choices.append(tuple(groups))
        if node.within:
            self._bound(before, last, *node.within)
        return last

    def _bound(self, before: list[str], last: list[str], least: float | None, most: float | None) -> None:
        self.timing += [Timing(first=first, then=then, gap=(least, most)) for first in before for then in last]
        for task in (self.tasks[name] for name in last if not before):
            opens, closes = max(task.opens, least or 0.0), min(task.closes, math.inf if most is None else most)
            if closes < opens:
                raise self._error(f"leaves no time for {task.name!r} inside its window; widen one")
            self.tasks[task.name] = task.model_copy(update={"window": (opens, None if closes == math.inf else closes)})

    def _branches(self, node: Tactic) -> list[Tactic]:
        """Every way to settle the choices inside a branch."""
        if node.task:
            return [node]
        key, parts = ("sequence", node.sequence) if node.sequence else ("parallel", node.parallel or node.choose)
        options = [self._branches(part) for part in parts]
        if (sum if node.choose else math.prod)(map(len, options)) > MAX_BRANCHES:
            raise self._error(f"has a choice of over {MAX_BRANCHES} ways; nest fewer choices in it")
        ways = [(way,) for each in options for way in each] if node.choose else product(*options)
        return [node.model_copy(update={"choose": (), key: way}) for way in ways]

    def _claim(self, name: str) -> str:
        """A task that two groups of a choice share is copied, because groups may not overlap."""
        copy, count = name, 1
        while copy in self._used or (copy != name and copy in self.tasks):
            count += 1
            copy = f"{name}~{count}"
        if copy != name:
            self.tasks[copy] = next(t for t in self._scenario.tasks if t.name == name).model_copy(update={"name": copy})
            for bound, key in product(self._scenario.timing, ("first", "then")):
                self.timing += [bound.model_copy(update={key: copy})] if getattr(bound, key) == name else []
        self._used.add(copy)
        return copy

    def _error(self, problem: str) -> InputError:
        return InputError(self._scenario.source, "tactic", problem)


def _names(node: Tactic) -> Iterator[str]:
    yield from filter(None, [node.task])
    for part in (*node.sequence, *node.parallel, *node.choose):
        yield from _names(part)
