"""What the first run compiles and says, and that the second compiles nothing."""

import json
import os
import subprocess
import sys

RECORDER = """
import atexit, json, sys
from numba.core import event

class Recorder(event.Listener):
    modules = set()
    def on_start(self, compiling):
        self.modules.add(compiling.data["dispatcher"].py_func.__module__)
    def on_end(self, compiling):
        pass

event.register("numba:compile", Recorder())
atexit.register(lambda: print(json.dumps([sorted(Recorder.modules), sorted(sys.modules)])))
"""


def run(code, folder):
    """Return the modules whose kernels the code compiled, those that it imported, and its standard error."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run(
        [sys.executable, "-c", RECORDER + code], capture_output=True, text=True, env=environment, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    return *json.loads(done.stdout.splitlines()[-1]), done.stderr


def among(modules, *words):
    return [name for name in modules if any(word in name for word in words)]


def test_hover_compiles_no_other_kind_no_sensor_errors_and_no_planner(tmp_path):
    code = "import gymnasium, skyhaul; env = gymnasium.make('skyhaul/Hover-v0'); env.reset(); env.step([0, 0, 0, 0])"
    compiled, imported, said = run(code, tmp_path)
    assert among(compiled, "multirotor") and not among(compiled, "wing", "dubins", "errors", "depth")
    assert not among(imported, "skyhaul.planners", "matplotlib")
    assert said == "", "a program that is not at a terminal stays quiet"


def test_the_first_run_says_that_it_compiles_and_the_second_compiles_nothing(tmp_path):
    code = "from skyhaul.cli import main; main(['run', 'delivery', '--no-video'])"
    compiled, _, said = run(code, tmp_path)
    assert said.startswith("Compiling ") and "first run only" in said
    assert among(compiled, "multirotor") and not among(compiled, "wing", "dubins", "envs.tasks")
    compiled, imported, said = run(code, tmp_path)
    assert compiled == [] and "Compiling" not in said
    assert not among(imported, "rendering.views", "rendering.scene", "runs.video", "imageio", "moviepy")
