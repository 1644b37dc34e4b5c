import json
from dataclasses import dataclass

import pytest

from scnd_bullwhip.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capfd):
    """Run a command in this process. An exception that would print a traceback fails the test."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def lanes_file(tmp_path):
    def lanes_file(*rows, header="customer,supplier,lead_time"):
        path = tmp_path / "lanes.csv"
        path.write_text("\n".join([header, *rows]), encoding="utf-8")
        return path

    return lanes_file
