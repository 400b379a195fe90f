import json
import sys
from types import SimpleNamespace

import pytest

from pytest_formation.cli.main import main


@pytest.fixture
def formation(monkeypatch, capsys):
    """Runs the command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["formation", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code, out=out, err=err)

    return run


@pytest.fixture
def formation_json(formation):
    def run(*arguments):
        result = formation(*arguments, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out, parse_constant=pytest.fail)

    return run
