"""A refusal gives the figures, blames the right limit, and names a way out that works."""

import logging
import re

import pytest
from worlds import action, make, order, strip

import skyhaul
from skyhaul.cli import display


def refusal(scenario):
    with pytest.raises(skyhaul.NoPlanError) as error:
        skyhaul.plan(scenario)
    return str(error.value)


def waypoints(count, battery_wh, **more):
    """An ordered route that zigzags along the strip."""
    places = {f"w{k}": {"at": [100 * k, 150 * (-1) ** k], "radius": 8} for k in range(count)}
    tasks = [{"name": f"t{k}", "type": "visit", "place": f"w{k}"} for k in range(count)]
    timing = [{"first": f"t{k}", "then": f"t{k + 1}", "gap": [0, None]} for k in range(count - 1)]
    return strip(100 * count, {"battery_wh": battery_wh}, places=places, tasks=tasks, timing=timing, **more)


@pytest.mark.parametrize(
    "scenario",
    [
        strip(1500, {"battery_wh": 30}),
        strip(1500, {"battery_wh": 30}, places={"pad": {"at": [300, 0], "radius": 8, "charger": {"power": 500}}}),
        strip(1500, {"battery_wh": 30}, tasks=[order(window=[0, 400])], deadline=900),
        strip(3000, {"battery_wh": 30, "end": "site"}, tasks=[]),
        waypoints(4, 25),
        waypoints(20, 60),
        waypoints(20, 60, deadline=5000),
    ],
)
def test_a_short_battery_is_blamed_with_its_watt_hours_and_the_battery_that_it_suggests_will_do(scenario):
    message = refusal(scenario)
    needed, available, size = map(
        float, re.search(r"needs (\S+) Wh .*? has (\S+) Wh.*? battery of (\S+) Wh", message).groups()
    )
    assert needed > available and not re.search("timing|window|deadline", message)

    def with_battery(battery_wh):
        return scenario | {"vehicles": [scenario["vehicles"][0] | {"battery_wh": battery_wh}]}

    assert skyhaul.plan(with_battery(size)).makespan > 0
    assert "battery" in refusal(with_battery(0.85 * size))


def test_a_battery_with_no_time_to_recharge_is_still_the_battery():
    places = {"depot": {"at": [0, 0], "radius": 8, "charger": {"power": 100}}}
    message = refusal(strip(500, {"charge": 0.2}, places=places, tasks=[order(window=[0, 100])]))
    assert "battery" in message and "no time to recharge" in message


@pytest.mark.parametrize("count", [3, 20])
def test_a_deadline_that_is_too_early_is_set_against_the_earliest_end(count):
    message = refusal(waypoints(count, 500, deadline=100))
    assert "deadline of 100 s" in message and "battery" not in message
    assert int(re.search(r"(?:would be at|earliest is) (\d+) s", message)[1]) > 100


def test_a_long_refusal_names_a_few_tasks_and_gives_its_figures_once():
    message = refusal(waypoints(40, 60))
    assert message.count(" Wh before") <= 2 and len(message) < 800


def test_giving_up_in_the_env_says_what_is_left():
    env = make(strip(100, {"end": "site"}))
    env.reset(seed=0)
    assert env.step(action(0, 0, 0, 0, activity=2))[-1]["reason"] == "gave up: not done: p; not at their ends: q"


def test_planning_reports_each_stage_and_the_command_line_prints_it_when_it_takes_long(caplog, capsys, monkeypatch):
    scenario = waypoints(12, 500) | {"timing": []}
    with caplog.at_level(logging.DEBUG, "skyhaul.progress"):
        skyhaul.plan(scenario)
    assert {record.args[0] for record in caplog.records} == {
        "Costing the legs",
        "Ordering the work",
        "Smoothing the legs",
    }
    monkeypatch.setattr(display, "PLANNING_LINE_SECONDS", 0.0)
    with display.Display():
        skyhaul.plan(scenario)
    assert re.search(r"Planning\. Ordering the work: \d+%", capsys.readouterr().err)


def test_the_battery_that_is_suggested_does_for_the_whole_route_though_no_single_stop_is_in_reach():
    places = {name: {"at": at, "radius": 8} for name, at in (("a", [900, 0]), ("b", [900, 900]), ("c", [0, 900]))}
    tasks = [{"name": name, "type": "visit", "place": name} for name in places]
    scenario = strip(900, {"battery_wh": 20}, {"bounds": [-100, -100, 1000, 1000]}, places, tasks=tasks)
    (size,) = set(re.findall(r"a battery of ([\d.]+) Wh", refusal(scenario)))
    scenario["vehicles"][0]["battery_wh"] = float(size)
    assert skyhaul.plan(scenario).makespan > 0


@pytest.mark.parametrize(("first", "more"), [({"window": [0, 80]}, {}), ({}, {"tactic": {"sequence": ["a", "b"]}})])
def test_tasks_that_are_in_time_only_one_by_one_are_refused_with_the_time_against_the_window(first, more):
    tasks = [
        {"name": "a", "type": "visit", "place": "site"} | first,
        {"name": "b", "type": "visit", "place": "west", "window": [0, 80]},
    ]
    places = {"west": {"at": [-500, 0], "radius": 8}}
    words = refusal(strip(500, world={"bounds": [-600, -200, 600, 200]}, places=places, tasks=tasks, **more))
    (time,) = re.findall(r"at (\d+) s, and it closes at 80 s; widen it", words)
    assert 1500 / 14 < float(time) < 1500 / 8


def test_a_wind_over_two_limits_is_set_against_the_lower():
    assert "max_wind of 9" in refusal(strip(300, {"max_wind": 9}, {"wind": {"velocity": [13, 0]}}))
