import json
import shlex

import pytest

from multiarm.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command, and give its output as JSON, or else its error."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main([*shlex.split(command), "--json"]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run
