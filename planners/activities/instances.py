"""Benchmark files as activity problems. Each node's name in `places` is the file's own id."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.distance import cdist

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.model import Appointment, ChargerModel, Job, Problem, VehicleType
from skyhaul.scenarios.documents import read_document, read_text
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.values import Name
from skyhaul.scenarios.sections import NonNegative, Positive, Section, parse, refuse

MAX_NODES = 5000
LARGEST_NUMBER = 1e9
_EVRPTW_COLUMNS = ("x", "y", "demand", "ReadyTime", "DueDate", "ServiceTime")
_EVRPTW_PARAMETERS = {"Q": "battery", "C": "load capacity", "r": "consumption", "g": "time per charge", "v": "speed"}
_LILIM_COLUMNS = ("id", "x", "y", "demand", "ready", "due", "service", "pickup", "delivery")


def _vehicle(name: str, seconds: Array, energy: Array, **fields: Any) -> VehicleType:
    still = np.zeros(len(seconds))
    return VehicleType(
        name,
        seconds=seconds,
        energy=energy,
        energy_per_mass=np.zeros_like(seconds),
        idle=still,
        idle_per_mass=still,
        **fields,
    )


def _fleet(count: int, vehicle: VehicleType) -> tuple[VehicleType, ...]:
    return tuple(replace(vehicle, name=f"vehicle{index + 1}") for index in range(count))


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    """Each line that holds something, and what to call it."""
    lines = [
        (f"line {n}", line.strip())
        for n, line in enumerate(read_text(path).rstrip("\x1a").split("\n"), 1)
        if line.strip()
    ]
    if len(lines) > MAX_NODES:
        raise InputError(path, "", f"has over {MAX_NODES} lines; solve it in parts")
    return iter(lines)


def _numbers(path: Path, line: str, words: list[str], names: tuple[str, ...]) -> list[float]:
    if len(words) != len(names):
        raise InputError(path, line, f"has {len(words)} numbers; write {', '.join(names)}, or check --format")
    numbers = []
    for name, word in zip(names, words):
        try:
            numbers.append(float(word.strip('"')))
        except ValueError:
            fix = "write a decimal point for the comma" if "," in word else "write a number, or check --format"
            raise InputError(path, f"{line}, {name}", f"{word[:20]!r} is not a number; {fix}") from None
        least = -LARGEST_NUMBER if name in ("x", "y") or (name == "demand" and "pickup" in names) else 0
        if not least <= numbers[-1] <= LARGEST_NUMBER:
            raise InputError(
                path, f"{line}, {name}", f"is {word[:20]}; write a number from {least:g} to {LARGEST_NUMBER:g}"
            )
    return numbers


def _appointment(path: Path, line: str, ready: float, due: float, service: float) -> Appointment:
    """The files bound the start of the service, and the model its end."""
    if due < ready:
        raise InputError(path, line, "is due before it is ready; swap the two times")
    return Appointment(service, ready + service, due + service)


def read_evrptw(path: Path, partial: bool) -> Problem:
    """Schneider, Stenger and Goeke (2014). Each charge fills the battery, unless `partial`."""
    rows: dict[str, tuple[str, str, list[float]]] = {}
    given: dict[str, float] = {}
    for line, text in _lines(path):
        name, *words = text.split()
        if parameter := re.fullmatch(r"([QCrgv])\s.*/(.*)/", text):
            (given[parameter[1]],) = _numbers(path, line, [parameter[2].strip()], (parameter[1],))
        elif name.lower() != "stringid":
            if not words or words[0].lower() not in ("d", "f", "c"):
                raise InputError(path, line, "has no type; write d, f or c after the id, or check --format")
            if name in rows:
                raise InputError(path, line, f"{name!r} is used twice; rename one")
            rows[name] = line, words[0].lower(), _numbers(path, line, words[1:], _EVRPTW_COLUMNS)
    for key, meaning in _EVRPTW_PARAMETERS.items():
        if key not in given or (key in "Qv" and given[key] == 0):
            raise InputError(path, key, f"is missing or zero; add a line such as '{key} {meaning} /1.0/'")
    depots, charger_nodes, customers = ([n for n, row in enumerate(rows.values()) if row[1] == kind] for kind in "dfc")
    if len(depots) != 1:
        raise InputError(path, "", f"has {len(depots)} depots; give exactly one row the type d")
    names, table = tuple(rows), np.array([row[2] for row in rows.values()])
    visits = [_appointment(path, line, *numbers[3:]) for line, _, numbers in rows.values()]
    distance, battery = cdist(table[:, :2], table[:, :2]), given["Q"]
    charger = ChargerModel((0.0, battery), (0.0, battery * max(given["g"], 1e-9)), fills=not partial)
    vehicle = _vehicle(
        "",
        distance / given["v"],
        distance * given["r"],
        distance=distance,
        start=depots[0],
        ends=(depots[0],),
        charge=battery,
        battery=battery,
        floor=0.0,
        capacity=given["C"],
        chargers=dict.fromkeys(charger_nodes, charger),
        ready=table[depots[0], 3],
        deadline=table[depots[0], 4],
    )
    jobs = tuple(Job(names[node], (), node, table[node, 2], *visits[node]) for node in customers)
    return Problem(_fleet(max(len(jobs), 1), vehicle), jobs, "vehicles", places=names)


def read_lilim(path: Path, partial: bool) -> Problem:
    """Li and Lim (2001). There is no battery. Some copies give the speed as 0, which stands for 1."""
    lines = _lines(path)
    line, text = next(lines, ("line 1", ""))
    vehicles, capacity, speed = _numbers(path, line, text.split(), ("vehicles", "capacity", "speed"))
    rows: dict[float, tuple[str, list[float]]] = {}
    for line, text in lines:
        numbers = _numbers(path, line, text.split(), _LILIM_COLUMNS)
        if rows.setdefault(numbers[0], (line, numbers))[0] != line:
            raise InputError(path, line, f"the id {numbers[0]:g} is used twice; change one")
    if 0 not in rows or vehicles < 1:
        raise InputError(
            path, "", "has no depot or no vehicle; start with 'vehicles capacity speed', then the row of id 0"
        )
    node, table, jobs = {key: index for index, key in enumerate(rows)}, np.array([row[1] for row in rows.values()]), []
    visits = [_appointment(path, line, *numbers[4:7]) for line, numbers in rows.values()]
    for key, (line, (*_, demand, _, _, _, pickup, delivery)) in rows.items():
        partner = rows[pickup or delivery][1] if (pickup or delivery) in rows else None
        if key and (not partner or bool(pickup) == bool(delivery) or partner[8 if pickup else 7] != key):
            raise InputError(path, line, "has no partner that names it back; pair each pickup with one delivery")
        if key and partner and delivery:
            if demand < 0 or partner[3] != -demand:
                raise InputError(path, f"{line}, demand", "must be positive, and the negative of its delivery's")
            source, target = node[key], node[delivery]
            jobs.append(Job(f"{key:.0f}", (source,), target, demand, *visits[target], collection=visits[source]))
    distance, depot = cdist(table[:, 1:3], table[:, 1:3]), node[0]
    ends = {"start": depot, "ends": (depot,), "ready": table[depot, 4], "deadline": table[depot, 5]}
    endless = {"charge": np.inf, "battery": np.inf, "floor": 0.0}
    vehicle = _vehicle(
        "", distance / (speed or 1.0), np.zeros_like(distance), distance=distance, capacity=capacity, **ends, **endless
    )
    fleet = _fleet(max(min(int(vehicles), len(jobs)), 1), vehicle)
    return Problem(fleet, tuple(jobs), "vehicles", places=tuple(f"{key:.0f}" for key in rows))


class _Package(Section):
    name: Name
    source: Name = Field(alias="from")
    to: Name


class _Leg(Section):
    between: tuple[Name, Name]
    energy: NonNegative
    seconds: NonNegative


class _Table(Section):
    start: Name
    end: Name
    chargers: tuple[Name, ...] = ()
    packages: tuple[_Package, ...]
    initial_energy: NonNegative
    battery: Positive
    recharge_per_second: Annotated[float, Field(ge=1e-9, le=1e9)]
    service_seconds: NonNegative = 0.0
    capacity: NonNegative = 1.0
    recharge_while_carrying: bool = True
    legs: tuple[_Leg, ...]

    @property
    def places(self) -> list[str]:
        return list(dict.fromkeys(name for leg in self.legs for name in leg.between))

    @model_validator(mode="after")
    def _check(self) -> Self:
        named = [
            ("start", self.start),
            ("end", self.end),
            *((f"chargers[{i}]", n) for i, n in enumerate(self.chargers)),
        ]
        for index, package in enumerate(self.packages):
            named += [(f"packages[{index}].from", package.source), (f"packages[{index}].to", package.to)]
        places = self.places
        for field, name in named:
            if name not in places:
                raise refuse(field, f"no leg leads to {name!r}; {suggest(name, places)}")
        if len(places) > MAX_NODES:
            raise refuse("legs", f"join over {MAX_NODES} places; solve it in parts")
        if len({package.name for package in self.packages}) < len(self.packages):
            raise refuse("packages", "use a name twice; rename one")
        if len({frozenset(leg.between) for leg in self.legs}) < len(self.legs):
            raise refuse("legs", "join two places twice; keep one leg, which is flown both ways")
        if self.initial_energy > self.battery:
            raise refuse("initial_energy", "is more than the battery holds; lower it")
        return self


def read_table(path: Path, partial: bool) -> Problem:
    """Legs with their times and energies, as Fernandez (2014) gives them. A route may pass through any place."""
    table = parse(_Table, read_document(path), path)
    node = {name: index for index, name in enumerate(table.places)}
    seconds, energy = np.full((2, len(node), len(node)), np.inf)
    for leg in table.legs:
        a, b = (node[name] for name in leg.between)
        seconds[[a, b], [b, a]], energy[[a, b], [b, a]] = leg.seconds, leg.energy
    for matrix in (seconds, energy):
        np.fill_diagonal(matrix, 0.0)
    charger = ChargerModel((0.0, table.battery), (0.0, table.battery / table.recharge_per_second), fills=not partial)
    vehicle = _vehicle(
        "vehicle",
        seconds,
        energy,
        start=node[table.start],
        ends=(node[table.end],),
        charge=table.initial_energy,
        battery=table.battery,
        floor=0.0,
        capacity=table.capacity,
        chargers={node[name]: charger for name in table.chargers},
        stopovers=tuple(node.values()),
        charges_loaded=table.recharge_while_carrying,
    )
    jobs = tuple(Job(p.name, (node[p.source],), node[p.to], 1.0, table.service_seconds) for p in table.packages)
    return Problem((vehicle,), jobs, places=tuple(node))


READERS: dict[str, Callable[[Path, bool], Problem]] = {"evrptw": read_evrptw, "lilim": read_lilim, "table": read_table}
