"""Deliver across a GeoJSON file of buildings, between two points given as latitude and longitude.

Usage: python examples/own_city.py BUILDINGS LAT LON LAT LON
"""

import sys

import gymnasium as gym

import skyhaul

file, *degrees = sys.argv[1:]
scenario = skyhaul.load_scenario(
    {
        "version": 1,
        "world": {"buildings": {"file": file}},
        "places": {
            "depot": {"lat": degrees[0], "lon": degrees[1], "radius": 15},
            "door": {"lat": degrees[2], "lon": degrees[3], "radius": 15},
        },
        "vehicles": [{"name": "quad", "start": "depot", "end": "depot", "cruise_altitude": [10, 60]}],
        "tasks": [{"name": "parcel", "type": "delivery", "from": "depot", "to": "door", "mass": 0.5}],
    }
)
print(*scenario.notices, sep="\n")
env = gym.make("skyhaul/Mission-v0", scenario=scenario)
policy = skyhaul.PlannerPolicy(env)
obs, info = env.reset(seed=0)
while "is_success" not in info:
    obs, reward, terminated, truncated, info = env.step(policy(obs, info))
print("outcome:", info["reason"])
