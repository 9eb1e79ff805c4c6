from typing import Literal

import jsonschema
import pytest
from worlds import county, events, flown, track, yard

import skyhaul
from skyhaul.runs import folder
from skyhaul.scenarios import Task, WorkStep, register_task_type, scenario_schema, tasks


class Sample(Task):
    type: Literal["sample"]
    lake: str
    lab: str

    def steps(self, places):
        return [WorkStep("pump", [self.lake], 6, airborne=True, mass=0.3), WorkStep("hand_in", [self.lab], 2)]

    def problems(self, places):
        if self.lake == self.lab:
            yield "lab", "is the lake; name another place"


SAMPLE = {"name": "s", "type": "sample", "lake": "pond", "lab": "shop"}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(tasks.TASK_TYPES, "sample", None)  # so that it is removed again
    register_task_type(Sample)


@pytest.mark.parametrize("world", [yard, county])
def test_a_type_from_outside_is_flown_step_by_step_and_drawn(world, tmp_path):
    flight = flown(world(tasks=[SAMPLE]))
    (pumped,), (handed,) = events(flight, "pump"), events(flight, "hand_in")
    pumping = [each for each in flight.snapshots if each.vehicles[0].activity == "pump"]
    assert flight.success and (pumped["place"], handed["place"]) == ("pond", "shop")
    assert pumping[-1].time - pumping[0].time == pytest.approx(6, abs=0.2)
    assert not any(each.vehicles[0].state["grounded"] for each in pumping)
    assert track(flight, "payload").max() == 0.3 and track(flight, "payload")[-1] == 0
    folder.write_run(tmp_path, flight, video=False)
    assert (tmp_path / "gantt.png").stat().st_size and '"pump":"#0c8599"' in (tmp_path / "report.html").read_text()
    assert skyhaul.load_scenario(tmp_path / "scenario.json").tasks == flight.scenario.tasks


def test_it_may_arrive_as_a_surprise():
    flight = flown(yard(surprises=[{"type": "task", "at": 3, "task": SAMPLE}]))
    assert flight.success and events(flight, "hand_in")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lake": "pnod"}, r"tasks\[0\].lake: there is no place 'pnod'; did you mean 'pond'"),
        ({"lab": "pond"}, r"tasks\[0\].lab: is the lake"),
        ({"lak": "pond"}, r"tasks\[0\].lak: is not a known key"),
        ({"type": "sampel"}, "did you mean 'sample'"),
    ],
)
def test_its_keys_are_checked_like_any_others(change, words):
    with pytest.raises(skyhaul.InputError, match=words):
        skyhaul.load_scenario(yard(tasks=[SAMPLE | change]))


@pytest.mark.parametrize(
    "steps",
    [
        [],
        WorkStep("look", ["pond"]),
        iter([WorkStep("look", ["pond"])]),
        [WorkStep("look", [object()])],
        [WorkStep("look", [])],
        [WorkStep("look", "pond")],
        [WorkStep("look", ["pond", "shop"])],
        [WorkStep("look", ["pond"], mass=1)],
        [WorkStep("charge", ["pond"])],
        [WorkStep("a,b", ["pond"])],
        [WorkStep("look", ["pond"]), WorkStep("look", ["shop"])],
        [WorkStep("look", ["pond"], seconds=-1)],
        [WorkStep("look", ["pond"], colour="reddish")],
    ],
)
def test_steps_that_cannot_be_flown_are_refused_as_the_scenario_loads(steps, monkeypatch):
    monkeypatch.setattr(Sample, "steps", lambda *_: steps)
    with pytest.raises(skyhaul.InputError, match=r"tasks\[0\].type: sample"):
        skyhaul.load_scenario(yard(tasks=[SAMPLE]))


def test_only_a_whole_type_with_a_name_of_its_own_is_registered():
    class NoSteps(Task):
        type: Literal["nothing"]

    class Taken(Sample):
        type: Literal["visit"]

    for wrong in (NoSteps, Taken, dict):
        with pytest.raises(skyhaul.InputError):
            register_task_type(wrong)


def test_a_place_that_is_looked_up_in_a_check_may_be_mistyped(monkeypatch):
    monkeypatch.setattr(Sample, "problems", lambda self, places: places[self.lake].supplies and None)
    with pytest.raises(skyhaul.InputError, match="lake: there is no place 'pnod'"):
        skyhaul.load_scenario(yard(tasks=[SAMPLE | {"lake": "pnod"}]))


def test_a_problem_without_its_key_is_refused(monkeypatch):
    monkeypatch.setattr(Sample, "problems", lambda *_: ["it is wrong"])
    with pytest.raises(skyhaul.InputError, match="must yield a key and a sentence"):
        skyhaul.load_scenario(yard(tasks=[SAMPLE]))


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package that offers the type `sample`, and a broken one."""
    (tmp_path / "lakes.py").write_text(
        "from typing import Literal\nfrom skyhaul.scenarios.tasks.visit import Visit\n"
        "class Look(Visit):\n    type: Literal['sample']\n"
    )
    (info := tmp_path / "lakes-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lakes\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[skyhaul.task_types]\nbroken = nowhere:Lost\nsample = lakes:Look\n")
    monkeypatch.syspath_prepend(tmp_path)


def test_an_installed_package_can_offer_a_type_though_another_is_broken(installed):
    del tasks.TASK_TYPES["sample"]
    scenario = skyhaul.load_scenario(yard(tasks=[{"name": "s", "type": "sample", "place": "pond"}]))
    assert type(scenario.tasks[0]).__name__ == "Look"


@pytest.mark.parametrize(("name", "words"), [("broken", "cannot load nowhere:Lost"), ("delivry", "mean 'delivery'")])
def test_a_type_that_cannot_be_had_is_named_and_replaces_no_other(installed, name, words):
    with pytest.raises(skyhaul.InputError, match=words):
        skyhaul.load_scenario(yard(tasks=[{"name": "s", "type": name}]))
    assert tasks.TASK_TYPES["sample"] is Sample


def test_the_schema_knows_it():
    jsonschema.validate(yard(tasks=[SAMPLE]), scenario_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yard(tasks=[SAMPLE | {"lake": None}]), scenario_schema())
