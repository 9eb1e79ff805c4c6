"""Bad and oversized input ends in one line, never a traceback."""

import json
import subprocess
import sys

import pytest
from worlds import box, county, parcel, yard

MEMORY = 2 * 2**30
CAPPED = (
    f"import resource; resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY}, {MEMORY}))\n"
    "from skyhaul.cli import main; main()"
)
WALL = {"polygon": box(90, -10, 110, 210)}
SLOW = {"home": {"at": [20, 20], "radius": 8, "charger": {"power": 0.001}}, "pad": {"at": [100, 120], "radius": 8}}


@pytest.mark.parametrize(
    ("scenario", "code", "words"),
    [
        (yard(tasks=[parcel(mass=float("nan"))]), 2, "finite"),
        (yard(tasks=[parcel(mass=-1)]), 2, "tasks[0].mass"),
        (yard(tasks=[parcel(to="shoq")]), 2, "did you mean 'shop'"),
        (yard(world={"obstacles": [{"polygon": [[0, 0], [9, 9], [9, 0], [0, 9]]}]}), 2, "simple polygon"),
        (yard(world={"obstacles": [{"polygon": box(0, 0, 50, 50)}]}), 2, "vehicles[0].start"),
        (yard(tasks=[parcel()], world={"obstacles": [WALL]}), 3, "task p"),
        (yard(tasks=[parcel(mass=50)]), 3, "50 kg"),
        (yard(tasks=[parcel()], world={"wind": {"velocity": [-30, 0]}}), None, "wind"),
        (county(tasks=[parcel()], world={"wind": {"velocity": [-40, 0]}}), None, "wind"),
        (yard(tasks=[parcel(window=[1.7e8, None])]), 2, "7 days"),
        (yard(tasks=[parcel()], places=SLOW, vehicle={"charge": 0.15}), 3, "7 days"),
        (yard(world={"bounds": [0, 0, 5e6, 5e6]}), 2, "1000 km"),
    ],
)
def test_what_cannot_be_flown_gets_one_line(skyhaul, tmp_path, scenario, code, words):
    status, _, errors = skyhaul("run", "s.json", "--out", "out", scenario=scenario)
    assert status in ([code] if code else [2, 3]) and words in errors and errors.count("\n") == 1, errors
    assert not (tmp_path / "out").exists()


OVERSIZED = {
    "size.json": (lambda: " " * 100_000_001, "100 MB"),
    "values.json": (lambda: "[" + "[]," * 20_000_000 + "[]]", "values"),
    "values.yaml": (lambda: "a: [" + "1," * 600_000 + "]", "save it as JSON"),
    "deep.json": (lambda: "[" * 100_000, "nested too deeply"),
    "deep.yaml": (lambda: "a: " + "[" * 100_000, "nested too deeply"),
    "tactic.json": (lambda: '{"tactic": ' + '{"sequence": [' * 100 + "]}" * 100 + "}", "nested too deeply"),
    "aliases.yaml": (
        lambda: "k0: &k0 [1]\n" + "".join(f"k{i + 1}: &k{i + 1} [*k{i}, *k{i}]\n" for i in range(40)),
        "aliases",
    ),
    "vertices.json": (lambda: json.dumps(yard(world={"obstacles": [{"polygon": [[0, 0]] * 1_000_001}]})), "vertices"),
    "tasks.json": (lambda: json.dumps(yard(tasks=[parcel()] * 5001)), "tasks: has 5,001"),
    "vehicles.json": (lambda: json.dumps(yard(vehicles=[{"name": "v", "start": "home"}] * 201)), "vehicles: has 201"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize("name", OVERSIZED)
def test_oversized_files_are_refused_under_a_memory_cap(tmp_path, name):
    text, words = OVERSIZED[name]
    (tmp_path / name).write_text(text())
    result = subprocess.run([sys.executable, "-c", CAPPED, "run", name], capture_output=True, text=True, cwd=tmp_path)
    (tmp_path / name).unlink()
    assert result.returncode == 2 and words in result.stderr and result.stderr.count("\n") == 1, result.stderr[-500:]
