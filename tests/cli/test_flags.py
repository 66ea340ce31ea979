from dataclasses import fields

import pytest

from rhs_datasets import PAPER_CASES, TRAJECTORY_SETS
from rhs_learn import DataError
from rhs_learn._cli import flags
from rhs_learn._snapshots.options import Options, parse_options


@pytest.mark.parametrize("command", ["inspect", "fit", "simulate", "compare"])
def test_every_option_of_the_reader_is_a_flag(shell, command):
    words = shell.text(f"{command} --help").split()
    assert [one.name for one in fields(Options) if f"--{one.name}" not in words] == []


def test_help_lists_every_name(shell):
    words = [word.strip(",.") for word in shell.text("generate --help").split()]
    assert {*TRAJECTORY_SETS, *(f"paper-{case}" for case in PAPER_CASES)} <= set(words)


def test_reading_flags_mean_what_the_python_options_do():
    typed = flags.Reading(
        fields=["u, v", "w"], spacing=["x=0.5,y=2"], trim=["x=1,2,time=3", "y=4"], rates=["u=du"], time="1"
    )
    assert parse_options(**typed.options()) == parse_options(
        fields=["u", "v", "w"],
        spacing={"x": 0.5, "y": 2},
        trim={"x": (1, 2), "time": 3, "y": 4},
        rates={"u": "du"},
        time=1,
    )
    bare = flags.Reading(spacing=["0.5"], trim=["1,2"])
    assert parse_options(**bare.options()) == parse_options(spacing=0.5, trim=(1, 2))


def test_boundaries_and_known_terms():
    assert flags.boundaries(["neumann", "u.x:dirichlet=3@face,open"]) == {
        None: "neumann",
        "u.x": "dirichlet=3@face,open",
    }
    assert flags.known_terms(["u_xx=0.1,u*u_x=-1"]) == {"u_xx": 0.1, "u*u_x": -1}
    assert flags.known_terms(["u:v=2", "v:u^2*v=-1e-3"]) == {"u": {"v": 2}, "v": {"u^2*v": -1e-3}}


@pytest.mark.parametrize("texts", [["u_xx"], ["u_xx=nan"], ["u_xx=1+1"], ["u=1", "u=2"], ["u=1", "v:u=2"]])
def test_unreadable_terms_are_refused(texts):
    with pytest.raises(DataError, match="--known"):
        flags.known_terms(texts)
