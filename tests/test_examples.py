import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ARGUMENTS = {
    "own_city.py": [ROOT / "tests/samples/town.geojson", "47.0005", "8.0005", "47.0018", "8.0018"],
    "train_with_sb3.py": ["24576"],
}
OUTPUTS = {
    "gate_course.py": r"(9\d|100)% of \d+ flights",
    "record_video.py": "outcome: ",  # it is too brief to succeed
    "train_with_sb3.py": r"ep_rew_mean +\| \d(.|\n)*outcome: ",  # likewise
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_the_example_runs_to_its_outcome(script, tmp_path):
    command = [sys.executable, script, *ARGUMENTS.get(script.name, [])]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert re.search(OUTPUTS.get(script.name, "outcome: done\n"), result.stdout), result.stdout
    assert script.name != "record_video.py" or list(tmp_path.glob("runs/videos/*.mp4"))


def test_a_task_of_ones_own_takes_under_60_lines():
    assert len((ROOT / "examples/gate_course.py").read_text().splitlines()) < 60
