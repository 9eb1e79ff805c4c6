"""Nothing assumes that the ground is at z = 0: on a plateau, every flight is the same, and that much higher."""

import gymnasium as gym
import numpy as np
import pytest
from mission_items import exported_items
from worlds import box, county, flown, parcel, team, track, yard

import skyhaul
from skyhaul.exchange.routes import read_run
from skyhaul.planners.methods import Methods
from skyhaul.runs import folder
from skyhaul.scenarios.world.world import Origin, World

GUSTY = {"wind": {"velocity": [1, 2], "turbulence": "light"}}
WALL = {"type": "obstacle", "at": 12, "polygon": box(135, 0, 140, 70), "height": 20}
INTRUDER = {"type": "traffic", "from": [180, 100], "to": [0, 40], "altitude": 10, "speed": 6}
VISIT = {"name": "v", "type": "visit", "place": "pond", "service_seconds": 2}
RUNWAY = {"home": {"at": [700, 1400], "radius": 250, "runway": [[500, 1400], [900, 1400]]}}
MISSIONS = {
    "layers": (yard({"cruise_altitude": [10, 40]}, GUSTY, tasks=[parcel(), VISIT], surprises=[WALL]), {}),
    "fleet": (team(yard(tasks=[parcel(), VISIT], surprises=[INTRUDER]), {}, {}), {}),
    "emergency": (yard(tasks=[parcel()], surprises=[{"type": "vehicle_failure", "vehicle": "q", "at": 12}]), {}),
    "trajopt": (yard(tasks=[parcel()]), {"smoother": "trajopt"}),
    "runway": (county(world=GUSTY, places=RUNWAY, tasks=[VISIT]), {}),
    "kinematic": (county({"model": "dubins"}, places=RUNWAY, tasks=[VISIT]), {}),
}


def raise_the_ground(monkeypatch, z):
    monkeypatch.setattr(World, "ground", lambda _, xy: np.full(np.shape(xy)[:-1], z)[()])


@pytest.mark.parametrize("z", [500.0, -300.0])
@pytest.mark.parametrize("name", MISSIONS)
def test_a_mission_on_a_plateau_is_the_same_mission(name, z, monkeypatch):
    scenario, methods = MISSIONS[name]
    low = flown(scenario, methods=Methods.of(**methods))
    raise_the_ground(monkeypatch, z)
    high = flown(scenario, methods=Methods.of(**methods))
    assert high.reason == low.reason and [e["type"] for e in high.events] == [e["type"] for e in low.events]
    for measure in (np.min, np.max, np.mean):
        shift = measure(track(high, "position"), axis=0) - measure(track(low, "position"), axis=0)
        assert shift == pytest.approx([0, 0, z], abs=0.5)
    assert track(high, "joules")[-1] == pytest.approx(track(low, "joules")[-1], rel=0.01)


@pytest.mark.parametrize("name", ["Hover", "Navigate"])
def test_the_instruments_and_the_camera_see_the_same_on_a_plateau(name, monkeypatch):
    def observed():
        with gym.make(f"skyhaul/{name}-v0", camera=(16, 16)) as env:
            policy, (obs, info) = skyhaul.PlannerPolicy(env), env.reset(seed=0)
            for _ in range(30):
                obs, *_, info = env.step(policy(obs, info))
        return obs

    low = observed()
    raise_the_ground(monkeypatch, 500.0)
    high = observed()
    assert high["vector"] == pytest.approx(low["vector"], abs=1e-3)
    assert np.mean(np.abs(high["depth"] - low["depth"]) < 0.02) > 0.95


def test_an_exported_mission_has_the_same_heights_on_a_plateau(monkeypatch, tmp_path):
    def heights():
        folder.write_run(tmp_path, flown(yard(tasks=[parcel(), VISIT])), picture=False, video=False)
        run = read_run(tmp_path, Origin(lat=47, lon=8), as_flown=False)
        return [item.altitude for item in exported_items(run)]

    low = heights()
    raise_the_ground(monkeypatch, 500.0)
    assert heights() == low and max(low) == 10


def test_the_surface_is_the_highest_roof_or_else_the_ground(monkeypatch):
    obstacles = [{"polygon": box(0, 0, 9, 9), "height": 30}, {"polygon": box(5, 5, 20, 20), "height": 8}]
    world = World(obstacles=[*obstacles, {"polygon": box(30, 30, 40, 40)}])
    raise_the_ground(monkeypatch, 100.0)
    assert world.surface([(6, 6), (15, 15), (35, 35), (50, 50)]).tolist() == [130, 108, 100, 100]
    assert world.surface((1, 1)) == 130 and world.height((1, 1, 135)) == 35 and World().surface((0, 0)) == 100
