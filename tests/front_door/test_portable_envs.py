"""Datasets, training runs and workers do not depend on the folder in which a command was given."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from worlds import parcel, yard

from skyhaul.learning.episodes import Job, run_job
from skyhaul.learning.recipes import EnvConfig
from skyhaul.scenarios.documents import read_document

TESTS = Path(__file__).parents[1]
AIRFRAME = TESTS / "stored/version1/multirotor.yaml"


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The current folder, with an airframe, a map, and scenarios that name them by relative paths."""
    folder = tmp_path / "project"
    (folder / "missions").mkdir(parents=True)
    shutil.copy(AIRFRAME, folder / "own.yaml")
    shutil.copy(TESTS / "samples/town.geojson", folder)
    own = {"model": "../own.yaml"}
    (folder / "missions/yard.json").write_text(json.dumps(yard(own, tasks=[parcel()])))
    town = yard({"end": "shop", "cruise_altitude": 60}) | {"world": {"buildings": {"file": "../town.geojson"}}}
    (folder / "missions/town.json").write_text(json.dumps(town))
    monkeypatch.chdir(folder)
    return folder


def replay(root, name, monkeypatch):
    """The observations of a dataset's first episode, and those that its recovered env gives for its actions."""
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(root))
    dataset = minari.load_dataset(f"skyhaul/{name.lower()}/planner-v0")
    env, episode = dataset.recover_environment(), dataset[0]
    actions = episode.actions
    if isinstance(actions, dict):
        actions = [dict(zip(actions, each)) for each in zip(*actions.values())]
    return episode.observations, np.array([env.reset(seed=0)[0], *(env.step(action)[0] for action in actions)])


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("Hover", "--vehicle own.yaml --set max_seconds=1 --set max_episode_steps=99"),
        ("Navigate", "--scenario missions/town.json"),
        ("Mission", "--scenario missions/yard.json --set max_seconds=10"),
        ("Dispatch", "--scenario missions/yard.json --set physics=model"),
    ],
)
def test_a_copied_dataset_recovers_its_env_when_its_files_are_gone(skyhaul, project, monkeypatch, name, option):
    code, _, errors = skyhaul("collect", "--env", name, *option.split(), "--episodes", "1", "--out", "data")
    assert code == 0, errors
    arguments = EnvConfig.parse(name, option.split()[3::2], **{option.split()[0][2:]: option.split()[1]})
    from_files = run_job(Job(arguments, "planner", 0, record=True)).observations
    copy = shutil.move(project / "data", project.parent / "copy")
    monkeypatch.chdir(project.parent)
    shutil.rmtree(project)
    stored, replayed = replay(copy, name, monkeypatch)
    assert np.array_equal(stored, replayed) and np.array_equal(stored, from_files)
    assert str(project) not in next(Path(copy).rglob("metadata.json")).read_text()


def test_a_stored_dataset_with_an_airframe_recovers_its_env(tmp_path, monkeypatch):
    stored, replayed = replay(
        shutil.copytree(TESTS / "stored/airframe_dataset1", tmp_path / "copy"), "Hover", monkeypatch
    )
    assert replayed.shape == stored.shape and replayed[0] == pytest.approx(stored[0], abs=0.05)


def test_two_airframe_files_with_one_name_stay_apart(project):
    Path("missions/own.yaml").write_text(json.dumps(read_document(AIRFRAME) | {"mass": 1.234}))
    vehicles = [
        {"name": name, "start": "home", "model": model}
        for name, model in [("a", "own.yaml"), ("b", "missions/own.yaml")]
    ]
    config = EnvConfig("Mission", {"scenario": yard(vehicles=vehicles)})
    masses = [[each.airframe.mass for each in one.make().unwrapped.fleet] for one in (config, config.self_contained())]
    assert masses[0] == masses[1] and masses[0][0] != masses[0][1]


def test_a_worker_in_another_folder_finds_weights_and_modules(project, monkeypatch):
    shutil.copy(TESTS / "stored/version1/policy.npz", project)
    Path("beside_the_caller.py").write_text("def act(obs): return 0 * obs[:4]")
    jobs = [Job(EnvConfig("Hover", {"max_seconds": 0.1}), name, 0) for name in ("policy.npz", "beside_the_caller:act")]
    monkeypatch.chdir(project.parent)
    assert [run_job(job).seconds for job in jobs] == pytest.approx([0.1, 0.1]) and Path.cwd() == project.parent


def test_a_run_is_matched_by_its_files_and_not_by_how_their_paths_are_written(project, monkeypatch):
    def mission(path, **more):
        return EnvConfig("Mission", {"scenario": path, **more})

    arguments, files = mission("missions/yard.json").arguments, mission("missions/yard.json").files()
    monkeypatch.chdir(project.parent)
    for stored in (files, {}):  # older runs stored none
        assert mission("project/missions/yard.json").matches(arguments, stored)
        assert not mission("project/missions/town.json").matches(arguments, stored)
        assert not mission("project/missions/yard.json", max_seconds=9).matches(arguments, stored)
        assert not mission("delivery").matches(arguments, stored)
    monkeypatch.chdir(shutil.copytree(project, project.parent / "moved"))
    assert mission("missions/yard.json").matches(arguments, files)
    Path("own.yaml").write_text(json.dumps(read_document(AIRFRAME) | {"mass": 1.234}))
    assert not mission("missions/yard.json").matches(arguments, files)
