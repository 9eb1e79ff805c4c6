"""Readers that turn vehicle routing benchmark files into activity problems.

Each reader takes the path and `partial`, which says whether a charge may stop short of a full battery. It raises
`InputError` if the file is malformed. The name of each node in `Problem.places` is the file's own id.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.distance import cdist

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.model import ChargerModel, Job, Problem, ServiceWindow, VehicleType, positions
from skyhaul.scenarios.documents import read_document, read_text
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.values import Name
from skyhaul.scenarios.sections import NonNegative, Positive, Section, field_error, parse

MAX_NODES = 5000
MAX_NUMBER = 1e9  # the largest magnitude of a number in a file
_MIN_CHARGE_TIME = 1e-9  # per unit of energy; it stands in for instant charging, since a charging curve must rise
_EVRPTW_COLUMNS = ("x", "y", "demand", "ReadyTime", "DueDate", "ServiceTime")
_EVRPTW_PARAMETERS = {"Q": "battery", "C": "load capacity", "r": "consumption", "g": "time per charge", "v": "speed"}
_LILIM_COLUMNS = ("id", "x", "y", "demand", "ready", "due", "service", "pickup", "delivery")


def _vehicle(start: int, end: int, seconds: Array, energy: Array, **fields: Any) -> VehicleType:
    """Return a vehicle that has no reserve, and uses no energy for its payload or for waiting."""
    no_power = np.zeros(len(seconds))
    fields |= {"reserve": 0.0, "energy_per_mass": np.zeros_like(seconds), "idle": no_power, "idle_per_mass": no_power}
    return VehicleType("vehicle", start, (end,), seconds=seconds, energy=energy, **fields)


def _fleet(count: int, vehicle: VehicleType, ready: float, deadline: float) -> tuple[VehicleType, ...]:
    """Return `count` copies of a vehicle, but at least one, that work from `ready` to `deadline`."""
    return tuple(replace(vehicle, name=f"vehicle{k + 1}", ready=ready, deadline=deadline) for k in range(max(count, 1)))


def _read_lines(path: Path) -> list[tuple[str, str]]:
    """Return the label for error messages, such as "line 3", and the text of each line that is not blank."""
    texts = map(str.strip, read_text(path).rstrip("\x1a").split("\n"))  # 0x1a ends a DOS file
    lines = [(f"line {number}", text) for number, text in enumerate(texts, 1) if text]
    if len(lines) > MAX_NODES:
        raise InputError(path, "", f"has over {MAX_NODES} lines; solve it in parts")
    return lines


def _parse_numbers(path: Path, line: str, words: list[str], names: tuple[str, ...]) -> list[float]:
    """Return one number for each of the columns `names`. Only coordinates and Li and Lim's demands may be negative."""
    if len(words) != len(names):
        raise InputError(path, line, f"has {len(words)} numbers; write {', '.join(names)}, or check --format")
    numbers = []
    for name, word in zip(names, words):
        try:
            numbers.append(float(word.strip('"')))
        except ValueError:
            fix = "write a decimal point for the comma" if "," in word else "write a number, or check --format"
            raise InputError(path, f"{line}, {name}", f"{word[:20]!r} is not a number; {fix}") from None
        low = -MAX_NUMBER if name in ("x", "y") or (name == "demand" and "pickup" in names) else 0
        if not low <= numbers[-1] <= MAX_NUMBER:
            raise InputError(path, f"{line}, {name}", f"is {word[:20]}; write a number from {low:g} to {MAX_NUMBER:g}")
    return numbers


def _appointment(path: Path, line: str, ready: float, due: float, service: float) -> ServiceWindow:
    """Convert a file's time window, which bounds the start of the service, into one that bounds its end."""
    if due < ready:
        raise InputError(path, line, "is due before it is ready; swap the two times")
    return ServiceWindow(service, ready + service, due + service)


def read_evrptw(path: Path, partial: bool) -> Problem:
    """Read an electric vehicle routing problem with time windows, in the format of Schneider, Stenger and Goeke (2014).

    Rows of type d, f and c are the depot, the chargers and the customers. There is a vehicle for every customer, and
    the objective is to use as few as possible.
    """
    rows: dict[str, tuple[str, str, list[float]]] = {}  # by id: the line's label, the type and _EVRPTW_COLUMNS
    given: dict[str, float] = {}  # the values of _EVRPTW_PARAMETERS
    for line, text in _read_lines(path):
        name, *words = text.split()
        if parameter := re.fullmatch(r"([QCrgv])\s.*/(.*)/", text):
            (given[parameter[1]],) = _parse_numbers(path, line, [parameter[2].strip()], (parameter[1],))
        elif name.lower() != "stringid":
            if not words or words[0].lower() not in ("d", "f", "c"):
                raise InputError(path, line, "has no type; write d, f or c after the id, or check --format")
            if name in rows:
                raise InputError(path, line, f"{name!r} is used twice; rename one")
            rows[name] = line, words[0].lower(), _parse_numbers(path, line, words[1:], _EVRPTW_COLUMNS)
    for key, meaning in _EVRPTW_PARAMETERS.items():
        if key not in given or (key in "Qv" and given[key] == 0):
            raise InputError(path, key, f"is missing or zero; add a line such as '{key} {meaning} /1.0/'")
    depots, stations, customers = ([n for n, row in enumerate(rows.values()) if row[1] == kind] for kind in "dfc")
    if len(depots) != 1:
        raise InputError(path, "", f"has {len(depots)} depots; give exactly one row the type d")
    names = tuple(rows)
    table = np.array([numbers for _, _, numbers in rows.values()])
    windows = [_appointment(path, line, *numbers[3:]) for line, _, numbers in rows.values()]
    jobs = tuple(Job(names[node], (), node, table[node, 2], *windows[node]) for node in customers)
    battery = given["Q"]
    charger = ChargerModel((0.0, battery), (0.0, battery * max(given["g"], _MIN_CHARGE_TIME)), full_only=not partial)
    distance = cdist(table[:, :2], table[:, :2])
    limits = {"charge": battery, "battery": battery, "capacity": given["C"]}
    vehicle = _vehicle(depots[0], depots[0], distance / given["v"], distance * given["r"], distance=distance, **limits)
    vehicle = replace(vehicle, chargers=dict.fromkeys(stations, charger))
    return Problem(_fleet(len(jobs), vehicle, *table[depots[0], 3:5]), jobs, "vehicles", places=names)


def read_lilim(path: Path, partial: bool) -> Problem:
    """Read a pickup and delivery problem with time windows, in the format of Li and Lim (2001).

    There is no battery, so `partial` has no effect. Some copies of the files give the speed as 0, which stands for 1.
    """
    (line, text), *lines = _read_lines(path) or [("line 1", "")]
    vehicles, capacity, speed = _parse_numbers(path, line, text.split(), ("vehicles", "capacity", "speed"))
    rows: dict[float, tuple[str, list[float]]] = {}  # by id: the line's label and _LILIM_COLUMNS
    for line, text in lines:
        numbers = _parse_numbers(path, line, text.split(), _LILIM_COLUMNS)
        if numbers[0] in rows:
            raise InputError(path, line, f"the id {numbers[0]:g} is used twice; change one")
        rows[numbers[0]] = line, numbers
    if 0 not in rows or vehicles < 1:
        fix = "start with 'vehicles capacity speed', then the row of id 0"
        raise InputError(path, "", f"has no depot or no vehicle; {fix}")
    node = positions(rows)
    windows = [_appointment(path, line, *numbers[4:7]) for line, numbers in rows.values()]
    jobs = []
    for key, (line, (*_, demand, _, _, _, pickup, delivery)) in rows.items():
        partner = dict(zip(_LILIM_COLUMNS, rows[pickup or delivery][1])) if (pickup or delivery) in rows else None
        named_back = partner and partner["delivery" if pickup else "pickup"] == key
        if key and (not named_back or bool(pickup) == bool(delivery)):
            raise InputError(path, line, "has no partner that names it back; pair each pickup with one delivery")
        if key and partner and delivery:
            if demand < 0 or partner["demand"] != -demand:
                raise InputError(path, f"{line}, demand", "must be positive, and the negative of its delivery's")
            source, target = node[key], node[delivery]
            jobs.append(Job(f"{key:.0f}", (source,), target, demand, *windows[target], collection=windows[source]))
    table = np.array([numbers for _, numbers in rows.values()])
    distance = cdist(table[:, 1:3], table[:, 1:3])
    fields = {"distance": distance, "charge": np.inf, "battery": np.inf, "capacity": capacity}
    vehicle = _vehicle(node[0], node[0], distance / (speed or 1.0), np.zeros_like(distance), **fields)
    fleet = _fleet(min(int(vehicles), len(jobs)), vehicle, *table[node[0], 4:6])
    return Problem(fleet, tuple(jobs), "vehicles", places=tuple(f"{key:.0f}" for key in rows))


class _Package(Section):
    """A parcel of unit mass, to be carried from one place to another."""

    name: Name
    source: Name = Field(alias="from")
    to: Name


class _Leg(Section):
    """A connection between two places, which takes the same time and energy both ways."""

    between: tuple[Name, Name]
    energy: NonNegative
    seconds: NonNegative


class _Table(Section):
    """The document that `read_table` reads: one vehicle, its packages, and the legs that it can fly."""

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
        named = [("start", self.start), ("end", self.end)]
        named += [(f"chargers[{index}]", name) for index, name in enumerate(self.chargers)]
        for index, package in enumerate(self.packages):
            named += [(f"packages[{index}].from", package.source), (f"packages[{index}].to", package.to)]
        places = self.places
        for field, name in named:
            if name not in places:
                raise field_error(field, f"no leg leads to {name!r}; {suggest(name, places)}")
        if len(places) > MAX_NODES:
            raise field_error("legs", f"join over {MAX_NODES} places; solve it in parts")
        if len({package.name for package in self.packages}) < len(self.packages):
            raise field_error("packages", "use a name twice; rename one")
        if len({frozenset(leg.between) for leg in self.legs}) < len(self.legs):
            raise field_error("legs", "join two places twice; keep one leg, which is flown both ways")
        if self.initial_energy > self.battery:
            raise field_error("initial_energy", "is more than the battery holds; lower it")
        return self


def read_table(path: Path, partial: bool) -> Problem:
    """Read a table of legs with their times and energies, as Fernandez (2014) gives them.

    There is one vehicle, its route may pass through any place, and the objective is the makespan.
    """
    table = parse(_Table, read_document(path), path)
    node = positions(table.places)
    seconds, energy = np.full((2, len(node), len(node)), np.inf)
    for leg in table.legs:
        a, b = (node[name] for name in leg.between)
        seconds[[a, b], [b, a]], energy[[a, b], [b, a]] = leg.seconds, leg.energy
    for matrix in (seconds, energy):
        np.fill_diagonal(matrix, 0.0)
    full_seconds = table.battery / table.recharge_per_second
    charger = ChargerModel((0.0, table.battery), (0.0, full_seconds), full_only=not partial)
    limits = {"charge": table.initial_energy, "battery": table.battery, "capacity": table.capacity}
    vehicle = _vehicle(node[table.start], node[table.end], seconds, energy, stopovers=tuple(node.values()), **limits)
    chargers = {node[name]: charger for name in table.chargers}
    vehicle = replace(vehicle, chargers=chargers, can_charge_loaded=table.recharge_while_carrying)
    jobs = tuple(Job(p.name, (node[p.source],), node[p.to], 1.0, table.service_seconds) for p in table.packages)
    return Problem((vehicle,), jobs, places=tuple(node))


READERS: dict[str, Callable[[Path, bool], Problem]] = {"evrptw": read_evrptw, "lilim": read_lilim, "table": read_table}
