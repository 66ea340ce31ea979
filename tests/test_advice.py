"""Following the advice works, for every refusal beyond the reader that names an option or a flag."""

import re
import traceback
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl
from rhs_datasets import paper_case, trajectories
from rhs_learn._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::rhs_learn.TrustWarning")

OPTIONS = "method|boundaries|geometry|known|library|conserve|parameters|forcing|max_steps|tolerance|at"
NAMED_OPTION = re.compile(rf"\b({OPTIONS}|jac)=|--([a-z][a-z-]*)")
SYNONYMS = {"boundary": "boundaries", "parameter": "parameters"}
TIME = xr.DataArray(np.linspace(0, 1, 21), dims="time")
LIBRARY = {"bend": lambda u_xx: np.tanh(u_xx / 1e4) * 1e4}


def heat(nu=0.1, points=24, phase=0.3):
    grid = xr.Dataset(coords={"time": TIME, "x": np.arange(points) * 2 * np.pi / points})
    modes = (np.exp(-nu * k**2 * grid.time) * np.sin(k * grid.x + phase * k**2) / k for k in (1, 2, 3))
    return grid.assign(u=sum(modes))


RUN, FINE = heat(), heat(points=32)
FIRST, PAIR = RUN.isel(time=0), RUN.assign(v=heat(0.3, phase=1).u)
FORCE = (0.4 * np.sin(5 * RUN.time) + 5 * np.cos(5 * RUN.time)) * np.cos(2 * RUN.x)
FORCED = RUN + np.sin(5 * RUN.time) * np.cos(2 * RUN.x)
STILL = (0 * FIRST).assign_coords(nu=0.1, a=0.1)
WINDOW = FINE.isel(x=slice(20))
FITS = {
    "window": lambda: rl.fit(WINDOW.isel(time=slice(15)), "sparse", boundaries="driven"),
    "windows": lambda: rl.fit(
        [heat(points=32, phase=phase).isel(x=slice(20)) for phase in (1, 2)], "sparse", boundaries="driven"
    ),
    "sparse": lambda: rl.fit(RUN, "sparse"),
    "local": lambda: rl.fit(RUN, "local"),
    "global": lambda: rl.fit([heat(phase=phase) for phase in np.linspace(0, 5, 8)], "global"),
    "nu": lambda: rl.fit([heat(nu).assign_coords(nu=nu) for nu in (0.05, 0.2, 0.3)], "sparse"),
    "two": lambda: with_parameter(model("nu"), "a"),
    "forced": lambda: rl.fit(FORCED.assign(f=FORCE), "sparse", forcing="f"),
    "closure": lambda: rl.load(Path(__file__).parent / "formats" / "2" / "closure.nc"),
    "own": lambda: rl.fit(RUN, "sparse", library=LIBRARY, known={"bend": 0.1}),
}
FILES = {
    "run.nc": lambda: RUN,
    "still.nc": lambda: STILL,
    "branch.nc": lambda: model("nu").continuation(STILL, "nu", (0.1, 0.12)),
    "pair.nc": lambda: PAIR,
    "first.nc": lambda: FIRST.drop_vars("time").assign(mark=0.0),
    "forced.nc": lambda: FORCED.assign(f=FORCE),
    "pairs.nc": lambda: paper_case("antiderivative", 150),
    "others.nc": lambda: paper_case("antiderivative", 5, seed=1),
    "fg.nc": lambda: paper_case("antiderivative", 150).rename(input="f", output="g"),
}


@cache
def model(name):
    return FITS[name]()


def with_parameter(fitted, name):
    old = fitted._record.training
    new = replace(old, givens={**old.givens, name: "parameter"}, ranges={**old.ranges, name: (0, 1)})
    return rl.Model(replace(fitted._record, training=new))


@dataclass
class Case:
    """A call that is refused with the options `given`, and returns `expected` with each of `remedies`.

    A remedy's options replace those given, and None leaves one out. A model is judged by its run from the
    first snapshot. If `expected` is None, any result will do.
    """

    call: object
    remedies: list
    given: dict = field(default_factory=dict)
    expected: object = field(default_factory=lambda: RUN)

    def outcome(self, remedy):
        return self.call(**{key: value for key, value in (self.given | remedy).items() if value is not None})


def fit(data=RUN, **options):
    return rl.fit(data, **{"method": "sparse", **options})


def simulate(name, state=FIRST, times=TIME, **options):
    return model(name).simulate(state, times, **options)


def refitted(use):
    """For advice to fit with another method."""
    return lambda method: use(model(method))


def limited(name, limit, call):
    return mock.patch(name, limit)(lambda **options: call(**options))


def load(**options):
    model("own").save("own.nc")
    return rl.load("own.nc", **options)


def overshoot(method, jac=False):
    """Steps so long that an explicit solver overflows."""
    rhs = model("sparse").rhs()
    steps = {"jac": rhs.jac} if jac else {"first_step": 1e300}
    with np.errstate(all="ignore"):
        solution = solve_ivp(rhs, (0, 1 if jac else 1e308), rhs.pack(FIRST), method, TIME.values, **steps)
    return rhs.unpack(solution.y, solution.t)


def steepen(**options):
    record = rl.load(Path(__file__).parent / "formats" / "2" / "capturing.nc")._record
    centred = rl.Model(replace(record, law=replace(record.law, capturing=None, scheme=16)))
    return centred.simulate(FIRST, [0, 9], **options)


def masked(**options):
    return simulate("sparse", FIRST.where(FIRST.x < 6), TIME[:3], **options)


def shell(line, **flags):
    """Run a command, and return the model or the data that it wrote."""
    words = line.split()
    for name, value in flags.items():
        words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    for word in words:
        if word in FILES:
            FILES[word]().to_netcdf(word)
        elif word.removesuffix(".model") in FITS and word.endswith(".model"):
            model(word.removesuffix(".model")).save(word)
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code == 0
    if "out.nc" in words:
        return (rl.load if words[0] == "fit" else xr.load_dataset)("out.nc")


def command(line, remedies, given=None, expected=RUN):
    return Case(partial(shell, line), remedies, given or {}, expected)


def judge_operator(like):
    shell("fit pairs.nc -o net.nc --branch jl --features 100")
    shell("simulate net.nc -o p.nc", like=like)
    shell("compare p.nc others.nc")


def picture(draw, **options):
    draw(1.1 * RUN, RUN, **options)


def close(coarsen=2, **options):
    x = (np.arange(64) + 0.5) * np.pi / 32
    fine = xr.Dataset({"u": (0.5 - 0.8 * xr.DataArray(x, {"x": x}) / x[-1]).expand_dims(time=[0.0, 1])})
    state = fine.isel(time=0).coarsen(x=coarsen).mean()
    return model("closure").simulate(state, [0, 0.1], **options)


FIT, SIMULATE = "fit run.nc -o out.nc", "simulate sparse.model -o out.nc --like"
STEADY = "steady-state nu.model -o out.nc --parameter nu=0.1 --state"
GENERATE = "generate burgers -o out.nc --points 24"
BURGERS = {"runs": 1, "until": 0.5, "snapshots": 3}
LOCAL, GLOBAL = [{"method": "local"}], {"method": "global"}
CASES = {
    "an unknown kind of model": Case(fit, [{"method": "auto"}], {"method": "sindy"}),
    "too many dimensions": Case(
        partial(fit, RUN.expand_dims(y=[0.0, 1], z=[0.0, 1], r=[0.0, 1])),
        [{"run": ["y", "z", "r"]}],
    ),
    "no time for a law": Case(
        fit, [{"time_limit": 600, "trim": 1, "fields": "u"}], {"time_limit": 1e-9}, expected=None
    ),
    "a short axis": Case(partial(fit, RUN.expand_dims(y=[0.0, 1])), [{"run": "y"}]),
    "too many values": Case(
        limited("rhs_learn._fit.runs.MAX_SNAPSHOT_VALUES", 40, partial(fit, PAIR)),
        [{"fields": "u"}, {"trim": 2}],
        expected=None,
    ),
    "a constant field": Case(
        partial(fit, RUN.assign(v=FIRST.u.drop_vars("time") + 0 * RUN.u)), [{"fields": "u"}], {"fields": "v"}
    ),
    "a global model with known terms": Case(
        fit,
        [{"method": "local"}, {"known": None, "library": None, "conserve": None}],
        GLOBAL | {"known": {"u_xx": 0.1}},
        None,
    ),
    "a nameless function": Case(
        fit, [{"library": {"sin(u)": lambda u: np.sin(u)}}], {"library": [lambda u: u]}
    ),
    "unreadable boundaries": Case(fit, [{"boundaries": "periodic"}], {"boundaries": "ring"}),
    "a signal for a fit": Case(
        partial(fit, WINDOW), [{"boundaries": "driven"}], {"boundaries": np.sin}, None
    ),
    "an unknown geometry": Case(fit, [{"geometry": "cartesian"}, {"geometry": None}], {"geometry": "round"}),
    "no radius": Case(
        partial(fit, RUN.assign_coords(x=RUN.x - 3)), [{"geometry": None}], {"geometry": "polar"}, None
    ),
    "edges that end too soon": Case(
        partial(simulate, "window", WINDOW.isel(time=0)), [{"boundaries": WINDOW}], expected=WINDOW
    ),
    "edges of other runs": Case(
        partial(simulate, "windows", WINDOW.isel(time=0)), [{"boundaries": WINDOW}], expected=WINDOW
    ),
    "edges that were never seen": Case(
        partial(simulate, "sparse", WINDOW.isel(time=0)),
        [{"boundaries": (WINDOW.u[:, 0], WINDOW.u[:, -1])}],
        {"boundaries": "driven"},
        WINDOW,
    ),
    "a function to load": Case(load, [{"library": LIBRARY}]),
    "a missing parameter": Case(partial(simulate, "nu"), [{"parameters": {"nu": 0.1}}]),
    "a missing parameter, by flag": command(
        "simulate nu.model -o out.nc --like run.nc", [{"parameter": "nu=0.1"}]
    ),
    "a missing forcing": Case(partial(simulate, "forced"), [{"forcing": {"f": FORCE}}], expected=FORCED),
    "a missing forcing, by flag": command(
        "simulate forced.model -o out.nc", [{"like": "forced.nc"}], {"like": "run.nc"}, FORCED
    ),
    "a masked state": Case(masked, [{"boundaries": {"mask": "neumann"}}], expected=None),
    "an unknown integrator": Case(
        partial(simulate, "sparse"), [{"method": "BDF"}, {"method": None}], {"method": "Euler"}
    ),
    "an unsuitable integrator": Case(
        partial(simulate, "global"), [{"method": None}], {"method": "exponential"}
    ),
    "a scheme with no flux": Case(partial(simulate, "sparse"), [{"scheme": None}], {"scheme": "weno"}),
    "a fit for a scheme with no flux": Case(fit, [{"scheme": None}], {"scheme": "weno"}),
    "a shock under centred differences": Case(steepen, [{"scheme": "limited"}], expected=None),
    "too few steps": Case(
        partial(simulate, "sparse", method="RK23"),
        [{"max_steps": 1e5}, {"tolerance": 1e-4}],
        {"max_steps": 30, "tolerance": 1e-11},
    ),
    "a solver that overflows": Case(overshoot, [{"method": "Radau", "jac": True}], {"method": "LSODA"}),
    "another grid": Case(refitted(lambda m: m.simulate(FINE.isel(time=0), TIME)), LOCAL, GLOBAL, FINE),
    "other boundaries": Case(
        refitted(lambda m: m.simulate(FIRST, TIME, boundaries="periodic")), LOCAL, GLOBAL
    ),
    "a closure on a finer grid": Case(close, [{"coarsen": 2}], {"coarsen": 1}, None),
    "a closure with other ends": Case(close, [{"boundaries": None}], {"boundaries": "periodic"}, None),
    "a closure with another scheme": Case(close, [{"scheme": None}], {"scheme": "weno"}, None),
    "no band": Case(
        refitted(lambda m: m.simulate_ensemble(FIRST, TIME, members=4).isel(quantile=1)),
        [*LOCAL, {"method": "sparse"}],
        GLOBAL,
    ),
    "no coefficients": Case(refitted(lambda m: m.plot_coefficients()), LOCAL, GLOBAL, None),
    "no equation": Case(
        lambda method: shell(f"show {method}.model --latex"), [{"method": "sparse"}], GLOBAL, None
    ),
    "nothing to export": Case(refitted(lambda m: m.to_sympy()), [{"method": "sparse"}], GLOBAL, None),
    "other fields": Case(partial(rl.compare, PAIR, PAIR.rename(v="w")), [{"fields": "u"}], expected=None),
    "a finer truth": Case(partial(rl.compare, RUN.coarsen(x=2).mean(), RUN), [{"coarsen": 2}], expected=None),
    "a time for the reader": Case(
        partial(picture, rl.plot_comparison), [{"time": None, "at": {"time": 0.5}}], {"time": 0.5}, None
    ),
    "an unknown place": Case(
        partial(picture, rl.plot_comparison), [{"at": {"time": 0.5}}], {"at": {"y": 0}}, None
    ),
    "a single point": Case(
        partial(picture, rl.plot_comparison), [{"at": {"time": 0.5}}], {"at": {"time": 0.5, "x": 0}}, None
    ),
    "no profile": Case(partial(picture, rl.plot_profiles), [{"at": None}], {"at": {"x": 0}}, None),
    "a still animation": Case(
        partial(picture, rl.animate, frames=2, path="a.gif"), [{"at": None}], {"at": {"time": 0}}, None
    ),
    "a term without a value": command(FIT, [{"known": "u_xx=0.1"}], {"known": "u_xx"}),
    "a value in words": command(FIT, [{"known": "u_xx=0.1"}], {"known": "u_xx=small"}),
    "two values": command(FIT, [{"known": "u_xx=0.1"}], {"known": "u_xx=0.1,u_xx=0.2"}),
    "a term without its field": command(
        FIT, [{"known": "u:u_xx=0.1,u:u=0"}, {"known": "u_xx=0.1,u=0"}], {"known": "u:u_xx=0.1,u=0"}
    ),
    "rival flags": command(
        FIT, [{"conserve": None}, {"conserve_only": None}], {"conserve": True, "conserve_only": "u"}
    ),
    "a snapshot without a time": command(
        f"{SIMULATE} first.nc",
        [{"until": 1}, {"until": 1, "dt": 0.05}, {"until": 1, "time": "mark"}],
        {"snapshots": 21},
    ),
    "an end before the start": command(f"{SIMULATE} run.nc", [{"until": 1}], {"until": -1}),
    "one snapshot": command(f"{SIMULATE} run.nc", [{"snapshots": 21}], {"snapshots": 1}),
    "too many snapshots": command(f"{SIMULATE} run.nc", [{"snapshots": 21}], {"snapshots": 10**9}),
    "a seed without a band": command(f"{SIMULATE} run.nc", [{"members": 4}, {"seed": None}], {"seed": 1}),
    "moving walls at rest": Case(
        lambda **options: model("window").steady_state(WINDOW.isel(time=0), **options),
        [{"boundaries": "dirichlet"}],
        expected=None,
    ),
    "no such state": command(f"{STEADY} run.nc", [{"at": "time=0.5"}], {"at": "run=1"}, None),
    "a whole branch": command(f"{STEADY} branch.nc", [{"at": "step=0"}], None, None),
    "two parameters": command(
        "continuation two.model --state still.nc -o out.nc --range 0.1,0.12", [{"vary": "nu"}], None, None
    ),
    "no time to generate": command(
        GENERATE,
        [BURGERS],
        BURGERS | {"until": 0},
        trajectories("burgers", 1, points=24, times=[0, 0.25, 0.5]),
    ),
    "samples of trajectories": command(GENERATE, [{"samples": None, **BURGERS}], {"samples": 1}, None),
    "no coefficient": command(GENERATE, [{"parameter": "nu=0.2", **BURGERS}], {"parameter": "runs=1"}, None),
    "other samples": Case(judge_operator, [{"like": "others.nc"}], {"like": "pairs.nc"}, None),
    "unnamed functions": command(
        "fit fg.nc -o out.nc --branch jl --features 100",
        [{"input_name": "f"}, {"output_name": "g"}],
        None,
        None,
    ),
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RHS_LEARN_DEBUG", "1")  # so that a command's refusal keeps its traceback


def spelled(names):
    return {SYNONYMS.get(name, name).replace("-", "_") for name in names} - {"help"}


@cache
def refusal(name):
    """Where the refusal is raised, through all its causes, and the options that it names."""
    with pytest.raises((rl.DataError, rl.IntegrationError)) as caught:
        CASES[name].outcome({})
    places, error = [], caught.value
    while error is not None:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        places.append((Path(frame.filename), frame.lineno))
        error = error.__cause__
    return places, spelled(map("".join, NAMED_OPTION.findall(str(caught.value))))


@pytest.mark.parametrize("name", CASES)
def test_advice_works(name):
    case = CASES[name]
    refusal(name)
    for remedy in case.remedies:
        result = case.outcome(remedy)
        if case.expected is not None:
            result = result.simulate(FIRST, TIME) if isinstance(result, rl.Model) else result
            np.testing.assert_allclose(result.u, case.expected.u, atol=0.02)


def test_every_option_that_a_refusal_names_is_followed(advising_statements):
    named, followed = {}, {}
    for name, case in CASES.items():
        places, options = refusal(name)
        for place in places:
            named.setdefault(place, set()).update(options)
            followed.setdefault(place, set()).update(*map(spelled, case.remedies))
    package = Path(rl.__file__).parent
    modules = [path for path in package.rglob("*.py") if "_snapshots" not in path.parts]
    # In the source, an option that is only quoted is followed by an interpolated value.
    advising = advising_statements(modules, rf"\b(?:{OPTIONS})=(?!\{{\w)|\bflag\(|--[a-z{{]")
    assert advising - set(named) == set()
    assert {place: rest for place in named if (rest := named[place] - followed[place])} == {}


def test_no_option_is_named_where_it_cannot_help():
    shaking = {"f": lambda t, x: np.sin(20 * t + x)}
    calls = [
        lambda: model("forced").predict(FORCED),
        lambda: rl.compare(RUN, RUN.rename(u="v")),
        limited(
            "rhs_learn._model.model._MAX_STEPS",
            1,
            lambda: model("forced").simulate_ensemble(FIRST, [0, 100], members=4, forcing=shaking),
        ),
    ]
    for call in calls:
        with pytest.raises((rl.DataError, rl.IntegrationError)) as caught:
            call()
        assert not NAMED_OPTION.search(str(caught.value))
    rate = model("forced").predict(FORCED.assign(f=FORCE))
    np.testing.assert_allclose(rate.u[1:-1], FORCED.u.differentiate("time")[1:-1], atol=0.1)
