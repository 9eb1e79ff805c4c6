import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["scenarios", "dynamics", "planners", "envs", "skyhaul"]


def layers_imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would hide the direction"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for top, second, *_ in (f"{name}.".split(".") for name in names):
            if top == "skyhaul":
                yield second if second in LAYERS else "skyhaul"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    files = list((ROOT / layer).rglob("*.py"))
    assert files
    for path in files:
        assert set(layers_imported(path.read_text())) <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def test_an_import_from_above_would_be_seen():
    source = "import skyhaul\nfrom skyhaul import envs\ndef f():\n    from skyhaul.planners.paths import Roadmap"
    assert set(layers_imported(source)) == {"skyhaul", "envs", "planners"}


def test_importing_is_silent_and_loads_nothing_heavy():
    code = (
        "import sys, skyhaul, skyhaul.cli\n"
        "assert not {'numba', 'pybullet', 'cvxpy', 'matplotlib', 'scipy'} & set(sys.modules)\n"
        "skyhaul.planners.Roadmap, skyhaul.PlannerPolicy"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT / "tests")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
