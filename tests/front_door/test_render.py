"""`skyhaul render`, and the story that it tells of a stored run."""

import csv
import json
import shutil
from pathlib import Path

import imageio.v2 as imageio
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from worlds import box, flown, parcel, team, yard

from skyhaul import InputError
from skyhaul.envs.rendering import painting
from skyhaul.envs.rendering.renderer import Renderer
from skyhaul.runs import folder, time_lapse
from skyhaul.runs.narration import remarks
from skyhaul.runs.stored import read_stored_run
from skyhaul.runs.storyline import frames_of
from skyhaul.runs.tracks import read_tracks

STORED = Path(__file__).parents[1] / "stored"
TINY = ("--size", "160x90")
WALL = {"type": "obstacle", "at": 12, "polygon": box(135, 0, 140, 110), "height": 40}
GUST = {"type": "wind", "at": 30, "velocity": [0, -0.3]}  # too slight for a replan
BLOCKED = yard({"sensors": "realistic"}, tasks=[parcel()], surprises=[WALL, GUST])


def written(scenario, path):
    flight = flown(scenario)
    folder.write_run(path, flight, picture=False, video=False)
    return flight, path


@pytest.fixture(scope="module")
def blocked(tmp_path_factory):
    """A flight that a new wall makes plan again, and its folder."""
    return written(BLOCKED, tmp_path_factory.mktemp("blocked"))


def stories(path, fps=30, times=None):
    run = read_stored_run(path)
    times = time_lapse.time_lapse(run, 0, run.report.sim_seconds, fps, None) if times is None else times
    return run, list(frames_of(run, times, fps))


def video_of(path):
    with imageio.get_reader(path) as video:
        return np.array(list(video.iter_data()), float), video.get_meta_data()


def test_a_stored_run_gives_back_the_flight_between_its_rows_too(blocked, tmp_path):
    flight, path = blocked
    thinned = shutil.copytree(path, tmp_path / "run")
    header, *rows = (path / "trajectory.csv").read_text().splitlines()
    (thinned / "trajectory.csv").write_text("\n".join([header, *rows[::3], rows[-1]]))
    whole, thin = read_stored_run(path), read_stored_run(thinned)
    for truth in flight.snapshots[5::7]:
        read, state = whole.snapshot(truth.time), truth.vehicles[0].state
        assert (read.tasks_done, read.new_obstacles) == (truth.tasks_done, truth.new_obstacles)
        assert read.vehicles[0].activity == truth.vehicles[0].activity
        for field in ("position", "attitude", "soc", "payload", "steady_wind"):
            assert read.vehicles[0].state[field] == pytest.approx(state[field], abs=1e-3) or truth.time == 30
        assert thin.snapshot(truth.time).vehicles[0].state["position"] == pytest.approx(state["position"], abs=0.03)


def test_the_path_ahead_is_the_one_that_is_then_flown_and_the_old_one_fades_after_the_replan(blocked):
    flight, path = blocked
    _, frames = stories(path)
    positions, wall = flight.track(0)["position"], shapely.Polygon(WALL["polygon"])
    opacities = [story.old_path_opacity for snapshot, story in frames if snapshot.time >= 12]
    assert opacities[0] == 1 and opacities[-1] == 0 and opacities == sorted(opacities, reverse=True)
    for snapshot, story in frames[:-90:10]:
        (own,), row = story.vehicles, flight.snapshots.times.searchsorted(snapshot.time)
        assert own.trail[-1].tolist() == snapshot.vehicles[0].state["position"].tolist()
        if len(own.path) > 1 and snapshot.time > 12:
            assert shapely.LineString(own.path).hausdorff_distance(shapely.LineString(positions[row - 1 :])) < 3
            assert shapely.LineString(own.trail).hausdorff_distance(shapely.LineString(positions[: row + 1])) < 1.5
        assert (len(own.path) > 1 and shapely.LineString(own.path).intersects(wall)) == (snapshot.time < 12)
        assert (len(own.old_path) > 1 and shapely.LineString(own.old_path).intersects(wall)) == (
            story.old_path_opacity > 0
        )


def test_the_story_has_the_task_the_beliefs_a_caption_at_the_replan_and_the_outcome(blocked):
    flight, path = blocked
    _, frames = stories(path)
    tasks = list(dict.fromkeys(story.vehicles[0].task for _, story in frames))
    assert [each for each in tasks if each != "On the ground"] == [
        "Picking up p at home",
        "To shop to deliver p",
        "Delivering p at shop",
        "To home",
    ]
    for snapshot, story in frames[::20]:
        gauge, estimate, *_ = flight.charge_estimates[flight.snapshots.times.searchsorted(snapshot.time - 1e-6), 0]
        own = story.vehicles[0]
        assert (own.gauge[-1, 1], own.estimate[-1, 1]) == pytest.approx((gauge, estimate), abs=0.01)
    captioned = [(snapshot.time, story.caption) for snapshot, story in frames if story.caption]
    assert captioned[0][0] == pytest.approx(12, abs=0.2) and len(captioned) >= 5 * 30
    assert captioned[0][1].heading == "Replan at 0:12" and "An obstacle blocks the way to shop" in captioned[0][1].text
    cards = [story.card for _, story in frames if story.card]
    assert len(cards) == 90 and frames[-1][1].card.opacity == 1 and cards[0].heading == "Success"
    assert (f"{flight.track(0)['soc'].min():.0%}", "least charge\nreserve 15%") in cards[0].figures


def test_all_of_the_story_is_painted(blocked, monkeypatch):
    run, frames = stories(blocked[1])
    painted, paint = [], painting.Painter.text
    monkeypatch.setattr(painting.Painter, "text", lambda *a, **k: (painted.append(a[3]), paint(*a, **k)))
    renderer = Renderer(run.scenario, run.fleet, (1280, 720), "overview")
    for frame in (next(each for each in frames if each[1].caption), frames[-1]):
        renderer.draw(*frame, 1.0)
    wanted = ["gauge", "estimate", "forecast", "reserve 15%", "To shop to deliver p", "Replan at", "no wind", "from N"]
    assert [word for word in (*wanted, "Success") if not any(word in text for text in painted)] == []
    assert "shop" in painted


def test_the_time_lapse_and_its_camera_change_speed_smoothly(blocked):
    run, frames = stories(blocked[1])
    renderer, yaws = Renderer(run.scenario, run.fleet, (16, 16)), []
    for snapshot, story in frames:
        renderer.draw(snapshot, story, 1 / 30)
        yaws.append(renderer.lens.yaw)
    assert np.degrees(abs(np.diff(yaws, 2))).max() < 0.8 and np.degrees(np.ptp(yaws)) > 90
    speeds = np.array([story.speed for _, story in frames[:-90]])
    is_high = np.array([snapshot.vehicles[0].state["position"][2] > 2 for snapshot, _ in frames[:-91]])
    assert abs(np.diff(speeds) / speeds[1:])[is_high].max() < 0.1


def test_a_long_wait_takes_little_of_the_video(tmp_path):
    run, frames = stories(written(yard(tasks=[parcel(ready=3000)]), tmp_path)[1], fps=10)
    parked = [snapshot.vehicles[0].state["grounded"] for snapshot, story in frames if not story.card]
    assert run.report.sim_seconds > 3000 and 0.1 < np.mean(parked) < 0.35


def test_a_replan_is_told_with_what_it_changed_in_the_video_and_at_the_end_of_run(skyhaul, tmp_path):
    swap = {"radius": 8, "charger": {"swap_seconds": 20}}
    places = {"kiosk": {"at": [60, 70], **swap}, "pond": {"at": [60, 130], **swap}}
    outage = {"type": "charger_outage", "at": 3, "place": "kiosk"}
    scenario = yard({"charge": 0.23}, places=places, tasks=[parcel()], surprises=[outage])
    code, out, _ = skyhaul("run", "s.json", "--out", "out", "--no-video", scenario=scenario)
    run = read_stored_run(tmp_path / "out")
    replans = [each for each in remarks(run.report, run.plans) if each.type == "replan"]
    planned, happened = out.split("What happened:")
    assert (
        code == 0
        and "q now charges at pond, no longer charges at kiosk and finishes" in replans[0].change
        and "pond" not in planned
    )
    assert all(f"Replan at {each.time:.0f} s: {each.reason}\n  {each.change}\n" in happened for each in replans)
    charged = next(each for each in run.report.events if each.type == "charge")
    assert [f"{charged.t:.0f}", "q", "charge", "pond", "100%"] in [line.split() for line in happened.splitlines()]
    assert happened.index("Success after") > happened.index("100%")


def test_the_default_is_720_lines_at_30_frames_a_second(skyhaul, blocked):
    assert skyhaul("render", str(blocked[1]), "--out", "v.mp4", "--from", "20", "--to", "21", "--speed", "2")[0] == 0
    frames, facts = video_of("v.mp4")
    assert (facts["size"], facts["fps"], len(frames)) == ((1280, 720), 30, 15) and frames.std() > 20


def test_each_camera_and_each_vehicle_gives_another_video(skyhaul, tmp_path):
    written(
        team(yard(tasks=[parcel(), parcel("r", "pond", "shop")]), {}, {"start": "pond", "end": "pond"}),
        tmp_path / "run",
    )
    choices = [["--camera", "overview"], ["--camera", "onboard"], ["--vehicle", "v0"], ["--vehicle", "v1"]]
    videos = []
    for choice in choices:
        assert skyhaul("render", "run", "--out", "new/v.mp4", *TINY, "--to", "20", "--speed", "20", *choice)[0] == 0
        videos.append(video_of("new/v.mp4")[0])
    assert all(abs(a - b).mean() > 3 for i, a in enumerate(videos) for b in videos[:i])
    assert [each.name for each in (tmp_path / "new").iterdir()] == ["v.mp4"]


def test_a_gif_loops_and_lasts_as_long_as_asked(skyhaul, blocked):
    assert (
        skyhaul("render", str(blocked[1]), "--out", "a b.GIF", "--size", "161x91", "--to", "40", "--speed", "20")[0]
        == 0
    )
    with Image.open("a b.GIF") as gif:
        assert (gif.format, gif.size, gif.info["loop"], gif.n_frames * gif.info["duration"]) == (
            "GIF",
            (161, 91),
            0,
            2000,
        )


@pytest.mark.parametrize("name", ["version1/run", "plan_history1"])
def test_stored_runs_are_drawn_without_flying_and_stay_as_they_are(skyhaul, monkeypatch, name):
    monkeypatch.setattr("skyhaul.dynamics.simulation.Simulation.__init__", None)
    before = {each: each.read_bytes() for each in (STORED / name).iterdir()}
    assert skyhaul("render", str(STORED / name), "--out", "v.mp4", *TINY, "--speed", "30")[0] == 0
    assert before == {each: each.read_bytes() for each in (STORED / name).iterdir()}
    _, frames = stories(STORED / name)
    assert video_of("v.mp4")[0].std() > 10 and frames[-1][1].card.success
    assert any(len(story.vehicles[0].path) > 1 and len(story.vehicles[0].forecast) for _, story in frames)


def test_a_folder_without_the_history_shows_no_path_that_it_does_not_know(blocked, tmp_path):
    old = shutil.copytree(blocked[1], tmp_path / "old", ignore=shutil.ignore_patterns("plan_history.json"))
    before, after = (story for _, story in stories(old, times=np.array([11.0, 13.0]))[1])
    assert len(before.vehicles[0].path) > 1 and not len(after.vehicles[0].path) and len(after.vehicles[0].old_path) > 1
    assert after.vehicles[0].task == "To shop to deliver p" and after.caption.heading == "Replan at 0:12"


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8-sig", ";"), ("utf-16", "\t")])
def test_a_trajectory_that_a_spreadsheet_has_sorted_and_saved_reads_the_same(blocked, tmp_path, encoding, delimiter):
    header, *rows = csv.reader((blocked[1] / "trajectory.csv").read_text().splitlines())
    with (tmp_path / "t.csv").open("w", encoding=encoding, newline="") as file:
        changed = [[cell.replace(".", ",") for cell in row[::-1]] for row in (header, *rows[::-1])]
        csv.writer(file, delimiter=delimiter).writerows([*changed, [""] * len(header)])
    clean, saved = read_tracks(blocked[1] / "trajectory.csv")["q"], read_tracks(tmp_path / "t.csv")["q"]
    assert np.array_equal(clean.rows, saved.rows) and clean.activities == saved.activities


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(["trajectory.csv", "report.json", "plan_history.json"]), st.floats(0, 1), st.text(max_size=4))
def test_a_damaged_file_is_told_or_refused_by_name(tmp_path_factory, file, where, junk):
    path = shutil.copytree(STORED / "plan_history1", tmp_path_factory.mktemp("damaged") / "run")
    text = (path / file).read_text()
    cut = int(where * len(text))
    (path / file).write_text(text[:cut] + junk + text[cut + 3 :], encoding="utf-8")
    try:
        stories(path, fps=1)
    except InputError as error:
        assert file in str(error)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--out", "v.avi"], "ends in .mp4 or .gif"),
        (["--size", "720p"], "write it as 1280x720"),
        (["--size", "321x200"], "322 by 200"),
        (["--vehicle", "qq"], "did you mean 'q'"),
        (["--from", "999"], "from 0 to under"),
        (["--from", "nan"], "from 0 to under"),
        (["--from", "9", "--to", "9"], "later than 9"),
        (["--to", "nan"], "later than 0"),
        (["--speed", "0"], "--speed"),
        (["--speed", "1e-9"], "--speed"),
    ],
)
def test_bad_options_are_refused_and_an_older_video_is_kept(skyhaul, blocked, tmp_path, more, words):
    (tmp_path / "v.mp4").write_text("older")
    code, _, errors = skyhaul("render", str(blocked[1]), "--out", "v.mp4", *more)
    assert code == 2 and words in errors and [each.read_text() for each in tmp_path.iterdir()] == ["older"]


def test_a_folder_that_is_no_whole_run_is_refused(skyhaul, blocked, tmp_path):
    assert "is not a run folder" in skyhaul("render", "nowhere", "--out", "v.mp4")[2]
    assert skyhaul("plan", "s.json", "--out", "planned", scenario=yard())[0] == 0
    assert "a plan that was not flown" in skyhaul("render", "planned", "--out", "v.mp4")[2]
    later = shutil.copytree(blocked[1], tmp_path / "later")
    (later / "plan_history.json").write_text(json.dumps({"version": 2, "plans": []}))
    assert "plan_history.json: version" in skyhaul("render", "later", "--out", "v.mp4")[2]


def test_an_encoder_that_fails_leaves_no_file_and_a_short_error(skyhaul, blocked, tmp_path, monkeypatch):
    monkeypatch.setattr("skyhaul.runs.encoding._H264", ("-c:v", "no_such_codec"))
    code, _, errors = skyhaul("render", str(blocked[1]), "--out", "v.mp4", *TINY)
    assert code == 2 and "the video encoder failed" in errors and not list(tmp_path.iterdir())
