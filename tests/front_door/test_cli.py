import csv
import json

import imageio.v2 as imageio
import numpy as np
import pytest
from harness import load_tool
from worlds import box, parcel, yard

from skyhaul import load_scenario
from skyhaul.runs import folder

ODD = 'a, "b" [red]$x_$'


def test_run_writes_the_whole_folder_and_keeps_names_as_text(skyhaul, tmp_path):
    scenario = yard(name=ODD, vehicle={"name": ODD, "end": ODD}, places={ODD: {"at": [40, 20], "radius": 3}})
    code, out, _ = skyhaul("run", "s.json", "--out", "out", scenario=scenario)
    assert code == 0 and ODD in out
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == sorted(folder.RUN_FILES)
    assert load_scenario("out/scenario.json").vehicles[0].kind == "multirotor"
    with (tmp_path / "out/trajectory.csv").open(newline="") as file:
        assert {row["vehicle"] for row in csv.DictReader(file)} == {ODD}
    with imageio.get_reader("out/rollout.mp4") as video:
        assert 1 < video.get_meta_data()["duration"] <= 60
    assert imageio.imread("out/map.png").std() > 10


def test_the_demo_replans_and_passes_the_audit(skyhaul, tmp_path, data):
    assert skyhaul("run", "lying-gauge", "--out", "out", "--no-video")[0] == 0
    assert json.loads((tmp_path / "out/report.json").read_text())["replans"] >= 1
    assert list(load_tool("audit_run").audit(tmp_path / "out")) == []


def test_the_sensors_option_reaches_the_flight_and_the_run_shows_the_gauge_the_estimate_and_the_truth(
    skyhaul, tmp_path
):
    scenario = yard(tasks=[parcel()], surprises=[{"type": "battery_charge", "vehicle": "q", "charge": 0.8}])
    code, out, _ = skyhaul("run", "s.json", "--out", "out", "--no-video", "--sensors", "realistic", scenario=scenario)
    assert code == 0 and "Its gauge then read" in out
    assert load_scenario("out/scenario.json").vehicles[0].sensors == "realistic"
    series = json.loads((tmp_path / "out/report.json").read_text())["estimates"]["q"]["series"]
    assert (series["gauge"][0], series["truth"][0]) == (1, 0.8) and abs(series["estimate"][0] - 0.8) < 0.05
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    (vehicle,) = json.loads(page.split('type="application/json">')[1].split("</script>")[0])["vehicles"]
    assert vehicle["gauge"][0] == 100 and vehicle["low"][0] < vehicle["estimate"][0] < vehicle["high"][0] < 90
    assert skyhaul("run", "s.json", "--sensors", "real")[0] == 2


def test_plan_flies_from_centre_to_centre_with_two_recharges(skyhaul, tmp_path):
    assert skyhaul("plan", "delivery", "--out", "out")[0] == 0
    plan, places = json.loads((tmp_path / "out/plan.json").read_text()), load_scenario("delivery").places
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "gantt.png",
        "map.png",
        "plan.json",
        "scenario.json",
    ]
    assert plan["optimal"] and sum(activity["type"] == "charge" for activity in plan["activities"]) == 2
    for leg in plan["legs"]:
        steps = np.linalg.norm(np.diff(leg["points"], axis=0), axis=1)
        assert steps.max() <= 2 and steps.sum() == pytest.approx(leg["length"])
        assert leg["points"][0] == pytest.approx(places[leg["from"]].centre, abs=1e-9)
        assert leg["points"][-1] == pytest.approx(places[leg["to"]].centre, abs=1e-9)


def test_a_failed_mission_exits_with_one_and_names_what_was_skipped(skyhaul, tmp_path):
    scenario = yard(tasks=[parcel()], surprises=[{"type": "obstacle", "at": 6, "polygon": box(165, 0, 200, 40)}])
    assert skyhaul("run", "s.json", "--out", "out", "--no-video", scenario=scenario)[0] == 1
    (skipped,) = json.loads((tmp_path / "out/report.json").read_text())["skipped"]
    assert skipped["task"] == "p"
    assert skipped["reason"].startswith("shop has no ground clear of the obstacles: it lies inside a no-fly zone")


@pytest.mark.parametrize("command", ["run", "plan"])
@pytest.mark.parametrize(
    ("task", "code", "words"), [(parcel(mass=9), 3, "task p cannot"), (parcel(to="x"), 2, "tasks[0].to")]
)
def test_errors_are_one_line_and_write_nothing(skyhaul, tmp_path, command, task, code, words):
    status, _, errors = skyhaul(command, "s.json", "--out", "out", scenario=yard(tasks=[task]))
    assert status == code and errors.startswith("error: s.json: ") and words in errors and errors.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_the_window_needs_a_display(skyhaul, monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.delenv("DISPLAY", raising=False)
    code, _, errors = skyhaul("run", "delivery", "--gui")
    assert code == 2 and "no display" in errors


def test_validate_and_schema(skyhaul):
    code, out, _ = skyhaul("validate", "delivery-weak-battery")
    assert code == 0 and "buildings: 24" in out and "battery_health" in out
    assert "places" in json.loads(skyhaul("schema")[1])["required"]


def test_an_earlier_run_survives_a_failed_write_and_foreign_files_are_never_replaced(skyhaul, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    skyhaul("run", "s.json", "--out", "out", "--no-video", scenario=yard())
    (tmp_path / "out/notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    monkeypatch.setattr(folder, "write_trajectory", full_disk)
    code, _, errors = skyhaul("run", "s.json", "--out", "out", "--no-video", scenario=yard(name="other"))
    assert code == 2 and "No space left" in errors
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before

    (tmp_path / "map.png").write_text("mine")
    assert skyhaul("plan", "s.json", "--out", ".")[0] == 2 and (tmp_path / "map.png").read_text() == "mine"


def test_plan_names_its_methods(skyhaul, tmp_path):
    assert skyhaul("plan", "s.json", "--out", "out", "--smoother", "misocp", scenario=yard(tasks=[parcel()]))[0] == 0
    plan = json.loads((tmp_path / "out/plan.json").read_text())
    assert (plan["methods"]["paths"], plan["methods"]["smoother"]) == ("regions", "misocp")
    assert 0 <= plan["remarks"]["worst_gap"] < 0.1


def test_compare_has_a_row_for_each_method_and_says_why_one_fails(skyhaul, tmp_path):
    (tmp_path / "mine.py").write_text("class Beeline:\n    def smooth(self, line, *_):\n        return line[[0, -1]]\n")
    methods = ["--method", "rrt", "--method", "dwa", "--method", "smoother=mine:Beeline"]
    code, out, _ = skyhaul("compare", "s.json", "--out", "out", *methods, scenario=yard(tasks=[parcel()]))
    with (tmp_path / "out/compare.csv").open(newline="") as file:
        default, rrt, dwa, mine = csv.DictReader(file)
    assert code == 0 and "rrt" in out and imageio.imread("out/compare.png").std() > 10
    assert [row["solved"] for row in (default, rrt, dwa, mine)] == ["True"] * 3 + ["False"] and "obstacle" in mine[
        "note"
    ]
    assert float(default["length_ratio"]) == float(dwa["length_ratio"]) == pytest.approx(1, abs=0.05)


def test_compare_does_not_count_a_method_as_solved_when_its_fallback_flew(skyhaul, tmp_path):
    source = "class Dead:\n    def __init__(self, *_): ...\n    def track(self, *_):\n        return 1 / 0\n"
    (tmp_path / "dead.py").write_text(source)
    skyhaul("compare", "s.json", "--out", "out", "--method", "tracker=dead:Dead", scenario=yard(tasks=[parcel()]))
    with (tmp_path / "out/compare.csv").open(newline="") as file:
        default, dead = csv.DictReader(file)
    assert (default["solved"], dead["solved"]) == ("True", "False") and "ZeroDivisionError" in dead["note"]
    assert dead["energy_wh"] == ""
