import errno
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._cli import terminal


def failing_with(error):
    def fail(*args, **kwargs):
        raise error

    return fail


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("inspect absent.nc", "no such file"),
        ("show run.nc", "not a model file"),
        ("fit run.nc -o m.nc --method deep", "deep"),
        ("fit run.nc -o m.nc --boundary wall", "wall"),
        ("fit run.nc -o m.nc --method local --branch jl", "--method cannot be used"),
        ("simulate model.nc --like run.nc -o p.nc --until 0", "--until"),
        ("simulate model.nc --like run.nc -o p.nc --until 1e15", "GB"),
        ("simulate model.nc --like run.nc -o p.nc --snapshots 1", "at least 2"),
        ("simulate model.nc --like run.nc -o p.nc --seed 1", "without --members"),
        ("simulate model.nc --like run.nc -o p.nc --parameter nu=1", "'nu'"),
        ("compare run.nc other.nc --at time=1", "without --plot"),
        ("generate heat -o g.nc", "paper-burgers"),
        ("generate burgers -o g.nc --points 3.5", "whole number"),
        ("generate burgers -o g.nc --parameter seed=1", "no coefficient"),
        ("generate paper-burgers -o g.nc --runs 2", "--runs"),
        ("benchmark heat", "antiderivative"),
        ("demo -o run.nc", "is a file"),
    ],
)
def test_bad_input_gets_one_line(shell, line, cause):
    assert cause in shell.error(line)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit run.nc -o run.nc", "is an input"),
        ("fit 'r*.nc' -o link.nc", "is an input"),
        ("fit link.nc -o run.nc", "is an input"),
        ("fit run.nc -o absent/m.nc", "does not exist"),
        ("fit run.nc -o .", "folder"),
        ("simulate model.nc --like run.nc -o model.nc", "is an input"),
        ("simulate model.nc --like 'o*.nc' -o other.nc", "is an input"),
        ("compare other.nc run.nc --plot link.png", "is an input"),
        ("compare other.nc run.nc --plot e.png --animate e.mp4", ".gif"),
        ("show model.nc --plot model.nc", "is an input"),
        ("benchmark --plot curves.txt", ".png"),
    ],
)
def test_outputs_are_checked_before_any_work(shell, monkeypatch, line, cause):
    for name in "link.nc", "link.png":
        Path(name).symlink_to("run.nc")
    for work in "_fit.fit", "_load.load", "_compare.compare", "_cli.paper_benchmark.table_rows":
        monkeypatch.setattr(f"rhs_learn.{work}", failing_with(AssertionError("the work began")))
    assert cause in shell.error(line)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_special_file_is_not_replaced(shell):
    os.mkfifo("pipe")
    assert "not a regular file" in shell.error("generate burgers -o pipe")


def test_a_failed_integration_leaves_the_output_alone(shell):
    Path("p.nc").write_text("earlier")
    message = shell.error("simulate model.nc --like run.nc -o p.nc --integrator Radau --max-steps 1")
    assert "run.nc" in message
    assert "stopped at" in message


def test_a_failed_write_leaves_nothing(shell, monkeypatch):
    def write_half(data, path, **options):
        Path(path).write_bytes(b"half")
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", write_half)
    assert "could not be written" in shell.error("simulate model.nc --like run.nc -o p.nc")


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (MemoryError(), 1, "not enough memory"),
        (OSError(errno.EIO, "Input/output error", "disk.nc"), 1, "disk.nc: Input/output error"),
        (KeyError("x"), 1, "RHS_LEARN_DEBUG"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_other_failures_have_no_traceback(shell, monkeypatch, error, status, words):
    monkeypatch.setattr("rhs_learn._load.load", failing_with(error))
    outcome = shell("show model.nc --json")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert words in outcome.err


def test_a_warning_appears_once_on_stderr(shell, monkeypatch):
    model = rl.load("model.nc")

    def load(path):
        for _ in range(3):
            warnings.warn("[bold]doubt", rl.TrustWarning, stacklevel=1)
        return model

    monkeypatch.setattr("rhs_learn._load.load", load)
    outcome = shell("show model.nc --json")
    assert (outcome.status, outcome.err) == (0, "warning: [bold]doubt\n")
    assert "doubt" not in outcome.out


def test_text_from_files_is_printed_inertly(shell):
    data = xr.load_dataset("run.nc")
    data.u.attrs["units"] = "[/red]\x1b[2J\r\x9b"
    data.to_netcdf("odd.nc")
    assert r"[/red]\x1b[2J\r\x9b" in shell.text("inspect odd.nc")
    assert shell.json("inspect odd.nc")["fields"]["u"]["units"] == data.u.attrs["units"]
    assert "\x1b" not in shell.error("inspect '\x1b[2J.nc'")


def test_json_has_null_for_numbers_that_are_not_finite(capsys):
    terminal.report({"a": (np.inf, np.float32(2)), "b": {"c": np.array([np.nan, 1])}}, "", True)
    assert "".join(capsys.readouterr().out.split()) == '{"a":[null,2.0],"b":{"c":[null,1.0]}}'


def test_progress_goes_to_a_terminal_only(capsys, monkeypatch):
    for is_terminal in False, True:
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=is_terminal: answer)
        monkeypatch.setenv("TERM", "xterm")
        with terminal.progress("Reading") as tell:
            tell("[/b] Fitting", 0.5)
        out, err = capsys.readouterr()
        assert (out, "[/b] Fitting" in err) == ("", is_terminal)


def test_a_closed_pipe_ends_the_command_quietly(prepared):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "rhs_learn", "show", prepared / "model.nc"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rhs_learn", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "xarray", "scipy", "numba", "matplotlib"}
