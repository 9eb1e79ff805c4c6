"""Small scenarios and random maps for the tests."""

from itertools import combinations

import gymnasium as gym
import numpy as np
import shapely
from shapely import affinity

import skyhaul
from skyhaul.runs.flight import fly


def box(x_min, y_min, x_max, y_max):
    return [[x_min, y_min], [x_max, y_min], [x_max, y_max], [x_min, y_max]]


def yard(vehicle=None, world=None, places=None, **more):
    """Two hundred metres square, with a wall between `home` and `shop`."""
    return {
        "version": 1,
        "name": "yard",
        "world": {"bounds": [0, 0, 200, 200], "obstacles": [{"polygon": box(90, 0, 110, 60), "height": 30}]}
        | (world or {}),
        "places": {
            "home": {"at": [20, 20], "radius": 8},
            "shop": {"at": [180, 20], "radius": 8},
            "pad": {"at": [100, 120], "radius": 8, "charger": {"power": 600}},
            "pond": {"at": [20, 150], "radius": 8, "supplies": ["water"]},
        }
        | (places or {}),
        "vehicles": [{"name": "q", "start": "home", "end": "home", "cruise_altitude": 10} | (vehicle or {})],
        **more,
    }


def county(vehicle=None, world=None, places=None, **more):
    """Three kilometres square for a wing, with a tower block between `home` and `shop`."""
    return {
        "version": 1,
        "name": "county",
        "world": {"bounds": [0, 0, 3000, 3000], "obstacles": [{"polygon": box(1400, 0, 1600, 900), "height": 150}]}
        | (world or {}),
        "places": {
            "home": {"at": [500, 500], "radius": 250},
            "shop": {"at": [2500, 500], "radius": 250},
            "pad": {"at": [1500, 1800], "radius": 250, "charger": {"power": 900}},
            "pond": {"at": [500, 2400], "radius": 250, "supplies": ["water"]},
        }
        | (places or {}),
        "vehicles": [{"name": "w", "model": "aerosonde", "start": "home", "end": "home"} | (vehicle or {})],
        **more,
    }


def parcel(name="p", source="home", to="shop", **more):
    return {"name": name, "type": "delivery", "from": source, "to": to, "mass": 0.3, "service_seconds": 1} | more


def flown(scenario, falls_back=False, **options):
    """A flight in which the chosen methods flew, and no fallback in their place, unless the test expects one."""
    flight = fly(skyhaul.load_scenario(scenario), **options)
    assert bool(flight.method_fallbacks) == falls_back, flight.method_fallbacks
    return flight


def events(flight, kind):
    return [event for event in flight.events if event["type"] == kind]


def track(flight, field, vehicle=0):
    return np.array([snapshot.vehicles[vehicle].state[field] for snapshot in flight.snapshots])


def make(scenario, **options):
    return gym.make("skyhaul/Mission-v0", scenario=scenario, **options)


def batch(name, count, **arguments):
    return gym.make_vec(f"skyhaul/{name}-v0", count, "vector_entry_point", **arguments)


def play(env, policy, seed=0):
    """Fly one episode, and return its rewards and all its infos."""
    obs, info = env.reset(seed=seed)
    rewards, infos = [], [info]
    while "reason" not in info:
        obs, reward, _, _, info = env.step(policy(obs, info))
        rewards.append(reward)
        infos.append(info)
    return np.array(rewards), infos


def first_outcomes(envs, policy, seed=0):
    """Fly a batch until every env has ended an episode, and return the last info of each one's first."""
    obs, info = envs.reset(seed=seed)
    outcomes = {}
    while len(outcomes) < envs.num_envs:
        obs, _, terminated, truncated, info = envs.step(policy(obs, info))
        for index in np.flatnonzero(terminated | truncated):
            outcomes.setdefault(index, {key: values[index] for key, values in info.items()})
    return [outcomes[index] for index in range(envs.num_envs)]


def action(*flight, activity=0):
    return {"flight": np.array([flight], dtype=np.float32), "activity": np.array([activity])}


def true_state(env):
    return env.unwrapped.snapshot().vehicles[0].state


def random_shapes(random, count, size=100.0):
    """Boxes, Ls and triangles at any angle, which may overlap."""
    kinds = [shapely.box(0, 0, 1, 1), shapely.box(0, 0, 1, 1) - shapely.box(0.4, 0.4, 2, 2)]
    kinds.append(shapely.Polygon([(0, 0), (1, 0), (0.3, 1)]))
    shapes = []
    for _ in range(count):
        shape = affinity.scale(kinds[random.integers(3)], *random.uniform(0.03, 0.25, 2) * size, origin=(0, 0))
        shapes.append(affinity.translate(affinity.rotate(shape, random.uniform(0, 360)), *random.uniform(0, size, 2)))
    return shapes


def random_point(random, room):
    while True:
        point = tuple(random.uniform(room.bounds[:2], room.bounds[2:]))
        if shapely.contains_xy(room, *point):
            return point


def team(scenario, *vehicles):
    """The scenario with several vehicles, each the first with some changes."""
    first = scenario["vehicles"][0]
    return scenario | {"vehicles": [first | {"name": f"v{i}"} | changes for i, changes in enumerate(vehicles)]}


def nearest_approach(flight):
    """Between any two that are in the air."""
    pairs = combinations([flight.track(index) for index in range(len(flight.fleet))], 2)
    gaps = [np.linalg.norm(a["position"] - b["position"], axis=1)[a["grounded"] + b["grounded"] == 0] for a, b in pairs]
    return np.concatenate(gaps).min(initial=np.inf)


def strip(length, vehicle=None, world=None, places=None, **more):
    """Open ground, with a `site` this far east of the `depot`."""
    return {
        "version": 1,
        "name": "strip",
        "world": {"bounds": [-100, -200, length + 100, 200]} | (world or {}),
        "places": {"depot": {"at": [0, 0], "radius": 8}, "site": {"at": [length, 0], "radius": 8}} | (places or {}),
        "vehicles": [{"name": "q", "start": "depot", "end": "depot", "cruise_altitude": 10} | (vehicle or {})],
        "tasks": [parcel("p", "depot", "site", service_seconds=0)],
        **more,
    }


def order(name="p", to="site", **more):
    return parcel(name, "depot", to, service_seconds=0) | more


def wind(at, east, north=0):
    return {"type": "wind", "at": at, "velocity": [east, north]}


def zone(at, *corners, **more):
    return {"type": "obstacle", "at": at, "polygon": box(*corners), **more}


def last_place(flight, vehicle="q"):
    return [event["place"] for event in events(flight, "land") if event["vehicle"] == vehicle][-1]


def decided(flight):
    return " | ".join(event["reason"] for event in events(flight, "decision"))


def with_terrain(scenario, ground, nodes=121, **world):
    """The scenario on the ground whose z is `ground(x, y)`, with a level terrace at each place."""
    west, south, east, north = bounds = scenario["world"]["bounds"]
    x, y = np.meshgrid(np.linspace(west, east, nodes), np.linspace(south, north, nodes))
    heights = ground(x, y) + 0.0 * x
    for place in scenario["places"].values():
        distance = np.hypot(x - place["at"][0], y - place["at"][1])
        heights += np.clip((45 - distance) / 25, 0, 1) * (heights.flat[distance.argmin()] - heights)
    return scenario | {"world": scenario["world"] | {"terrain": {"bounds": bounds, "heights": heights}} | world}
