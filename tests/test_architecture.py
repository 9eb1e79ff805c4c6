"""The shape that docs/architecture.md describes, held in place."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from skyhaul.dynamics.vehicles import AIRFRAME_TYPES

ROOT = Path(__file__).parents[1]
LAYERS = ["scenarios", "dynamics", "planners", "envs", "skyhaul"]
SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}
KIND_FOLDERS = {each.__module__.split(".")[-2] for each in AIRFRAME_TYPES.values()}
KIND_WORDS = {*AIRFRAME_TYPES, *KIND_FOLDERS, *(each.category for each in AIRFRAME_TYPES.values())}
TABLE_AND_SWITCH = ("dynamics/vehicles/__init__.py", "dynamics/vehicles/switch.py")


def imports(tree):
    """Every dotted name that is imported, at any depth, whether at run time or only for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would hide the direction"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def layers_imported(tree):
    for top, second, *_ in (f"{name}.".split(".") for name in imports(tree)):
        if top == "skyhaul":
            yield second if second in LAYERS else "skyhaul"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    files = [path for path in SOURCES if path.startswith(f"{layer}/")]
    assert files
    for path in files:
        assert set(layers_imported(SOURCES[path])) <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def test_an_import_from_above_would_be_seen():
    source = "import skyhaul\nfrom skyhaul import envs\ndef f():\n    from skyhaul.planners.paths import Roadmap"
    assert set(layers_imported(ast.parse(source))) == {"skyhaul", "envs", "planners"}


def test_importing_is_silent_and_loads_nothing_heavy():
    code = (
        "import sys, skyhaul, skyhaul.cli\n"
        "assert not {'numba', 'pybullet', 'cvxpy', 'matplotlib', 'scipy'} & set(sys.modules)\n"
        "skyhaul.planners.Roadmap, skyhaul.PlannerPolicy"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT / "tests")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def questions_about_the_kind(tree):
    """Imports of a kind's own code, uses of its name or its code, and decisions that hang on `.kind`."""
    for name in imports(tree):
        parts = name.split(".")
        if parts[2:3] == ["vehicles"] and {*parts[3:]} & {*KIND_FOLDERS, "KIND_CODES"}:
            yield name
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and node.value in KIND_WORDS:
            yield repr(node.value)
        if isinstance(node, ast.Compare | ast.Subscript):
            operands = [node.left, *node.comparators] if isinstance(node, ast.Compare) else [node.slice]
        else:
            operands = [node.subject] if isinstance(node, ast.Match) else []
        yield from (text for text in map(ast.unparse, operands) if text.endswith((".kind", "['kind']", ".category")))


def test_only_a_kinds_own_folders_the_table_and_the_switch_know_the_kind():
    own = tuple(f"{layer}/vehicles/{folder}/" for layer in ("dynamics", "planners") for folder in KIND_FOLDERS)
    outside = {path: tree for path, tree in SOURCES.items() if not path.startswith((*own, *TABLE_AND_SWITCH))}
    assert len(outside) > 200
    assert {path: found for path, tree in outside.items() if (found := [*questions_about_the_kind(tree)])} == {}


@pytest.mark.parametrize(
    "source",
    [
        "if aircraft.kind != other: ...",
        "model = {'wing': 1}",
        "SPEEDS[airframe.category]",
        "params['kind'] == 0",
        "match aircraft.kind:\n case _: ...",
        "from skyhaul.dynamics.vehicles.fixed_wing.airframe import FixedWing",
        "from skyhaul.planners.vehicles import multirotor",
    ],
)
def test_a_question_about_the_kind_would_be_seen(source):
    assert [*questions_about_the_kind(ast.parse(source))]


def test_the_packages_of_the_planners_import_one_another_without_a_cycle():
    graph = nx.DiGraph(
        (path.split("/")[1], name.split(".")[2])
        for path, tree in SOURCES.items()
        for name in imports(tree)
        if path.startswith("planners/") and name.startswith("skyhaul.planners.")
    )
    graph.remove_edges_from([*nx.selfloop_edges(graph)])
    assert len(graph) > 10 and [*nx.simple_cycles(graph)] == []


def test_every_file_of_the_planners_is_in_a_package():
    assert [path.name for path in ROOT.glob("planners/*.py")] == ["__init__.py"]


def test_nothing_is_probed_with_hasattr_and_no_decision_reads_a_message():
    for path, tree in SOURCES.items():
        for call in (ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)):
            assert call != "hasattr", path
            assert not call.endswith(("reason.startswith", "reason.endswith", "str(error).startswith")), path
