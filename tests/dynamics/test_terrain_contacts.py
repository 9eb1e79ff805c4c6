"""Contacts with terrain and with roofs: where a vehicle comes to rest, and which touchdowns are crashes."""

import copy
import math

import numpy as np
import pytest
from worlds import box

from skyhaul import InputError, load_scenario
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.kernel import fill
from skyhaul.dynamics.records import VELOCITY
from skyhaul.dynamics.simulation import Simulation
from skyhaul.dynamics.vectors import to_world
from skyhaul.scenarios.world.landing import slope

TOWER = {"polygon": box(50, 50, 70, 70), "height": 30}
ROOF = {"at": [60, 60], "radius": 6, "roof": True}
RUNWAY = {"at": [0, 0], "radius": 200, "runway": [[-150, 0], [150, 0]]}


def terrain(height, half_width=2000.0, nodes=81):
    x, y = np.meshgrid(*[np.linspace(-half_width, half_width, nodes)] * 2)
    return {"terrain": {"bounds": [-half_width, -half_width, half_width, half_width], "heights": height(x, y)}}


def incline(degrees, bearing=0.0):
    gradient = math.tan(math.radians(degrees))
    return terrain(lambda x, y: gradient * (x * math.cos(bearing) + y * math.sin(bearing)))


def simulate(world, model="m100", start=None, count=1, **places):
    vehicles = [{"name": f"v{i}", "model": model, "start": "home"} for i in range(count)]
    places = {"home": start or {"at": [0, 0], "radius": 10}} | places
    world = {"bounds": [-2000, -2000, 2000, 2000]} | world
    scenario = load_scenario({"version": 1, "world": world, "places": places, "vehicles": vehicles})
    return Simulation(scenario, build_fleet(scenario), VELOCITY, 240, 10)


def put(simulation, x, y, height):
    """Put the vehicles in the air, 1.5 m apart, at a height over what they would land on."""
    for index in range(len(simulation.fleet)):
        state, spot = simulation.states[index : index + 1], (x + 1.5 * index, y)
        fill(state, position=(*spot, simulation.surroundings.pads.surface(spot) + height), grounded=0, on_rail=0)
        fill(state, attitude=(0, 0, 0, 1))
        simulation.surroundings.update(state, 0.0)
        aircraft = simulation.fleet[index]
        aircraft.airframe.write_steady_flight(aircraft.params, state, aircraft.min_speed, 0.0)


def fly(simulation, velocity, seconds, until_landed=False):
    """Command a velocity until the time is up or there is a crash. Return the crash."""
    limits = simulation.fleet[0].airframe.limits
    simulation.states["command"][:, :4] = (*np.divide(velocity, (limits.speed, limits.speed, limits.climb)), 0)
    for _ in range(round(10 * seconds)):
        simulation.step()
        if simulation.physics.crashes[0] or (until_landed and simulation.states["grounded"][0]):
            break
    return simulation.physics.crashes[0]


def gap(simulation, index=0):
    """Return how far the vehicle's underside is from the surface, m."""
    position = simulation.states["position"][index]
    height = position[2] - simulation.surroundings.pads.surface(position)
    return height - simulation.fleet[index].airframe.rest_height


@pytest.mark.parametrize("model", ["m100", "crazyflie"])
@pytest.mark.parametrize(("degrees", "bearing"), [(4, 0.0), (9.9, 0.7), (10, 3.0)])
def test_a_multirotor_takes_off_from_a_slope_and_parks_on_it_again(model, degrees, bearing):
    simulation = simulate(incline(degrees, bearing), model)
    state = simulation.states[0]
    up = to_world(tuple(state["attitude"]), (0.0, 0.0, 1.0))
    assert math.degrees(math.acos(up[2])) == pytest.approx(degrees) and abs(gap(simulation)) < 0.005
    assert not fly(simulation, (0, 0, 0.7), 3) and gap(simulation) > 1
    assert math.hypot(*state["position"][:2]) < 0.25  # it leaves the ground leaning downhill
    assert not fly(simulation, (0, 0, -0.5), 10, until_landed=True)
    touchdown = state["position"].copy()
    assert not fly(simulation, (0, 0, -0.5), 3) and simulation.is_at_rest
    assert math.dist(touchdown, state["position"]) < 0.12 and abs(gap(simulation)) < 0.01
    assert to_world(tuple(state["attitude"]), (0.0, 0.0, 1.0)) == pytest.approx(up, abs=0.01)


def test_vehicles_rest_on_the_bilinear_ground_in_the_middle_of_large_cells_far_from_the_origin():
    random = np.random.default_rng(0)
    heights = 3000 + random.uniform(-4, 4, (1112, 1112))
    world = terrain(lambda *_: heights, 50_000.0, 1112) | {"bounds": [-50_000, -50_000, 50_000, 50_000]}
    simulation = simulate(world | {"elevation": -1000}, count=2)
    for x, y in random.uniform(40_000, 49_000, (5, 2)):
        put(simulation, x, y, 1.0)
        assert not fly(simulation, (0, 0, -0.5), 5) and simulation.is_at_rest
        assert max(abs(gap(simulation, 0)), abs(gap(simulation, 1))) < 0.01


def test_a_touchdown_on_a_steep_slope_is_a_crash():
    simulation = simulate(terrain(lambda x, _: math.tan(math.radians(14)) * np.maximum(x - 100, 0)))
    put(simulation, 300, 0, 1.0)
    assert fly(simulation, (0, 0, -0.5), 5) == "a slope of 14.0 degrees, which is too steep to land on"


@pytest.mark.parametrize("model", ["m100", "aerosonde", "dubins"])
@pytest.mark.parametrize("gradient", [0.5, 20.0])
def test_flying_into_a_hill_is_a_crash_where_the_hill_is(model, gradient):
    simulation = simulate(terrain(lambda x, _: gradient * np.clip(x - 1000, 0, 100)), model)
    put(simulation, 900, 0, 20.0)
    speed = simulation.fleet[0].cruise_speed
    assert fly(simulation, (speed, 0, 0), 30).startswith("a hillside at")
    assert simulation.states["position"][0, 0] == pytest.approx(1000 + 20 / gradient, abs=2 + 0.1 * speed)


@pytest.mark.parametrize("model", ["aerosonde", "dubins"])
@pytest.mark.parametrize(
    ("degrees", "bearing", "climb", "is_crash"),
    [(3, 0.0, 0.3, False), (3, 0.0, -2.0, True), (6, math.pi, -3.0, False), (4, math.pi / 2, -0.7, False)],
)
def test_a_belly_landing_is_judged_by_the_sink_rate_into_the_slope(model, degrees, bearing, climb, is_crash):
    simulation = simulate(incline(degrees, bearing), model)
    put(simulation, 0, 0, 6.0)
    crash = fly(simulation, (simulation.fleet[0].min_speed, 0, climb), 30, until_landed=True)
    if is_crash:
        assert crash.startswith("the ground at")
        return
    assert not crash and not fly(simulation, (0, 0, -0.5), 15)
    assert simulation.is_at_rest and abs(gap(simulation)) < 0.02


@pytest.mark.parametrize("model", ["aerosonde", "dubins"])
def test_a_wing_that_slides_into_a_bank_crashes(model):
    simulation = simulate(terrain(lambda x, _: 0.4 * np.maximum(x - 1000, 0)), model)
    put(simulation, 975, 0, 0.4)
    assert not fly(simulation, (simulation.fleet[0].min_speed, 0, -1), 1, until_landed=True)
    assert simulation.states["grounded"][0] and fly(simulation, (0, 0, -0.5), 10).startswith("a hillside at")


@pytest.mark.parametrize("model", ["aerosonde", "dubins"])
def test_a_catapult_launches_away_from_ground_that_the_wing_cannot_climb_even_downwind(model):
    wind = {"wind": {"velocity": [-3, 0]}}
    assert simulate(incline(1) | wind, model, RUNWAY).fleet[0].pose.heading == 0
    simulation = simulate(incline(8) | wind, model, RUNWAY)
    assert simulation.fleet[0].pose.heading == pytest.approx(math.pi)
    assert not fly(simulation, (-25, 0, 2), 10) and gap(simulation) > 30


@pytest.mark.parametrize("world", [{}, incline(15)])
def test_a_roof_is_landed_on_only_if_it_has_a_place(world):
    world = world | {"obstacles": [TOWER, {"polygon": box(80, 50, 100, 70), "height": 30}]}
    simulation = simulate(world, start=ROOF)
    roof = simulation.world.roof(simulation.world.obstacles[0])
    assert simulation.states["surface"][0] == roof and gap(simulation) == pytest.approx(0)
    assert not fly(simulation, (1, 1, 1), 3) and not fly(simulation, (0, 0, -0.7), 8) and simulation.is_at_rest
    assert abs(gap(simulation)) < 0.005 and simulation.states["ground"][0] < roof - 20

    put(simulation, 90, 60, 35)
    assert fly(simulation, (0, 0, -1), 20) == "an obstacle"
    simulation.reset()
    put(simulation, 45, 60, 20)
    assert fly(simulation, (1, 0, 0), 10) == "an obstacle"
    simulation.reset()
    put(simulation, 60, 60, 10)
    assert fly(simulation, (0, 0, -4), 10).startswith("a roof at")


def test_walls_reach_down_into_a_hollow_between_the_corners_of_a_building():
    hollow = terrain(lambda x, y: -20.0 * ((abs(x - 500) < 60) & (abs(y) < 60)))
    simulation = simulate(hollow | {"obstacles": [{"polygon": box(500, -200, 700, 200), "height": 10}]})
    put(simulation, 495, 0, 5)
    assert fly(simulation, (1, 0, 0), 10) == "an obstacle"


def test_a_copy_that_is_made_during_a_touchdown_goes_on_exactly_as_the_original():
    simulation = simulate(terrain(lambda x, y: 4 * np.sin(x / 50) * np.cos(y / 70)), count=2)
    put(simulation, 310, 220, 1.0)
    fly(simulation, (0.5, 0, -0.7), 5, until_landed=True)
    twin = copy.deepcopy(simulation)
    for each in (simulation, twin):
        fly(each, (0, 0, -0.5), 1)
        fly(each, (1, 0, 1), 1)
    assert twin.states.tobytes() == simulation.states.tobytes()


def test_vehicles_start_on_the_level_part_of_their_place():
    bank = terrain(lambda x, _: 0.5 * np.minimum(x, 0))
    simulation = simulate(bank, start={"at": [-10, 0], "radius": 30}, count=3)
    assert slope(simulation.world, simulation.states["position"]).max() == 0


@pytest.mark.parametrize(
    ("world", "model", "start", "problem"),
    [
        (incline(12), "m100", None, "too steep to stand on"),
        (incline(12), "aerosonde", RUNWAY, "too steep for a catapult"),
        ({"obstacles": [TOWER]}, "aerosonde", ROOF, "a wing cannot use"),
        ({"obstacles": [TOWER | {"polygon": box(59.5, 59.5, 60.5, 60.5)}]}, "m100", ROOF, "no room on its roof"),
        (terrain(lambda x, y: 3 * np.minimum(np.hypot(x, y), 500)), "aerosonde", None, "no clear air to turn in"),
    ],
)
def test_a_start_that_does_not_suit_the_vehicle_is_refused(world, model, start, problem):
    with pytest.raises(InputError, match=rf"vehicles\[0\].start.*{problem}"):
        simulate(world, model, start)
