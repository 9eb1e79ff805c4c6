"""`skyhaul assess`, as a user runs it."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from importlib.resources import files
from pathlib import Path

import imageio.v2 as imageio
import numpy as np
import psutil
import pytest
from worlds import flown, parcel, team, track, yard

from skyhaul import load_scenario
from skyhaul.assessment import flying
from skyhaul.assessment.assessing import Assessment
from skyhaul.assessment.draws import make_draws
from skyhaul.assessment.journal import Journal
from skyhaul.assessment.results import Cause
from skyhaul.workers import WorkerPool

RUNS = 6
SCENARIO = yard(
    name=r"[red]$\frac$[/x]",
    vehicle={"charge": 0.4},
    world={"wind": {"velocity": [1, 0], "turbulence": "light"}},
    places={"pad": {"at": [100, 120], "radius": 8}},
    tasks=[parcel()],
    surprises=[{"type": "wind", "at": 20, "add": [0, 1]}],
    uncertainty={"battery_health": [0.5, 1], "charge_offset": [-0.18, 0.1], "wind_speed": [0, 3], "power": [1, 1.1]},
)
ASSESS = ("assess", "s.json", "--out", "out", "--workers", "1")


def start(folder, *options):
    """Start the command in a process group of its own, as a shell does."""
    (folder / "s.json").write_text(json.dumps(SCENARIO))
    command = [sys.executable, "-m", "skyhaul", *ASSESS, "--runs", str(RUNS), *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # which a test run in the background ignores
    return subprocess.Popen(command, cwd=folder, start_new_session=True, preexec_fn=heed_ctrl_c, **pipes)


def finish(folder, *options):
    process = start(folder, *options)
    out, err = process.communicate(timeout=900)
    assert process.returncode == 0 and "Traceback" not in err, err
    return out, written(folder)


def written(folder):
    return json.loads((folder / "out/assessment.json").read_text(encoding="utf-8"))


def wait_for(condition, process):
    while not (found := condition()):
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)
    return found


def workers_of(process):
    return [each for each in psutil.Process(process.pid).children() if "spawn_main" in " ".join(each.cmdline())]


def kept(folder):
    return len(Journal(folder / "out", load_scenario(SCENARIO), 0).read())


def has_ended(worker):
    try:
        return worker.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return folder, *finish(folder)


def test_it_writes_and_prints_the_assessment(undisturbed):
    folder, out, document = undisturbed
    flights = document["flights"]
    assert (document["version"], document["runs"], len(flights)) == (1, RUNS, RUNS)
    assert 0 < document["successes"] == sum(each["success"] for each in flights) < RUNS
    assert document["interval"][0] < document["successes"] / RUNS < document["interval"][1]
    assert all(bool(each["causes"]) != each["success"] for each in flights) and "no plan" in document["causes"]
    for text in (SCENARIO["name"], "95% interval", "least charge", "finishing time (s)", "no plan", "cannot be told"):
        assert text in out
    assert imageio.imread(folder / "out/assessment.png").std() > 10


def test_the_surprises_and_the_seed_make_run_fly_each_draw_again(undisturbed, skyhaul):
    folder, _, document = undisturbed

    def check(flight, file, **scenario):
        code, *_ = skyhaul("run", file, "--seed", str(flight["seed"]), "--out", "again", "--no-video", **scenario)
        if flight["causes"] == ["no plan"]:
            assert code == 3
            return
        report = json.loads(Path("again/report.json").read_text(encoding="utf-8"))
        again = report["success"], report["reason"], report["sim_seconds"], report["vehicles"]["q"]["min_soc"]
        assert again == (flight["success"], flight["reason"], flight["seconds"], flight["min_soc"])

    for flight in {each["reason"][:7]: each for each in document["flights"]}.values():
        check(flight, "s.json", scenario=SCENARIO | {"surprises": flight["surprises"]})
    check(document["flights"][document["worst"]], str(folder / "out/assessment-worst.json"))


def test_a_killed_worker_and_more_workers_change_nothing(undisturbed, tmp_path):
    process = start(tmp_path, "--workers", "2")
    wait_for(lambda: len(workers_of(process)) == 2, process)
    workers_of(process)[0].kill()
    _, err = process.communicate(timeout=900)
    assert process.returncode == 0 and "a worker died" in err and "Traceback" not in err
    assert written(tmp_path) == undisturbed[2]


def test_a_worker_flies_over_the_terrain_in_the_forecast_plus_the_drawn_wind(tmp_path):
    profile = [{"height": 0, "velocity": [0, 0]}, {"height": 20, "velocity": [-4, 0]}]
    world = {"terrain": {"bounds": [0, 0, 200, 200], "heights": [[0, 30]] * 2}, "wind": {"profile": profile}}
    scenario = load_scenario(yard(world=world, tasks=[parcel()], uncertainty={"wind_speed": [2, 3]}))
    assessment = Assessment(scenario, 1, 0, tmp_path)
    assessment.fly(WorkerPool(1), lambda *_: None)
    (draw,) = make_draws(scenario, 0, 1)
    flight = flown(draw.to_scenario(), seed=draw.seed)
    assert assessment.results[0].success and assessment.results[0].seconds == flight.snapshots[-1].time
    briefed = scenario.world.wind.at(scenario.world.height(track(flight, "position")), 0.0)
    assert np.allclose(track(flight, "steady_wind")[:, :2] - briefed, draw.surprises[0].add)


def test_ray_changes_nothing(undisturbed, tmp_path, monkeypatch):
    pytest.importorskip("ray")
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # keeps Ray on loopback
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, Path(__file__).with_name("ray_cluster.py")], **pipes) as cluster:
        assert finish(tmp_path, "--ray", cluster.stdout.readline().strip())[1] == undisturbed[2]


def test_it_resumes_after_ctrl_c_a_kill_and_a_half_written_record(undisturbed, tmp_path):
    for stop, draws in ((signal.SIGINT, 0), (signal.SIGINT, 1), (signal.SIGKILL, 2)):  # 0: while the worker boots
        process = start(tmp_path)
        (worker,) = wait_for(lambda: kept(tmp_path) >= draws and workers_of(process), process)  # noqa: B023
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        _, err = process.communicate(timeout=900)  # which returns once every process has closed the pipes
        assert "Traceback" not in err and not (tmp_path / "out/assessment.json").exists()
        if stop == signal.SIGINT:
            assert process.returncode == 130 and "Run the same command" in err and has_ended(worker)
    journal = tmp_path / "out/assessment.journal"
    whole = kept(tmp_path)
    journal.write_bytes(journal.read_bytes()[:-20])
    out, document = finish(tmp_path)
    assert f"{whole - 1} of {RUNS} draws are already flown" in out and document == undisturbed[2]
    assert len(journal.read_bytes().splitlines()) == 1 + RUNS + 1  # the header, each draw once, and the torn line


def test_more_runs_reuse_the_finished_draws_and_fewer_fly_none(undisturbed, skyhaul, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/assessment.journal").write_bytes((undisturbed[0] / "out/assessment.journal").read_bytes())
    flights = undisturbed[2]["flights"]
    _, out, _ = skyhaul(*ASSESS, "--runs", "1", scenario=SCENARIO)
    assert "1 of 1 draws are already flown" in out and written(tmp_path)["flights"] == flights[:1]
    _, out, _ = skyhaul(*ASSESS, "--runs", str(RUNS + 1))
    assert f"{RUNS} of {RUNS + 1} draws are already flown" in out and written(tmp_path)["flights"][:RUNS] == flights


def test_kept_draws_serve_only_their_own_scenario_seed_sensors_and_airframe(undisturbed, tmp_path):
    out, scenario = undisturbed[0] / "out", load_scenario(SCENARIO)
    results = Journal(out, scenario, 0).read()
    assert len(results) == RUNS and not Journal(out, scenario, 1).read()
    others = [load_scenario(SCENARIO | change) for change in ({"uncertainty": {}}, {"deadline": 99}, {"surprises": []})]
    assert not any(Journal(out, each, 0).read() for each in (*others, scenario.with_sensors("realistic")))
    airframe = tmp_path / "own.yaml"
    airframe.write_text(files("skyhaul.dynamics.airframes").joinpath("m100.yaml").read_text())
    own = load_scenario(yard(vehicle={"model": str(airframe)}))
    Journal(tmp_path, own, 0).add(results[0])
    assert Journal(tmp_path, own, 0).read() == {0: results[0]}
    airframe.write_text(airframe.read_text().replace("mass: ", "mass: 1"))
    assert not Journal(tmp_path, own, 0).read()


def test_no_plan_in_any_draw_is_an_answer_and_the_defaults_are_stated(skyhaul, tmp_path):
    code, out, _ = skyhaul(*ASSESS, "--runs", "2", "--sensors", "realistic", scenario=yard(tasks=[parcel(mass=40)]))
    document = written(tmp_path)
    assert code == 0 and document["causes"] == {"no plan": 2} and document["vehicles"]["q"]["sensors"] == "realistic"
    assert "defaults are drawn: battery_health 0.8 to 1" in out and (tmp_path / "out/assessment.png").exists()


@pytest.mark.parametrize("name", ["assessment.json", "assessment.png", "assessment-worst.json", "assessment.journal"])
def test_a_users_own_file_is_not_overwritten(skyhaul, tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    code, _, err = skyhaul(*ASSESS, scenario=SCENARIO)
    assert code == 2 and name in err and [each.read_text() for each in (tmp_path / "out").iterdir()] == ["mine"]


def test_a_scenario_that_no_draw_can_use_is_bad_input(skyhaul, tmp_path):
    code, _, err = skyhaul(*ASSESS, scenario=yard(vehicle={"cruise_speed": 40}))
    assert code == 2 and "s.json: vehicles[0].cruise_speed" in err and not (tmp_path / "out").exists()


def test_broken_constraints_are_causes_and_each_vehicle_has_its_true_charge():
    unseen = {"type": "traffic", "from": [20, 20], "to": [20, 21], "altitude": 14, "speed": 0.1, "sensed_within": 1}
    surprises = [unseen, {"type": "battery_charge", "vehicle": "v1", "charge": 0.3}]
    scenario = team(yard(tasks=[parcel()], surprises=surprises, uncertainty={}), {}, {"start": "pond", "end": "pond"})
    result = flying.fly_draw(make_draws(load_scenario(scenario), 0, 1)[0])
    assert result.causes == (Cause.SEPARATION,), result.reason
    assert result.min_soc == result.charges[1].min_soc == pytest.approx(0.3, abs=0.01)
    assert min(result.charges[0].socs) == pytest.approx(result.charges[0].min_soc, abs=0.002)


def test_an_exception_in_a_flight_is_a_failure_of_its_own_kind(monkeypatch):
    monkeypatch.setattr(flying.flight, "fly", lambda *_: 1 / 0)
    result = flying.fly_draw(make_draws(load_scenario(SCENARIO), 0, 1)[0])
    assert result.causes == (Cause.ERROR,) and "ZeroDivisionError" in result.reason


def test_validate_shows_the_ranges(skyhaul):
    code, out, _ = skyhaul("validate", "s.json", scenario=SCENARIO)
    assert (
        code == 0 and "uncertainty: battery_health 0.5 to 1, charge_offset -0.18 to 0.1, wind_speed 0 to 3 m/s" in out
    )


def test_the_command_itself_never_loads_the_simulator():
    code = "import sys, skyhaul.cli.display, skyhaul.assessment.assessing, skyhaul.assessment.picture\n"
    code += "assert not {'numba', 'pybullet', 'scipy.stats'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parent)
