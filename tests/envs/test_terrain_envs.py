"""The envs over terrain and roofs: their instruments, their rules, and batches against single envs."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import action, batch, box, make, parcel, play, true_state, yard

import skyhaul
from skyhaul.dynamics.terrain import GroundGrid
from skyhaul.envs.core.depth import ONBOARD_FOV
from skyhaul.envs.core.terrain_rays import distance_to_terrain
from skyhaul.envs.core.walls import SENSOR_RANGE_SECONDS
from skyhaul.scenarios.world.world import World

PROFILE = [{"at": time, "height": z, "velocity": [z / 10, time / 10]} for time in (0, 20) for z in (0, 30)]
# It rises eastwards at 1 in 10 as far as x = 50, and then at 1 in 1.
HILLSIDE = {"bounds": [0, 0, 200, 200], "heights": [[0, 5, 55, 55, 55]] * 2}
MOUNTAIN = {
    "obstacles": [],
    "terrain": HILLSIDE,
    "elevation": 2000,
    "temperature": [[0, 5], [20, 25]],
    "wind": {"profile": PROFILE},
}
# The roof place overhangs its building, and the place on the ground lies round both.
ROOFTOP = {"obstacles": [{"polygon": box(30, 10, 50, 30), "height": 4}]}
ROOF_PLACES = {
    "home": {"at": [20, 20], "radius": 40, "charger": {"power": 600}},
    "shop": {"at": [36, 20], "radius": 25, "roof": True},
}


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([(1, 1, 1), (1, 0, 1), (0, 1, 0), (1, 1, 0), (0, 0, 1)]))
def test_a_ray_meets_the_terrain_where_fine_steps_along_it_do(seed, axes):
    random = np.random.default_rng(seed)
    world = World(terrain={"bounds": [0, 0, 100, 60], "heights": random.uniform(0, 25, (5, 8))})
    xy = random.uniform(-20, 120, 2).round(random.choice([-1, 3]))
    origin, ray = np.array([*xy, world.ground(xy) + random.uniform(0.1, 10)]), random.normal(size=3) * axes
    lengths = np.linspace(0, 80, 40_001)
    expected = lengths[world.height(origin + lengths[:, None] * ray) <= 0].min(initial=80)
    found = distance_to_terrain(GroundGrid.of(world), tuple(origin), tuple(ray), 80.0)
    assert found == pytest.approx(expected, abs=0.003)


def test_the_ranges_and_the_depth_image_see_the_hillside():
    env = make(yard(world=MOUNTAIN | {"wind": {}}), range_sensors=4, depth=(5, 5))
    env.reset(seed=0)
    for climb in [0.5] * 40 + [0.0] * 30:
        obs, *_ = env.step(action(0, 0, climb, 0))
    x, _, z = true_state(env)["position"]
    max_range = SENSOR_RANGE_SECONDS * env.unwrapped.fleet[0].cruise_speed
    ranges = obs["vector"][[env.unwrapped.observation_names.index(f"q.range[{ray}]") for ray in range(4)]] * max_range
    assert ranges == pytest.approx([50 + (z - 5) - x, max_range, x, 20], abs=0.5)
    assert obs["depth"][0, 2] * max_range == pytest.approx([ranges[0]] * 5, abs=0.3)
    down = 4 / 5 * math.tan(math.radians(ONBOARD_FOV / 2))  # the gradient of the lowest row's rays
    assert obs["depth"][0, 4, 2] * max_range == pytest.approx((z - x / 10) / (down + 0.1), abs=0.1)


def test_the_ceiling_counts_from_the_ground_beneath():
    def violations(seconds):
        env = make(yard({"start": "shop"}, MOUNTAIN | {"ceiling": 20}))
        env.reset(seed=0)
        for _ in range(10 * seconds):
            env.step(action(0, 0, 0.5, 0))
        return env.unwrapped.violations()

    assert not violations(7) and "over the ceiling of 20 m" in violations(10)[0]


def hop(east):
    """Return the commands that take an m100 up, `east` m eastwards, and down until it is parked."""
    cruise = [(math.copysign(2 / 22, east), 0, 0, 0)] * abs(5 * east)
    return [(0, 0, 0.5, 0)] * 30 + cruise + [(0, 0, 0, 0)] * 20 + [(0, 0, -0.2, 0)] * 130


def test_work_and_charging_count_only_at_the_level_of_their_place():
    scenario = yard({"charge": 0.5}, ROOFTOP, ROOF_PLACES, tasks=[parcel(source="shop", to="pond")])
    env = make(scenario)
    env.reset(seed=0)

    def does(activity):
        env.step(action(0, 0, -0.2, 0, activity=activity))
        return env.unwrapped.snapshot().vehicles[0].activity

    assert (does(1), does(3)) == ("charge", "parked")
    events = [event for command in hop(20) for event in env.step(action(*command))[-1]["events"]]
    assert [(event["type"], event["place"]) for event in events][-1] == ("land", "shop")
    assert (does(1), does(3)) == ("parked", "pickup")


def side_by_side(name, commands, **arguments):
    """Fly the commands in a single env and in a batch. Yield the results of each step of both, to the first's end."""
    env, envs = gym.make(f"skyhaul/{name}-v0", **arguments), batch(name, 2, **arguments)
    env.reset(seed=0), envs.reset(seed=0)
    for command in np.array(commands, np.float32):
        single, many = env.step(command), envs.step(np.array([command] * 2))
        yield single, many, true_state(env), envs.states[0]
        if single[2] or single[3]:
            return


def test_a_batch_of_navigate_meets_the_same_weather_and_the_same_hill():
    scenario, commands = yard({"end": "shop"}, MOUNTAIN), [(0.2, 0, 0, 0)] * 200
    for single, many, state, lane in side_by_side("Navigate", commands, scenario=scenario, depth=(6, 4)):
        if not single[2]:
            for field in ("position", "ground", "air_density", "steady_wind", "joules"):
                assert lane[field] == pytest.approx(state[field], rel=1e-3, abs=2e-3)
            assert all(np.allclose(single[0][key], many[0][key][0], atol=2e-3) for key in single[0])
    assert single[-1]["reason"] == many[-1]["reason"][0] == "crash"
    assert state["position"][0] == pytest.approx(57, abs=1) and state["steady_wind"][1] > 0.5


@pytest.mark.parametrize(
    ("world", "places", "east", "ending"),
    [
        (MOUNTAIN, {"shop": {"at": [40, 20], "radius": 8}}, 20, None),
        (MOUNTAIN | ROOFTOP, ROOF_PLACES, 20, None),
        (
            MOUNTAIN | {"terrain": HILLSIDE | {"heights": [[20, 20, 0, 0, 0]] * 2}},
            {"home": {"at": [40, 20], "radius": 5}},
            12,
            "crash",
        ),
    ],
)
def test_delivery_lands_alike_on_slopes_and_roofs_in_a_batch(world, places, east, ending):
    scenario = yard(world=world, places=places, tasks=[parcel(source="shop", to="pond")])
    *_, (single, _, state, lane) = side_by_side("Delivery", hop(east), scenario=scenario)
    assert single[-1].get("reason") == ending
    if ending:
        return
    assert state["payload"] == lane["payload"] == 0.3 and state["grounded"] and lane["grounded"]
    assert lane["position"] == pytest.approx(state["position"], abs=0.08)
    assert lane["attitude"] == pytest.approx(state["attitude"], abs=0.02)


def test_a_steep_touchdown_is_a_crash_in_a_batch_too():
    steep = MOUNTAIN | {"terrain": HILLSIDE | {"heights": [[20, 20, 0, 0, 0]] * 2}}
    envs = batch(
        "Delivery", 1, scenario=yard(world=steep, places={"home": {"at": [40, 20], "radius": 5}}, tasks=[parcel()])
    )
    envs.reset(seed=0)
    assert "crash" in [envs.step(np.array([each], np.float32))[-1].get("reason", [""])[0] for each in hop(12)]


class Slope(skyhaul.FlightTask):
    vehicle = "m100"
    world = MOUNTAIN | {"bounds": (0, 0, 200, 200), "ceiling": 20}

    def start(self, rng):
        return skyhaul.Start((110, 100, 65))

    def goal(self, now):
        return 0, 100, 10

    def reward(self, now):
        return now.state["position"][:, 2] - now.state["ground"]


def test_an_own_task_has_its_worlds_terrain_and_weather():
    steps = list(side_by_side("Task", [(-0.2, 0, 0, 0)] * 100, task=Slope))
    (first, *_), (single, many, state, _) = steps[0], steps[-1]
    assert first[1] == pytest.approx(10, abs=0.05) and steps[0][2]["steady_wind"][0] == pytest.approx(1, abs=0.01)
    assert single[-1]["reason"] == many[-1]["reason"][0] == "out of bounds"
    assert state["position"] == pytest.approx([90, 100, 65], abs=0.6) and state["air_density"] < 1.01


def test_an_own_task_that_names_a_file_is_refused():
    class Unread(Slope):
        world = Slope.world | {"terrain": {"file": "hills.tif"}}

    with pytest.raises(skyhaul.InputError, match="cannot name a file"):
        gym.make("skyhaul/Task-v0", task=Unread)


TOWER = {"obstacles": [{"polygon": box(170, 10, 190, 30), "height": 40}], "ceiling": 100}
TOWER_TOP = {"shop": {"at": [180, 20], "radius": 6, "roof": True}}


def test_navigate_has_its_goal_over_a_roof_that_is_above_the_cruise_altitude():
    env = gym.make("skyhaul/Navigate-v0", scenario=yard({"end": "shop"}, TOWER, TOWER_TOP))
    assert play(env, skyhaul.PlannerPolicy(env))[1][-1]["is_success"] and true_state(env)["position"][2] > 42


@pytest.mark.parametrize("mode", ["velocity", "attitude", "motors"])
def test_realistic_sensors_land_on_a_slope_and_a_roof_in_thin_air(mode):
    incline = {"terrain": {"bounds": [0, 0, 200, 200], "heights": [[0, 24], [24, 48]]}, "elevation": 3000}
    world = TOWER | incline | {"wind": {"velocity": [3, 2], "turbulence": "light"}}
    env = make(yard(world=world, places=TOWER_TOP, tasks=[parcel()]), action_mode=mode, sensors="realistic")
    _, infos = play(env, skyhaul.PlannerPolicy(env))
    landings = [event["place"] for info in infos for event in info["events"] if event["type"] == "land"]
    assert infos[-1]["is_success"] and landings == ["shop", "home"]


def test_dispatch_on_its_model_shows_a_vehicle_on_the_roof_that_it_has_flown_to():
    scenario = yard({"end": "shop"}, TOWER, TOWER_TOP, tasks=[parcel()])
    env = gym.make("skyhaul/Dispatch-v0", scenario=scenario, physics="model")
    assert play(env, skyhaul.load_policy("greedy", env))[1][-1]["is_success"]
    assert true_state(env)["position"] == pytest.approx([180, 20, 40.25])
