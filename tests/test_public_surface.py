"""Whatever `public_surface.toml` lists still exists and is called in the same way. Additions pass."""

import ast
import inspect
import tomllib
import warnings
from pathlib import Path
from typing import get_args, get_type_hints

import numpy as np
import pytest
import typer
from typer.core import TyperArgument

import rhs_datasets
import rhs_learn as rl
import rhs_solvers
from rhs_datasets._families import FAMILIES
from rhs_learn._cli import app

PINNED = tomllib.loads(Path(__file__).with_name("public_surface.toml").read_text(encoding="utf-8"))
PACKAGES = {package.__name__: package for package in (rl, rhs_solvers, rhs_datasets)}


@pytest.fixture(scope="module")
def data():
    return rhs_datasets.trajectories("burgers", runs=12, points=32, times=21)


@pytest.fixture(scope="module")
def things(data):
    """The packages and an instance of each class, by the names that the pinned entries start with."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rl.TrustWarning)
        models = {method: rl.fit(data, method) for method in ("sparse", "local", "global")}
    inputs = np.random.default_rng(0).normal(size=(20, 2))
    return PACKAGES | {
        "models": models,
        "Model": models["sparse"],
        "rhs": models["sparse"].rhs(),
        "RandONet": rl.RandONet("jl").fit(inputs, 2 * inputs),
        "ConvergenceError": rl.ConvergenceError("none"),
        "IntegrationError": rl.IntegrationError("It blew up.", 0.0, data),
        "RandomFunctions": rhs_datasets.random_functions(2),
        "Axis": rhs_solvers.Axis(0, 1, 8),
        "Dirichlet": rhs_solvers.Dirichlet(),
        "Neumann": rhs_solvers.Neumann(),
    }


def members(thing):
    """Public names, with "()" after those that are called."""
    if inspect.ismodule(thing):
        names = thing.__all__
    else:
        names = [name for name in dir(thing) if name[0] != "_" and not hasattr(Exception, name)]
    return [name + "()" * callable(getattr(thing, name)) for name in names]


def signature_of(name, things):
    """The signature as source text, without annotations."""
    owner, _, member = name.partition(".")
    parameters = inspect.signature(getattr(things[owner], member)).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters]))


def parameters(signature):
    """For each parameter of a signature's text: its kind, its position if it has one, and its default."""
    found = ast.parse(f"def f{signature}: ...").body[0].args
    placed = [*found.posonlyargs, *found.args]
    defaults = [None] * (len(placed) - len(found.defaults)) + found.defaults + found.kw_defaults
    kinds = [
        f"position {number}" + " only" * (number < len(found.posonlyargs)) for number in range(len(placed))
    ] + ["keyword"] * len(found.kwonlyargs)
    named = zip([*placed, *found.kwonlyargs], kinds, defaults, strict=True)
    rest = {"*": found.vararg, "**": found.kwarg}
    return {
        one.arg: (kind, ast.unparse(default) if default else "required") for one, kind, default in named
    } | {one.arg: (kind, "optional") for kind, one in rest.items() if one}


def broken_parameters(pinned, present):
    """The parameters that are gone or changed, and new ones that old calls would lack."""
    old, new = parameters(pinned), parameters(present)
    changed = [name for name in old if new.get(name) != old[name]]
    return changed + [name for name in new if name not in old and new[name][1] == "required"]


def keys(things, data):
    """The keys of the mappings that the interface returns, and the entries of its constants."""
    model, run = things["Model"], data.isel(run=0)
    summaries = [one.summary() for one in things["models"].values()]
    report = rl.compare(run, run)
    found = {
        "Model.summary()": [key for key in summaries[0] if all(key in one for one in summaries)],
        "Model.uncertainty[field][term]": model.uncertainty["u"]["u_xx"],
        "rhs.tolerances": things["rhs"].tolerances,
        "RandONet.settings": things["RandONet"].settings,
        "compare()": report.data_vars,
        "compare().attrs": report.attrs,
    }
    for name in ("BOUNDARIES", "PAPER_CASES", "TRAJECTORY_SETS"):
        found[name] = getattr(rhs_datasets, name)
    return {name: list(entries) for name, entries in found.items()}


def usage(name):
    """A command's arguments and each spelling of its flags, in the notation of the pinned file."""
    command = typer.main.get_command(app)
    for word in name.split()[1:]:
        command = command.commands[word]
    arguments = [one for one in command.params if isinstance(one, TyperArgument)]
    hints, entries = get_type_hints(command.callback), []
    for one in command.params:
        types = {hints[one.name], *get_args(hints[one.name])}
        kind = "FLOAT" if float in types else "INT" if int in types else "TEXT"
        value = "" if getattr(one, "is_flag", False) else f" {kind}" + "..." * (one.multiple or one.nargs < 0)
        stated = isinstance(one.default, int | float | str) and one.default is not False
        default = " required" if one.required else f" = {one.default}" if stated else ""
        spellings = [f"#{arguments.index(one) + 1}"] if one in arguments else [*one.opts, *one.secondary_opts]
        entries += [spelling + value + default for spelling in spellings]
    return entries


def missing(pinned, present):
    return [entry for entry in pinned if entry not in present]


@pytest.mark.parametrize("owner", PINNED["members"])
def test_names(things, owner):
    assert missing(PINNED["members"][owner], members(things[owner])) == []


@pytest.mark.parametrize("name", PINNED["signatures"])
def test_signatures(things, name):
    assert broken_parameters(PINNED["signatures"][name], signature_of(name, things)) == []


@pytest.mark.parametrize("name", PINNED["bases"])
def test_exceptions_keep_their_bases(name):
    assert PINNED["bases"][name] in [base.__name__ for base in getattr(rl, name).__mro__]


@pytest.mark.parametrize("name", PINNED["keywords"]["reading"])
def test_reading_options_reach_the_reader(data, name):
    run = data.isel(run=0)
    sources = [run] if name == "fit" else [run, run]
    options = parameters(PINNED["signatures"]["rhs_learn.open_snapshots"]).keys() - {"source"}
    defaults = dict.fromkeys(options)
    for option in options:
        with pytest.raises(rl.DataError, match=f"{option}=.* must be"):
            getattr(rl, name)(*sources, **defaults | {option: object()})


@pytest.mark.parametrize("name", PINNED["keywords"]["trajectories"])
def test_coefficients_keep_their_names_and_defaults(name):
    assert (
        missing(PINNED["keywords"]["trajectories"][name].items(), FAMILIES[name].coefficients.items()) == []
    )


def test_keys(things, data):
    present = keys(things, data)
    lost = {name: missing(pinned, present[name]) for name, pinned in PINNED["keys"].items()}
    assert {name: entries for name, entries in lost.items() if entries} == {}


@pytest.mark.parametrize("name", PINNED["commands"])
def test_commands(name):
    pinned, present = PINNED["commands"][name], usage(name)
    assert missing(pinned, present) == []
    assert missing([entry for entry in present if entry.endswith(" required")], pinned) == []


@pytest.mark.parametrize(
    ("present", "broken"),
    [
        ("(a, b=1, *, c=2, **rest)", []),
        ("(a, b=1, d=0, *, e=0, c=2, **rest)", []),
        ("(a, b=1, **rest)", ["c"]),
        ("(a, b=1, *, c=2)", ["rest"]),
        ("(z, b=1, *, c=2, **rest)", ["a", "z"]),
        ("(a, b=3, *, c=2, **rest)", ["b"]),
        ("(a, d=0, b=1, *, c=2, **rest)", ["b"]),
        ("(a, *, b=1, c=2, **rest)", ["b"]),
        ("(a, /, b=1, *, c=2, **rest)", ["a"]),
        ("(a, b=1, *, c=2, d, **rest)", ["d"]),
    ],
)
def test_only_additions_leave_a_signature_intact(present, broken):
    assert broken_parameters("(a, b=1, *, c=2, **rest)", present) == broken
