"""Every example in the README and the manual runs."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from skyhaul.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def succeeds(*arguments):
    with pytest.raises(SystemExit) as exit_:
        main(list(arguments))
    return exit_.value.code == 0


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in blocks(page, "python")], ids=lambda code: code[-30:]
)
def test_python_examples(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize(("page", "file"), [("README.md", "parcel.yaml"), ("docs/cities.md", "town.yaml")])
def test_the_commands_of_a_walk_through(tmp_path, monkeypatch, page, file):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/samples/town.geojson", tmp_path)
    Path(file).write_text(blocks(ROOT / page, "yaml")[0])
    commands = [shlex.split(line, comments=True) for block in blocks(ROOT / page, "sh") for line in block.splitlines()]
    for program, *arguments in commands:
        assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text() if program == "make" else succeeds(*arguments)


@pytest.mark.parametrize("text", blocks(ROOT / "docs/scenarios.md", "yaml"), ids=lambda text: text.split("\n")[1])
def test_the_scenarios_of_the_manual_fly(text, tmp_path):
    (tmp_path / "s.yaml").write_text(text)
    assert succeeds("run", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "out"), "--no-video")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]+)', page.read_text()):
        assert (page.parent / target).exists()
