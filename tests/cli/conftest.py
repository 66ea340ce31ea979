import json
import shlex
import shutil
from dataclasses import dataclass

import pytest

import rhs_learn as rl
from rhs_datasets import trajectories
from rhs_learn._cli import main


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str


class Shell:
    """Runs command lines in this process, in a folder of their own."""

    def __init__(self, capsys, folder):
        self.capsys, self.folder = capsys, folder

    def __call__(self, line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return Outcome(stop.value.code, *self.capsys.readouterr())

    def text(self, line):
        outcome = self(line)
        assert (outcome.status, outcome.err) == (0, "")
        return outcome.out

    def json(self, line):
        return json.loads(self.text(f"{line} --json"), parse_constant=pytest.fail)

    def error(self, line):
        """The message of a command that must fail in one line, and leave every file as it was."""
        before = self._files()
        outcome = self(line)
        assert (outcome.status, outcome.out) == (1, "")
        assert outcome.err.startswith("error: ")
        assert outcome.err.count("\n") == 1
        assert self._files() == before
        return outcome.err

    def _files(self):
        return {path: path.is_file() and path.read_bytes() for path in self.folder.rglob("*")}


@pytest.fixture(scope="session")
def burgers():
    return trajectories("burgers", runs=3, points=48, times=41, nu=0.2)


@pytest.fixture(scope="session")
def prepared(tmp_path_factory, burgers):
    """A folder with run.nc, a model.nc fitted to it, and other.nc from another initial state."""
    folder = tmp_path_factory.mktemp("prepared")
    burgers.isel(run=0, drop=True).to_netcdf(folder / "run.nc")
    burgers.isel(run=1, drop=True).to_netcdf(folder / "other.nc")
    rl.fit(folder / "run.nc", "sparse").save(folder / "model.nc")
    return folder


@pytest.fixture
def shell(capsys, tmp_path, monkeypatch, prepared):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RHS_LEARN_DEBUG", raising=False)
    return Shell(capsys, tmp_path)
