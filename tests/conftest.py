import json
import sys
from typing import NamedTuple

import pytest

from gridsim.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in an empty folder. An unexpected exception fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def unverified(monkeypatch):
    """Spares a test that runs many studies all but one of each study's pandapower checks."""
    monkeypatch.setattr("gridsim.studies.sites.verification.SITES_VERIFIED", 0)
