import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ARGUMENTS = {
    "own_city.py": [ROOT / "tests/samples/town.geojson", "47.0005", "8.0005", "47.0018", "8.0018"],
    "train_with_sb3.py": ["8192"],
}
TOO_BRIEF_TO_SUCCEED = ("train_with_sb3.py", "record_video.py")


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_the_example_runs_to_its_outcome(script, tmp_path):
    command = [sys.executable, script, *ARGUMENTS.get(script.name, [])]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert ("outcome: " if script.name in TOO_BRIEF_TO_SUCCEED else "outcome: done\n") in result.stdout
    assert script.name != "record_video.py" or list(tmp_path.glob("runs/videos/*.mp4"))
