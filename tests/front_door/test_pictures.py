"""`map.png`, `gantt.png` and the data of `report.html`. The page itself is tested in `test_replay_page.py`."""

import tomllib
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from worlds import box, flown, parcel, team, yard, zone

from skyhaul import load_scenario
from skyhaul.envs.rendering import palette
from skyhaul.runs.gantt import draw_gantt
from skyhaul.runs.labels import PlaceNames
from skyhaul.runs.picture import draw_map
from skyhaul.runs.replay import plans, world, write_replay
from skyhaul.runs.replay.page import page_data
from skyhaul.runs.sampling import significant_rows

ROOT = Path(__file__).parents[2]
HUDDLE = {f"stall {index}": {"at": [150 + 7 * (index % 3), 150 + 7 * (index // 3)], "radius": 2} for index in range(6)}
GATE = {"gate": {"at": [60, 130], "radius": 2}}  # just south of the way from the pad to the pond
TASKS = [parcel("soup", vehicles=["v0"]), parcel("letter", "pad", "pond", vehicles=["v1"])]
SURPRISES = [zone(10, 55, 25, 75, 75), {"type": "task", "at": 20, "task": parcel("extra", "pond", "pad")}]
SCENARIO = team(yard(places=HUDDLE | GATE, tasks=TASKS, surprises=SURPRISES), {}, {"start": "pad", "end": "pad"})


@pytest.fixture(scope="module")
def flight():
    return flown(SCENARIO)


@pytest.fixture
def figures(monkeypatch):
    """The figures that have been saved, in place of their files."""
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    return saved


def test_the_names_on_the_map_cover_no_name_no_mark_and_no_path(flight, figures):
    draw_map(Path("map.png"), flight.scenario, flight.executive.plans[0], flight)
    canvas = FigureCanvasAgg(figures[0])
    canvas.draw()
    (names,) = figures[0].findobj(PlaceNames)
    boxes = {text.get_text(): text.get_window_extent().extents for text in names.findobj(Text)}
    assert set(boxes) == set(flight.scenario.places)
    assert not any(shapely.box(*a).intersects(shapely.box(*b)) for a, b in combinations(boxes.values(), 2))
    assert len(names.get_children()) > len(boxes)  # the huddle needs leader lines

    for patch in names.axes.patches:
        patch.set_visible(patch.get_label() in ("place", "charger", "supplies"))  # a name may lie over an obstacle
    names.remove()
    figures[0].set_layout_engine("none")
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for name, extents in boxes.items():
        left, bottom, right, top = extents.round().astype(int)
        assert (pixels[bottom:top, left:right] == 255).all(), name


def test_the_plan_and_the_gantt_chart_give_each_vehicle_its_colour(flight, figures):
    plan = flight.executive.plans[0]
    colours = [palette.of_vehicle(index) for index in range(2)]
    draw_map(Path("map.png"), flight.scenario, plan)
    draw_gantt(Path("gantt.png"), "yard", plan)
    for axes in figures[0].axes[:2]:
        drawn = {(line.get_label(), line.get_color()) for line in axes.lines if "plan" in line.get_label()}
        assert drawn == {("plan of v0", colours[0]), ("plan of v1", colours[1])}
    (gantt,) = figures[1].axes
    assert {each.get_text(): to_hex(each.get_color()) for each in gantt.get_yticklabels()} == {
        "v0": colours[0],
        "v1": colours[1],
    }
    assert [line.get_color() for line in gantt.lines if line.get_label() != "reserve"] == colours


@pytest.mark.parametrize(
    ("offsets", "late", "outcome", "missed_by", "is_allowed"),
    [
        ((-5, 5), "fails", "done", None, False),
        ((-9, -4), "fails", "late", 4, False),
        ((-9, -4), "allowed", "late", 4, True),
        ((3, 9), "fails", "early", 3, False),
    ],
)
def test_a_task_is_judged_by_its_window(flight, offsets, late, outcome, missed_by, is_allowed):
    window = [flight.finish_times["soup"] + offset for offset in offsets]
    scenario = load_scenario(SCENARIO | {"tasks": [TASKS[0] | {"window": window, "late": late}, TASKS[1]]})
    soup = next(task for task in page_data(replace(flight, scenario=scenario))["tasks"] if task["name"] == "soup")
    assert (soup["outcome"], soup["isAllowed"]) == (outcome, is_allowed)
    assert soup.get("missedBy") == pytest.approx(missed_by)


def test_a_task_that_may_be_late_may_still_not_break_its_timing(flight):
    gap = flight.finish_times["soup"] - flight.finish_times["letter"]
    timing = [{"first": "letter", "then": "soup", "gap": [None, gap - 2]}]
    scenario = load_scenario(SCENARIO | {"tasks": [TASKS[0] | {"late": "allowed"}, TASKS[1]], "timing": timing})
    soup = next(task for task in page_data(replace(flight, scenario=scenario))["tasks"] if task["name"] == "soup")
    assert (soup["outcome"], soup["isAllowed"], soup["missedBy"]) == ("late", False, pytest.approx(2))


def test_the_thinned_track_and_charge_stay_close_to_the_true_ones(flight):
    times = flight.snapshots.times
    for index, vehicle in enumerate(page_data(flight)["vehicles"]):
        states = flight.track(index)
        assert len(vehicle["t"]) < len(times) / 2
        for axis, values in zip("xyz", states["position"].T):
            assert np.interp(times, vehicle["t"], vehicle[axis]) == pytest.approx(values, abs=0.1)
        assert np.interp(times, vehicle["t"], vehicle["soc"]) == pytest.approx(100 * states["soc"], abs=0.25)


def test_with_too_few_rows_thinning_keeps_a_spike_rather_than_noise():
    curve = np.random.default_rng(0).normal(0, 3, 5000)
    curve[[1234, 4000]] = 200, -200
    rows = significant_rows(np.arange(5000.0), curve[None], max_rows=40, required=[77])
    assert len(rows) == 40 and {0, 77, 1234, 4000, 4999} <= set(rows.tolist())


def test_with_too_many_stops_a_replan_is_kept_only_as_far_as_it_was_flown(flight, monkeypatch):
    def stops_of_each_plan():
        data = plans.plans_data(flight)
        return [[len(data["routes"][index]["stops"]) for index in plan["routes"]] for plan in data["plans"]]

    whole = stops_of_each_plan()
    assert whole == [[len(route.stops) for route in plan.routes] for plan in flight.executive.plans]
    monkeypatch.setattr(plans, "MAX_STOPS", 5)
    first, second, *_, last = stops_of_each_plan()
    assert (first, last) == (whole[0], whole[-1]) and 0 < sum(second) < sum(whole[1])


def test_a_town_makes_a_small_page_whose_3d_view_has_the_nearest_buildings(flight, monkeypatch, tmp_path):
    corners = [(x, y) for x in range(300, 1500, 20) for y in range(0, 1000, 20)]
    houses = [{"polygon": box(x, y, x + 12.3, y + 11.7), "height": 9} for x, y in corners]
    houses[0]["holes"] = [box(303, 3, 306, 6)]
    scenario = load_scenario(SCENARIO | {"world": {"bounds": [0, 0, 1500, 1000], "obstacles": houses}, "surprises": []})
    town = replace(flight, scenario=scenario)
    write_replay(tmp_path / "report.html", town)
    assert len(houses) == 3000 and (tmp_path / "report.html").stat().st_size < 500_000

    monkeypatch.setattr(world, "MAX_BUILDINGS", 100)
    (layer,) = world.world_data(town)["layers"]
    in_3d = [each for each in layer["obstacles"] if "triangles" in each]
    assert len(layer["obstacles"]) == 3000 and len(in_3d) == 100 and max(each["rings"][0][0] for each in in_3d) < 500
    roof = np.concatenate(in_3d[0]["rings"]).reshape(-1, 2)[in_3d[0]["triangles"]].reshape(-1, 3, 2)
    assert shapely.area(shapely.polygons(roof)).sum() == pytest.approx(12.3 * 11.7 - 9)


def test_every_file_of_the_page_is_packaged():
    patterns = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["*"]
    files = [path for path in (ROOT / "skyhaul/runs/replay").rglob("*.*") if path.suffix not in (".py", ".pyc")]
    assert len(files) > 10 and [path for path in files if not any(map(path.match, patterns))] == []
