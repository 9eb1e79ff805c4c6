"""The activity problem. It knows nodes, times and energies, in any consistent units, and nothing of geometry."""

import math
from dataclasses import dataclass, field
from typing import Literal

from skyhaul.dynamics.kernel import Array

Action = Literal["collect", "finish", "charge", "pass"]


@dataclass(frozen=True)
class Job:
    """Collect cargo at any of `sources` (if there are any), then finish at `target` between `opens` and `closes`."""

    name: str
    sources: tuple[int, ...]
    target: int
    mass: float = 0.0
    service: float = 0.0  # at each end
    opens: float = 0.0
    closes: float = math.inf


@dataclass(frozen=True)
class Station:
    """A charger. Either a swap of `swap_seconds`, or a curve: `seconds[i]` from empty to `energies[i]`."""

    energies: tuple[float, ...] = ()
    seconds: tuple[float, ...] = ()
    swap_seconds: float | None = None


@dataclass(frozen=True)
class Courier:
    """A vehicle with its own costs. The matrices go from node to node, and are infinite where there is no way."""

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
    stations: dict[int, Station] = field(default_factory=dict)
    stopovers: tuple[int, ...] = ()  # nodes that are worth passing through without working
    ready: float = 0.0
    aboard: frozenset[int] = frozenset()  # jobs already collected
    charges_loaded: bool = True


@dataclass(frozen=True)
class Problem:
    couriers: tuple[Courier, ...]
    jobs: tuple[Job, ...]


@dataclass(frozen=True)
class Step:
    """Go to `node` and do `action`: on the job of index `job`, or charging until the battery holds `charge_to`."""

    node: int
    action: Action
    job: int | None = None
    charge_to: float = 0.0


@dataclass(frozen=True)
class Solution:
    """A route for each courier. `optimal` is true only if the search proved it."""

    routes: tuple[tuple[Step, ...], ...]
    makespan: float
    optimal: bool
