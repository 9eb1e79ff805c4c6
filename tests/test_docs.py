"""Every example in the README and the manual runs."""

import re
import shlex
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


def test_the_commands_of_the_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("parcel.yaml").write_text(blocks(PAGES[0], "yaml")[0])
    commands = [shlex.split(line, comments=True) for block in blocks(PAGES[0], "sh") for line in block.splitlines()]
    for program, *arguments in commands:
        assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text() if program == "make" else succeeds(*arguments)


@pytest.mark.parametrize("text", blocks(ROOT / "docs/scenarios.md", "yaml"), ids=lambda text: text.split("\n")[1])
def test_the_scenarios_of_the_manual_fly(text, tmp_path):
    (tmp_path / "s.yaml").write_text(text)
    assert succeeds("run", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "out"), "--no-video")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
