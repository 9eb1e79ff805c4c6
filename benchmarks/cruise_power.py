"""The M100's power in level flight, flown in PyBullet, against the measured table."""

import gymnasium as gym
import numpy as np
from harness import data_folder, read_numbers, show

import skyhaul


def flown_power(speed: float, payload: float) -> float:
    """Mean watts over the steady part of a straight delivery."""
    places = {"a": {"at": [20, 20], "radius": 5}, "b": {"at": [20 + 30 * speed, 20], "radius": 5}}
    scenario = {
        "version": 1,
        "world": {"bounds": [0, 0, 500, 40]},
        "places": places,
        "vehicles": [{"name": "q", "start": "a", "cruise_speed": speed, "cruise_altitude": 6, "capacity": 1}],
        "tasks": [{"name": "t", "type": "delivery", "from": "a", "to": "b", "mass": payload}],
    }
    with gym.make("skyhaul/Mission-v0", scenario=scenario) as env:
        policy, watts = skyhaul.PlannerPolicy(env), []
        obs, info = env.reset(seed=0)
        while info["sim_seconds"] < 25:
            obs, _, _, _, info = env.step(policy(obs, info))
            state = env.unwrapped.snapshot().vehicles[0].state
            watts.append(state["voltage"] * state["current"])
    return float(np.mean(watts[-80:]))


def errors() -> dict[tuple[float, float], float]:
    """Flown over measured power, less one, by payload in grams and speed."""
    table = read_numbers(data_folder() / "quad_energy/m100_cruise_by_speed_payload.csv")
    cases = zip(table["payload_g"], table["speed_cmd_mps"], table["cruise_power_W"])
    return {(grams, speed): flown_power(speed, grams / 1000) / watts - 1 for grams, speed, watts in cases}


def main() -> None:
    show("M100 cruise power, worst of the table", f"{max(map(abs, errors().values())):.1%}", "5%")
    table = read_numbers(data_folder() / "quad_energy/m100_cruise_by_speed_payload.csv")
    empty, loaded = (table[table["payload_g"] == grams] for grams in (0, 250))
    gaps = [
        flown_power(speed, 0.5) / (2 * heavier - lighter) - 1
        for speed, lighter, heavier in zip(empty["speed_cmd_mps"], empty["cruise_power_W"], loaded["cruise_power_W"])
    ]
    show("the same at 500 g, against the table extended in a straight line", f"{max(map(abs, gaps)):.1%}", "5%")


if __name__ == "__main__":
    main()
