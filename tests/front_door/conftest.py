import json

import pytest

from skyhaul.cli import main


@pytest.fixture
def skyhaul(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder, on a scenario if one is given. Returns the code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, scenario=None):
        if scenario:
            (tmp_path / "s.json").write_text(json.dumps(scenario))
        with pytest.raises(SystemExit) as exit_:
            main([*arguments])
        return exit_.value.code, *capsys.readouterr()

    return call
