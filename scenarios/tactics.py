"""Compile a scenario's nested `tactic` to the flat form that the planner reads: timing, choices and windows.

The tree is walked depth first. Each node is given the tasks that precede it, and returns its own last tasks, which
precede whatever follows it in a sequence.
"""

import math
from collections.abc import Iterator
from itertools import product

from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.timing import Tactic, Timing

MAX_BRANCHES = 64  # that one part of a choice may have, with the choices inside it multiplied out


def compile_tactic(scenario: Scenario) -> Scenario:
    """Return the scenario with its `tactic` replaced by the equivalent timing, choices and windows."""
    if scenario.tactic is None:
        return scenario
    compiler = _Compiler(scenario)
    compiler.check_names(list(_task_names(scenario.tactic)))
    compiler.add_node(scenario.tactic, [])
    constraints = {"timing": tuple(compiler.timing), "choices": tuple(compiler.choices)}
    return scenario.model_copy(update={"tactic": None, "tasks": tuple(compiler.tasks.values()), **constraints})


class _Compiler:
    """Adds the nodes of a tactic to a scenario's own `tasks`, `timing` and `choices`."""

    def __init__(self, scenario: Scenario) -> None:
        self.tasks = {task.name: task for task in scenario.tasks}
        self.timing = list(scenario.timing)
        self.choices = list(scenario.choices)
        self._scenario = scenario
        self._used: set[str] = set()

    def check_names(self, names: list[str]) -> None:
        for name in names:
            if name not in self.tasks:
                raise self._error(f"there is no task {name!r}; {suggest(name, self.tasks)}")
            if names.count(name) > 1:
                raise self._error(f"names {name!r} twice; add a second task")

    def add_node(self, node: Tactic, preceding: list[str]) -> list[str]:
        """Add the constraints of a node that follows the `preceding` tasks, and return the node's last tasks."""
        if node.task:
            last = [self._use_task(node.task)]
            work_seconds = self.tasks[last[0]].steps(self._scenario.places)[-1].seconds
            self.timing += [Timing(first=first, then=last[0], gap=(work_seconds, None)) for first in preceding]
        elif node.sequence:
            last = preceding
            for part in node.sequence:
                last = self.add_node(part, last)
        elif node.parallel:
            last = [name for part in node.parallel for name in self.add_node(part, preceding)]
        else:
            last, groups = [], []
            for branch in (branch for part in node.choose for branch in self._branches(part)):
                used_before = set(self._used)
                last += self.add_node(branch, preceding)
                groups.append(tuple(name for name in self.tasks if name in self._used - used_before))
            self.choices.append(tuple(groups))
        if node.within and preceding:
            self.timing += [Timing(first=first, then=then, gap=node.within) for first, then in product(preceding, last)]
        elif node.within:
            self._narrow_windows(last, *node.within)
        return last

    def _narrow_windows(self, names: list[str], earliest: float | None, latest: float | None) -> None:
        """Intersect the window of each named task with these times, s from the start. None is no limit."""
        for task in (self.tasks[name] for name in names):
            opens = max(task.opens, earliest or 0.0)
            closes = min(task.closes, math.inf if latest is None else latest)
            if closes < opens:
                raise self._error(f"leaves no time for {task.name!r} inside its window; widen one")
            self.tasks[task.name] = task.model_copy(update={"window": (opens, None if closes == math.inf else closes)})

    def _branches(self, node: Tactic) -> list[Tactic]:
        """Return a copy of the node, free of choices, for each way of making the choices inside it."""
        if node.task:
            return [node]
        options = [self._branches(part) for part in node.sequence or node.parallel or node.choose]
        count = sum(map(len, options)) if node.choose else math.prod(map(len, options))
        if count > MAX_BRANCHES:
            raise self._error(f"has a choice of over {MAX_BRANCHES} ways; nest fewer choices in it")
        ways = [(way,) for each in options for way in each] if node.choose else product(*options)
        key = "sequence" if node.sequence else "parallel"
        return [node.model_copy(update={"choose": (), key: way}) for way in ways]

    def _use_task(self, name: str) -> str:
        """Mark a task as used and return its name, or that of a new copy such as `NAME~2` if it is used already.

        The groups of a choice may not overlap, so a task that two of them share is copied, with its timing.
        """
        copy, count = name, 1
        while copy in self._used or (copy != name and copy in self.tasks):
            count += 1
            copy = f"{name}~{count}"
        if copy != name:
            self.tasks[copy] = next(t for t in self._scenario.tasks if t.name == name).model_copy(update={"name": copy})
            for timing, key in product(self._scenario.timing, ("first", "then")):
                if getattr(timing, key) == name:
                    self.timing.append(timing.model_copy(update={key: copy}))
        self._used.add(copy)
        return copy

    def _error(self, problem: str) -> InputError:
        return InputError(self._scenario.source, "tactic", problem)


def _task_names(node: Tactic) -> Iterator[str]:
    if node.task:
        yield node.task
    for part in (*node.sequence, *node.parallel, *node.choose):
        yield from _task_names(part)
