"""Solvers that fail, and runs that are interrupted."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from worlds import county, events, flown, parcel, track, yard

from skyhaul.planners.activities.search import Search
from skyhaul.planners.methods import TRACKERS, Methods
from skyhaul.planners.tracking.program import QuadraticProgram
from skyhaul.runs import folder


@pytest.mark.parametrize("world", [yard, county])
def test_a_mission_is_finished_even_if_the_trackers_solver_never_answers(monkeypatch, world):
    monkeypatch.setattr(QuadraticProgram, "solve", lambda _: None)
    flight = flown(world(tasks=[parcel()]), falls_back=True)
    (fallback,) = events(flight, "fallback")
    assert flight.success and "OSQP found no answer" in fallback["reason"]


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: [np.nan] * 3, lambda: None])
def test_a_multirotor_holds_while_its_tracker_is_out(fault):
    class Flaky:
        def __init__(self, aircraft, period):
            self.tracker, self.period, self.out = TRACKERS["mpc"](aircraft, period), period, 0.0

        def track(self, state, leg, clock):
            if (self.out or state["velocity"][0] > 3) and self.out < 2.9:
                self.out += self.period
                speeds.append(np.linalg.norm(state["velocity"]))
                return fault()
            return self.tracker.track(state, leg, clock)

    speeds = []
    flight = flown(yard(tasks=[parcel()]), methods=Methods.of(tracker=Flaky), falls_back=True)
    assert flight.success and len(events(flight, "fallback")) == 1 and speeds[0] > 3 and speeds[-1] < 1


@pytest.mark.parametrize("world", [yard, county])
def test_a_planner_that_breaks_in_flight_brings_the_aircraft_down_safely(monkeypatch, world):
    def break_it(time, plan):
        monkeypatch.setattr(Search, "solve", lambda *_, **__: 1 / 0)

    late = {"type": "task", "at": 15, "task": {"name": "late", "type": "visit", "place": "pond"}}
    flight = flown(world(tasks=[parcel()], surprises=[late]), on_progress=break_it)
    assert flight.reason.startswith("gave up") and "ZeroDivisionError" in events(flight, "abort")[0]["reason"]
    assert track(flight, "grounded")[-1]


def test_a_planner_that_breaks_at_once_is_named_in_one_line(skyhaul, monkeypatch):
    monkeypatch.setattr(Search, "solve", lambda *_, **__: 1 / 0)
    code, _, errors = skyhaul("plan", "s.json", scenario=yard(tasks=[parcel()]))
    assert code == 3 and "ZeroDivisionError" in errors and errors.count("\n") == 1


def contents(path):
    return {each.name: each.read_bytes() for each in path.iterdir() if each.is_file()}


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("number", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_in_mid_write_leaves_the_earlier_run_whole(skyhaul, tmp_path, number):
    assert skyhaul("run", "s.json", "--out", "out", "--no-video", scenario=yard())[0] == 0
    before = contents(tmp_path / "out")
    code = (
        "import signal; from skyhaul.runs import folder; from skyhaul.cli import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"folder.write_trajectory = lambda path, _: (path.write_text('t,'), signal.raise_signal(signal.{number}))\n"
        "main(['run', 's.json', '--out', 'out', '--seed', '1'])"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode in (128 + getattr(signal, number), -signal.SIGKILL) and "Traceback" not in result.stderr
    assert contents(tmp_path / "out") == before
    assert number == "SIGKILL" or not list(tmp_path.glob("out/.*"))


def test_two_runs_into_one_folder_are_never_mixed(tmp_path):
    flights = [flown(yard(vehicle={"name": name})) for name in "ab"]

    def write(flight):
        folder.write_run(tmp_path, flight, picture=False, video=False)

    with ThreadPoolExecutor(2) as pool:
        for _ in range(40):
            list(pool.map(write, flights))
            scenario, report = (json.loads((tmp_path / name).read_text()) for name in ("scenario.json", "report.json"))
            assert [scenario["vehicles"][0]["name"]] == list(report["vehicles"])


@pytest.mark.parametrize("kind", ["plan", "waypoints", "geojson", "kml"])
def test_an_export_replaces_only_its_own_file(skyhaul, tmp_path, kind):
    assert skyhaul("plan", "s.json", "--out", "out", scenario=yard(tasks=[parcel()]))[0] == 0
    command = ["export", "out", "--format", kind, "--origin", "47,8", "--out", "route"]
    assert skyhaul(*command)[0] == skyhaul(*command)[0] == 0
    mine = "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t47.0\t8.0\t400\t1\n"
    (tmp_path / "route").write_text(mine)
    assert skyhaul(*command)[0] == 2 and (tmp_path / "route").read_text() == mine
    assert skyhaul("import", "route", "--out", "s.json")[0] == 2
