"""Time the refusal of a mission against the plan of the same mission with the one number that makes it possible."""

import math

import numpy as np
from harness import best_seconds, show

import skyhaul

SIDE = 900.0  # m
FAR = 30_000.0  # m, beyond the range of any battery here


def town(tasks: int, vehicles: int, ordered: bool = False, model: str = "m100") -> dict:
    """Deliveries from one depot or, if `ordered`, a chain of visits, among a few towers."""
    random, scale = np.random.default_rng(tasks), 1 if model == "m100" else 8
    spots = random.permutation([(x, y) for x in range(0, 900, 60) for y in range(60, 900, 120)])[:tasks]
    if ordered:
        spots = sorted(spots, key=lambda spot: math.atan2(spot[1] - SIDE / 2, spot[0] - SIDE / 2))
    places = {f"p{k}": {"at": (scale * spot).tolist(), "radius": 10 * scale} for k, spot in enumerate(spots)}
    places["depot"] = {"at": [scale * SIDE / 2, 0], "radius": 30 * scale, "charger": {"swap_seconds": 60}}
    corners = np.array([(0, 0), (40, 0), (40, 30), (0, 30)])
    towers = [
        {"polygon": (scale * np.add(corners, (x, y))).tolist(), "height": 200}
        for x in (150, 450, 750)
        for y in (225, 585)
    ]
    work = {"type": "visit"} if ordered else {"type": "delivery", "from": "depot", "mass": 0.2}
    document = {
        "version": 1,
        "world": {"bounds": [-1000, -1000, FAR * scale + 1000, SIDE * scale + 1000], "obstacles": towers},
        "places": places,
        "vehicles": [{"name": f"v{k}", "model": model, "start": "depot", "end": "depot"} for k in range(vehicles)],
        "tasks": [{"name": f"t{k}", "place" if ordered else "to": f"p{k}", **work} for k in range(tasks)],
    }
    return document | ({"tactic": {"sequence": [f"t{k}" for k in range(tasks)]}} if ordered else {})


def out_of_range(document: dict, is_possible: bool) -> dict:
    place = document["places"]["p0"]
    places = document["places"] | {"p0": place | {"at": [FAR * place["radius"] / 10, 0]}}
    vehicles = [each | ({"battery_wh": 5000} if is_possible else {}) for each in document["vehicles"]]
    return document | {"places": places, "vehicles": vehicles}


def short_battery(document: dict, is_possible: bool) -> dict:
    places = {name: place | {"charger": None} for name, place in document["places"].items()}
    battery = {"battery_wh": 1000} if is_possible else {"charge": 0.25}
    return document | {"places": places, "vehicles": [each | battery for each in document["vehicles"]]}


def early_window(document: dict, is_possible: bool) -> dict:
    first, *rest = document["tasks"]
    return document | {"tasks": [first | {"window": [0, 10_000 if is_possible else 10]}, *rest]}


def early_deadline(document: dict, is_possible: bool) -> dict:
    return document | {"deadline": round((2 if is_possible else 0.4) * skyhaul.plan(document).makespan)}


def heavy_parcel(document: dict, is_possible: bool) -> dict:
    parcel = {"name": "t0", "type": "delivery", "from": "depot", "to": "p0", "mass": 0.2 if is_possible else 30}
    places = document["places"] | {"p0": document["places"]["p0"] | {"radius": document["places"]["depot"]["radius"]}}
    return document | {"places": places, "tasks": [parcel, *document["tasks"][1:]]}


MISSIONS = {
    "3 deliveries": town(3, 1),
    "8 deliveries": town(8, 1),
    "20 deliveries, 4 vehicles": town(20, 4),
    "60 deliveries, 6 vehicles": town(60, 6),
    "30 visits in order": town(30, 1, ordered=True),
    "6 visits in order, by a wing": town(6, 1, ordered=True, model="aerosonde"),
}
CHANGES = [out_of_range, short_battery, early_window, early_deadline, heavy_parcel]


def refusal_over_plan(possible: dict, impossible: dict) -> float:
    def refuse() -> None:
        try:
            skyhaul.plan(impossible)
        except skyhaul.NoPlanError:
            return
        raise AssertionError("the mission was not refused")

    return best_seconds(refuse, 2) / best_seconds(lambda: skyhaul.plan(possible), 2)


def main() -> None:
    for name, document in MISSIONS.items():
        ratios = {each.__name__: refusal_over_plan(each(document, True), each(document, False)) for each in CHANGES}
        figures = ", ".join(f"{change.replace('_', ' ')} {ratio:.2f}" for change, ratio in ratios.items())
        show(f"{name}: a refusal over a plan", figures, "2")


if __name__ == "__main__":
    main()
