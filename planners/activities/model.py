"""The activity problem and its solution: an electric vehicle routing problem with pickups, deliveries and time windows.

Places are numbered nodes, and the model has no geometry. Any consistent units will do; missions use s, Wh and kg. A
power is in energy per unit of time, so for a mission it is in Wh/s.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.scenarios.format.values import Objective

Action = Literal["collect", "finish", "charge", "pass"]
T = TypeVar("T")


class ServiceWindow(NamedTuple):
    """A service time with its time window. The window bounds the end of the service, not its start."""

    service: float = 0.0
    opens: float = 0.0
    closes: float = math.inf


@dataclass(frozen=True)
class Job:
    """A request to collect cargo at any one of `sources`, and to finish at `target` between `opens` and `closes`.

    A job with no sources has one stop, and its mass, if any, stays aboard from there on.
    """

    name: str
    sources: tuple[int, ...]
    target: int
    mass: float = 0.0
    service: float = 0.0  # the duration of the work, at the source and at the target alike
    opens: float = 0.0
    closes: float = math.inf
    priority: int = 0  # one job outweighs any number of jobs of a lower priority
    collection: ServiceWindow | None = None  # if collecting has a service time and a window of its own

    @property
    def has_window(self) -> bool:
        return self.opens > 0 or self.closes < math.inf or self.service_window("collect").opens > 0

    def without_windows(self) -> "Job":
        collection = self.collection and ServiceWindow(self.collection.service)
        return replace(self, opens=0.0, closes=math.inf, collection=collection)

    def service_window(self, action: Action) -> ServiceWindow:
        """Return the service time and the time window for collecting or for finishing the job."""
        if action == "collect":
            return self.collection or ServiceWindow(self.service)
        return ServiceWindow(self.service, self.opens, self.closes)

    def mass_change(self, action: Action) -> float:
        """Return the change in the vehicle's payload when it collects or finishes the job."""
        return -self.mass if action == "finish" and self.sources else self.mass


@dataclass(frozen=True)
class ChargerModel:
    """A charger: either a battery swap, or a plug with a piecewise linear charging curve."""

    energies: tuple[float, ...] = ()  # the breakpoints of the curve, rising
    seconds: tuple[float, ...] = ()  # the time to charge from empty to each of `energies`
    swap_seconds: float | None = None  # the duration of a swap; None for a plug
    full_only: bool = False  # whether a plug always charges to full
    slots: int | None = None  # how many vehicles can charge at its node at once; None for any number

    @property
    def min_seconds_per_energy(self) -> float:
        """The slope of the quickest part of the curve, before the taper; 0 if there is no curve."""
        return min(np.diff(self.seconds) / np.diff(self.energies), default=0.0)

    def seconds_between(self, low: float, high: float) -> float:
        """Return how long it takes to bring the battery from the energy `low` to the energy `high`."""
        if self.swap_seconds is not None:
            return self.swap_seconds
        return max(self._seconds_from_empty(high) - self._seconds_from_empty(low), 0.0)

    def _seconds_from_empty(self, energy: float) -> float:
        index = min(max(bisect_left(self.energies, energy), 1), len(self.energies) - 1)
        low, high = self.energies[index - 1 : index + 1]
        before, after = self.seconds[index - 1 : index + 1]
        return before + (after - before) * (min(max(energy, low), high) - low) / (high - low)


@dataclass(frozen=True)
class VehicleType:
    """One vehicle with its own cost matrices, which are indexed by origin and destination and infinite for no way.

    A vehicle that would be early waits at whichever end of the leg takes less power. Waiting at a charger with
    unlimited slots takes none. The search is quicker if vehicles share the same matrix objects.
    """

    name: str
    start: int  # the node where it starts
    ends: tuple[int, ...]  # the nodes where it may end; any one will do
    charge: float  # the energy at the start
    battery: float  # the energy of a full battery
    reserve: float  # the energy must never fall under this
    capacity: float  # the maximum payload
    seconds: Array  # the matrix of flight times
    energy: Array  # the matrix of flight energies with no payload
    energy_per_mass: Array  # the matrix of the extra energy for each unit of payload
    idle: Array  # by node, the power of staying there with no payload
    idle_per_mass: Array  # by node, the extra power for each unit of payload
    chargers: dict[int, ChargerModel] = field(default_factory=dict)  # by node
    stopovers: tuple[int, ...] = ()  # nodes that it may be worth passing through without working
    ready: float = 0.0  # the time at which it starts
    deadline: float = math.inf  # the latest time to reach an end node
    aboard: frozenset[int] = frozenset()  # the jobs that it has already collected
    forbidden_jobs: frozenset[int] = frozenset()  # the jobs that it may not do
    can_charge_loaded: bool = True  # whether it may charge with a payload aboard
    distance: Array | None = None  # the matrix of distances
    precharging: float = 0.0  # the time before `ready` in which a charger where it starts brings it up to `charge`

    @property
    def lengths(self) -> Array:
        """The matrix of distances, or that of flight times if there is none."""
        return self.seconds if self.distance is None else self.distance


@dataclass(frozen=True)
class Step:
    """One step of a route: fly to `node`, and do `action` there."""

    node: int
    action: Action
    job: int | None = None  # the index of the job to collect or to finish
    charge_to: float = 0.0  # the energy to charge to
    not_before: float = 0.0  # the earliest time to take the charger's slot, or to end the work on the job


class TimeLag(NamedTuple):
    """A time lag: if both jobs are done, job `then` finishes `min_lag` to `max_lag` after job `first`."""

    first: int
    then: int
    min_lag: float = 0.0
    max_lag: float = math.inf


Routes = tuple[tuple[Step, ...], ...]  # the steps of each vehicle


def positions(items: Iterable[T]) -> dict[T, int]:
    """Return a mapping from each item to its index."""
    return {item: index for index, item in enumerate(items)}


def renumber(routes: Routes, nodes: Mapping[int, int], jobs: Mapping[int, int]) -> Routes:
    """Return the routes with new numbers for nodes and jobs. A step is dropped if either is not in its mapping."""
    job_of: dict[int | None, int | None] = {None: None} | dict(jobs)
    known = ([step for step in route if step.node in nodes and step.job in job_of] for route in routes)
    return tuple(tuple(replace(step, node=nodes[step.node], job=job_of[step.job]) for step in route) for route in known)


@dataclass(frozen=True)
class Problem:
    """The vehicles, the jobs and the constraints between the jobs."""

    vehicles: tuple[VehicleType, ...]
    jobs: tuple[Job, ...]
    objective: Objective = "makespan"  # or "energy", or "vehicles" with the distance to break ties
    may_skip: bool = False  # whether a plan may leave out the jobs that do not fit, lowest priority first
    places: tuple[str, ...] = ()  # a name for each node, to show to people
    bounds: tuple[TimeLag, ...] = ()  # the time lags between jobs
    # Each choice lists groups of jobs, of which exactly one is done. `choosing.solve` picks them.
    choices: tuple[tuple[tuple[int, ...], ...], ...] = ()

    @property
    def priorities(self) -> list[int]:
        """The distinct priorities of the jobs, highest first."""
        return sorted({job.priority for job in self.jobs}, reverse=True)

    def subproblem(self, kept: Sequence[int]) -> tuple["Problem", list[int]]:
        """Return the subproblem of the `kept` jobs, and the original number of each of its nodes.

        The subproblem has no choices, and none of the nodes that its jobs and vehicles do not use.
        """
        jobs = [self.jobs[index] for index in kept]
        used = {node for job in jobs for node in (*job.sources, job.target)}
        used |= {node for each in self.vehicles for node in (each.start, *each.ends, *each.chargers, *each.stopovers)}
        nodes = sorted(used)
        node_of, job_of = positions(nodes), positions(kept)
        shrunk: dict[int, Array] = {}  # by the original's identity, so that shared matrices stay shared

        def shrink(array: Array) -> Any:
            if id(array) not in shrunk:
                shrunk[id(array)] = array if len(array) == len(nodes) else array[np.ix_(*[nodes] * array.ndim)]
            return shrunk[id(array)]

        vehicles = tuple(
            replace(
                each,
                start=node_of[each.start],
                ends=tuple(node_of[node] for node in each.ends),
                chargers={node_of[node]: charger for node, charger in each.chargers.items()},
                stopovers=tuple(node_of[node] for node in each.stopovers),
                aboard=frozenset(index for index, old in enumerate(kept) if old in each.aboard),
                forbidden_jobs=frozenset(index for index, old in enumerate(kept) if old in each.forbidden_jobs),
                **{name: shrink(array) for name, array in vars(each).items() if isinstance(array, np.ndarray)},
            )
            for each in self.vehicles
        )
        jobs = [replace(j, sources=tuple(node_of[node] for node in j.sources), target=node_of[j.target]) for j in jobs]
        places = tuple(self.places[node] for node in nodes) if self.places else ()
        bounds = tuple(TimeLag(job_of[a], job_of[b], *lag) for a, b, *lag in self.bounds if a in job_of and b in job_of)
        return replace(self, vehicles=vehicles, jobs=tuple(jobs), places=places, bounds=bounds, choices=()), nodes


@dataclass(frozen=True)
class Solution:
    """A plan for a `Problem`: one route for each vehicle, whose last step is a "pass" at one of its ends.

    If the objective counts vehicles, one that is not needed has an empty route.
    """

    routes: Routes
    optimal: bool = False  # true only if the planner proved it
    unchosen: frozenset[int] = frozenset()  # the jobs of the groups that were not chosen

    def skipped(self, problem: Problem) -> list[int]:
        """Return the jobs that the plan leaves out, apart from those of groups that were not chosen."""
        finished = {step.job for route in self.routes for step in route if step.action == "finish"}
        return [index for index in range(len(problem.jobs)) if index not in finished and index not in self.unchosen]

    def renumbered(self, nodes: Sequence[int], jobs: Sequence[int]) -> Routes:
        """Return the routes in the numbering of a subproblem, given the original numbers of its nodes and jobs."""
        return renumber(self.routes, positions(nodes), positions(jobs))
