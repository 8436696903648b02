import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from abforecast.cli import run

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "sample_data" / "two_arm_test.csv"
ARRIVALS = ROOT / "sample_data" / "arrivals.csv"
HISTORY = ROOT / "sample_data" / "history.parquet"


def holds(new, old):
    """Whether a JSON document has every value of an older one, whatever fields it adds."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old)


@dataclass(frozen=True)
class Ran:
    code: int
    out: str
    err: str

    @property
    def document(self):
        return json.loads(self.out)

    @property
    def words(self):
        """Standard output without its line breaks."""
        return " ".join(self.out.split())

    def refused(self, *phrases):
        assert self.code == 2
        assert self.err.count("Error: ") == 1
        for phrase in phrases:
            assert phrase in self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            run([str(argument) for argument in arguments])
        return Ran(stop.value.code, *capsys.readouterr())

    return command
