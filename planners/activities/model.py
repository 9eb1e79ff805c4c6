"""The activity problem. It knows nodes, times and energies, in any consistent units, and nothing of geometry."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.scenarios.format.values import Objective

Action = Literal["collect", "finish", "charge", "pass"]


class Appointment(NamedTuple):
    """Work that takes `service`, and is finished between `opens` and `closes`."""

    service: float = 0.0
    opens: float = 0.0
    closes: float = math.inf


@dataclass(frozen=True)
class Job:
    """Collect cargo at any of `sources`, then finish at `target` between `opens` and `closes`.

    A job with no sources has one stop, and its mass, if any, stays aboard from there on.
    """

    name: str
    sources: tuple[int, ...]
    target: int
    mass: float = 0.0
    service: float = 0.0  # at each end
    opens: float = 0.0
    closes: float = math.inf
    priority: int = 0  # one job outweighs any number of a lower priority
    collection: Appointment | None = None  # if collecting has a service time and a window of its own

    def appointment(self, action: Action) -> Appointment:
        if action == "collect":
            return self.collection or Appointment(self.service)
        return Appointment(self.service, self.opens, self.closes)

    def mass_change(self, action: Action) -> float:
        return -self.mass if action == "finish" and self.sources else self.mass


@dataclass(frozen=True)
class ChargerModel:
    """A charger. Either a swap of `swap_seconds`, or a curve: `seconds[i]` from empty to `energies[i]`.

    One that `fills` gives no partial charge. All vehicles that charge at one node share its `slots`.
    """

    energies: tuple[float, ...] = ()
    seconds: tuple[float, ...] = ()
    swap_seconds: float | None = None
    fills: bool = False
    slots: int | None = None

    def seconds_between(self, low: float, high: float) -> float:
        """How long it takes to bring the battery from one energy to another."""
        if self.swap_seconds is not None:
            return self.swap_seconds
        return max(self._seconds_to(high) - self._seconds_to(low), 0.0)

    def _seconds_to(self, energy: float) -> float:
        index = min(max(bisect_left(self.energies, energy), 1), len(self.energies) - 1)
        (low, high), (before, after) = self.energies[index - 1 : index + 1], self.seconds[index - 1 : index + 1]
        return before + (after - before) * (min(max(energy, low), high) - low) / (high - low)


@dataclass(frozen=True)
class VehicleType:
    """A vehicle with its own costs. The matrices go from node to node, and are infinite where there is no way.

    If it would be early, it waits at whichever end of the leg takes less power. Staying on at a charger with a slot
    for everyone takes none. Vehicles that share their matrices cost the search less.
    """

    name: str
    start: int
    ends: tuple[int, ...]  # any one will do
    charge: float  # energy at the start
    battery: float
    floor: float  # never less energy than this
    capacity: float
    seconds: Array
    energy: Array
    energy_per_mass: Array
    idle: Array  # power while it stays at each node
    idle_per_mass: Array
    chargers: dict[int, ChargerModel] = field(default_factory=dict)
    stopovers: tuple[int, ...] = ()  # nodes that are worth passing through without working
    ready: float = 0.0
    deadline: float = math.inf  # to be at its end
    aboard: frozenset[int] = frozenset()  # jobs already collected
    barred: frozenset[int] = frozenset()  # jobs that it may not do
    charges_loaded: bool = True
    distance: Array | None = None  # the seconds, if not given

    @property
    def lengths(self) -> Array:
        return self.seconds if self.distance is None else self.distance


@dataclass(frozen=True)
class Step:
    """Go to `node` and do `action`: on the job of index `job`, or charging until the battery holds `charge_to`.

    A charger's slot is not taken, and a job not finished, before `not_before`.
    """

    node: int
    action: Action
    job: int | None = None
    charge_to: float = 0.0
    not_before: float = 0.0


class Bound(NamedTuple):
    """If both jobs are done, `then` is finished between `least` and `most` after `first`."""

    first: int
    then: int
    least: float = 0.0
    most: float = math.inf


Routes = tuple[tuple[Step, ...], ...]


@dataclass(frozen=True)
class Problem:
    """With `may_skip`, a plan keeps what it can by priority; without, there is a plan only if it does every job."""

    vehicles: tuple[VehicleType, ...]
    jobs: tuple[Job, ...]
    objective: Objective = "makespan"
    may_skip: bool = False
    places: tuple[str, ...] = ()  # a name for each node, for people
    bounds: tuple[Bound, ...] = ()
    choices: tuple[tuple[tuple[int, ...], ...], ...] = ()  # of groups of jobs; `choosing` settles them

    def only(self, kept: Sequence[int]) -> tuple["Problem", list[int]]:
        """The problem of these jobs, without the nodes that it has no use for; and the old number of each node.

        Its choices count as settled.
        """
        jobs = [self.jobs[index] for index in kept]
        used = {node for job in jobs for node in (*job.sources, job.target)}
        used.update(
            node for each in self.vehicles for node in (each.start, *each.ends, *each.chargers, *each.stopovers)
        )
        nodes, cut = sorted(used), {}
        new = {old: index for index, old in enumerate(nodes)}

        def shrunk(array: Array) -> Any:
            if id(array) not in cut:
                cut[id(array)] = array if len(array) == len(nodes) else array[np.ix_(*[nodes] * array.ndim)]
            return cut[id(array)]

        vehicles = tuple(
            replace(
                each,
                start=new[each.start],
                ends=tuple(new[node] for node in each.ends),
                chargers={new[node]: charger for node, charger in each.chargers.items()},
                stopovers=tuple(new[node] for node in each.stopovers),
                aboard=frozenset(index for index, old in enumerate(kept) if old in each.aboard),
                barred=frozenset(index for index, old in enumerate(kept) if old in each.barred),
                **{name: shrunk(array) for name, array in vars(each).items() if isinstance(array, np.ndarray)},
            )
            for each in self.vehicles
        )
        jobs = [replace(job, sources=tuple(new[node] for node in job.sources), target=new[job.target]) for job in jobs]
        places = tuple(self.places[node] for node in nodes) if self.places else ()
        job_of = {old: index for index, old in enumerate(kept)}
        bounds = tuple(Bound(job_of[a], job_of[b], *gap) for a, b, *gap in self.bounds if a in job_of and b in job_of)
        return replace(self, vehicles=vehicles, jobs=tuple(jobs), places=places, bounds=bounds, choices=()), nodes


@dataclass(frozen=True)
class Solution:
    """A route for each vehicle, which ends with a pass at its end. `optimal` is true only if the search proved it.

    When vehicles are counted, one that is not needed has an empty route.
    """

    routes: Routes
    optimal: bool = False
    passed_over: frozenset[int] = frozenset()  # the jobs of the groups that it did not choose

    def skipped(self, problem: Problem) -> list[int]:
        finished = {step.job for route in self.routes for step in route if step.action == "finish"}
        return [index for index in range(len(problem.jobs)) if index not in finished and index not in self.passed_over]
