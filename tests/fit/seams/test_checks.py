"""The contract of a trust check: silent about a sound fit, and a sentence about the case that needs it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr

from rhs_learn._fit.families.position import TRUNK
from rhs_learn._fit.judge import judge
from rhs_learn._fit.judge.trials import scores
from rhs_learn._fit.search import plain_search
from rhs_learn._fit.search.promise import promise
from rhs_learn._fit.trust.checks import CHECKS, Fit, closure
from rhs_learn._fit.trust.checks.data import sparse_sweep
from rhs_learn._law.capturing import Capturing
from rhs_learn._law.clock import TIME
from rhs_learn._law.closure import Closure, Patch, Stencil
from rhs_learn._law.law import Block, Equation, Features, Law
from rhs_learn._law.terms import Symbol, Term

X, TIMES = np.arange(64) * 2 * np.pi / 64, np.linspace(0, 1, 41)
RANDOM = np.random.default_rng(0).normal(size=(TIMES.size, X.size))


def labelled(function, x=X):
    return xr.Dataset({"u": (("time", "x"), function(TIMES[:, None], x))}, {"time": TIMES, "x": x})


def decaying(t, x, rate=0.1):
    return sum(np.exp(-rate * k**2 * t) * np.cos(k * x + k**2) / k for k in range(1, 5))


def walk(t, x):
    return np.fft.irfft(RANDOM[:, :5].cumsum(axis=0), x.size)


def quickening(t, x):
    rng, clock = np.random.default_rng(1), 2 * t + 2 * t**2
    return sum(
        rng.normal() / k * np.cos(k * x + rng.uniform(0, 7)) * np.exp(-0.1 * k**2 * clock)
        for k in range(1, 5)
    )


def cooling(t, x):
    """u_x + 2 u = 0 at 1, where u hardly changes."""
    return sum(
        size * np.exp(-0.05 * k**2 * t) * np.cos(k * x)
        for size, k in ((1, 1.0769), (0.1, 3.6436), (0.3, 6.5783))
    )


def coast(t, x):
    """The edge of the mask is no wall: the heat flows on beneath it."""
    return np.where(abs(x - 3) < 0.5, np.nan, decaying(t, x, 0.5))


@pytest.fixture(scope="module")
def fitted(staged):
    def fit(data, method="sparse", search=plain_search):
        sample, seen, wishes = staged(data, method)
        shortlist = search(sample, seen, wishes)
        ruling = judge(shortlist, sample, seen, wishes)
        return Fit(
            seen, sample, ruling.winner, shortlist.plain if shortlist else [], ruling.replays, ruling.trials
        )

    return fit


@pytest.fixture(scope="module")
def sound(fitted, noisy):
    return [fitted(labelled(decaying)), fitted(noisy(labelled(decaying), 0.01))]


@pytest.fixture(scope="module")
def cases(search, fitted, periodic, sound, noisy):
    def sweep():
        laws = {k: lambda d, t, x, u, k=k: 0.1 * d(u, 2) + np.sin(k * u) for k in (2.0, 3.0, 4.0)}
        return fitted([periodic(law).assign_coords(k=k) for k, law in laws.items()], "auto", search)

    def loosely_positional():
        return periodic(
            lambda d, t, x, u: 0.1 * d(u, 2) + np.cos(3 * x) * u - 0.03 * np.sin(30 * t * t + 7 * x)
        )

    def drifting():
        fit = fitted(labelled(decaying, X[:40]))
        lost = replace(fit.winner.verdict, error=0.3)
        return replace(fit, replays=lambda: iter([(lost, lambda: 0.0)]))

    def lamp():
        fit, inputs = fitted(noisy(labelled(decaying, X[:40]), 0.01)), (Symbol("x", (0,)),)
        shape = Block(Term.of(TIME), Features(inputs, *np.ones((2, 1)), np.ones((1, 1)), np.ones(1)))
        estimates = {"u": replace(fit.estimates["u"], columns=(shape,))}
        candidate, verdict = (
            replace(fit.winner.candidate, estimates=estimates),
            replace(fit.winner.verdict, error=1),
        )
        return replace(fit, winner=replace(fit.winner, candidate=candidate, verdict=verdict))

    def closed():
        """A source of u itself, with nothing to damp it."""
        fit, one = sound[0], np.ones((1, 1))
        sensors, pairs, none = np.array([[0.0], [0.01]]), np.array([[0, 1]]), np.zeros((0, 2))
        stencil = Stencil(np.zeros((1, 1), int))
        source = Patch(stencil, sensors, -np.eye(2)[0], pairs, none, 100 * one, np.zeros((1, 2)), one[None])
        law = replace(fit.winner.law, closure=Closure((X[1],), (source,)))
        return replace(fit, winner=replace(fit.winner, law=law, candidate=None))

    def by_velocity():
        fit, h, u = sound[0], Symbol("h", (0,)), Symbol("u", (0,))
        parts = {"h": (Term.of(h, u, flux=(0, 1)),), "u": (Term.of(h, flux=(0, 1)),)}
        law = Law({name: Equation(one, -np.ones(1)) for name, one in parts.items()}, 2, capturing=Capturing())
        estimates = {name: replace(fit.estimates["u"], columns=one) for name, one in parts.items()}
        candidate = replace(fit.winner.candidate, law=law, estimates=estimates)
        seen = replace(fit.survey, jumps=True, ranges={"h": (1, 2), "u": (-1, 1)})
        return replace(fit, survey=seen, winner=replace(fit.winner, law=law, candidate=candidate))

    def degrees():
        data = labelled(decaying).rename(x="lon")
        return data.assign_coords(lon=data.lon.assign_attrs(units="degrees_east"))

    def with_position(*arguments):
        found = plain_search(*arguments)
        found.grow(TRUNK, promise(found.laws, TRUNK, found.grown, found.best).blocks)
        return found

    def with_wrong_diffusion(sample, seen, wishes):
        return plain_search(sample, seen, replace(wishes, known={"u_xx": 0.2}))

    walked = cache(lambda: fitted(labelled(walk), search=search))
    made = {
        "cut_short": lambda: replace(sound[0], cuts=lambda: ["fitting trajectories"]),
        "rare_snapshots": lambda: fitted(labelled(lambda t, x: decaying(t, x - 50 * t))),
        "jumps": lambda: fitted(labelled(lambda t, x: np.exp(-t) * (np.sin(x - t) > 0))),
        "drowned_fields": lambda: fitted(labelled(decaying).assign(v=labelled(lambda t, x: RANDOM).u)),
        "few_runs": lambda: fitted(labelled(decaying, X[::4]), "global"),
        "few_values": lambda: fitted(labelled(decaying).isel(x=0, time=[0, 9, 18], drop=True), search=search),
        "contradicted": lambda: fitted(labelled(decaying), search=with_wrong_diffusion),
        "unexplained": walked,
        "unconserved": by_velocity,
        "uncoupled": lambda: fitted(noisy(periodic(lambda d, t, x, u: u - u**3), 0.01)),
        "overgrown": lambda: fitted(noisy(labelled(quickening), 0.02, 1)),
        "unseen_shape": lamp,
        "lone_run": closed,
        "unbounded": closed,
        "imitated": lambda: fitted(labelled(lambda t, x: decaying(0, x) + np.sin(9 * t)), search=search),
        "mean_or_time": lambda: fitted(noisy(labelled(quickening), 0.1, 1), search=search),
        "memorised": lambda: fitted(loosely_positional(), "auto", with_position),
        "mere_translation": lambda: replace(
            sound[0], plain=fitted(labelled(lambda t, x: decaying(0, x - t))).plain
        ),
        "sparse_sweep": sweep,
        "untested_axes": lambda: fitted(labelled(decaying).expand_dims(y=np.arange(8.0))),
        "ill_posed": lambda: fitted(labelled(lambda t, x: decaying(t, x, -0.1))),
        "indistinct": lambda: fitted(labelled(lambda t, x: np.exp(-0.3 * t) * np.sin(2 * x))),
        "poor": walked,
        "unexplained_walls": lambda: fitted(labelled(coast)),
        "unclear_walls": lambda: fitted(noisy(labelled(cooling, np.linspace(0, 1, 40)), 0.05)),
        "unrepeatable": drifting,
        "angular_axes": lambda: fitted(degrees()),
    }
    return {name: cache(make) for name, make in made.items()}


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_a_check_speaks_only_with_cause(check, sound, cases):
    assert [cause for fit in sound for cause in check(fit)] == []
    doubtful = cases[check.__name__]()
    causes = list(check(doubtful))
    assert causes and all(cause.endswith(".") and "\n" not in cause for cause in causes)
    assert causes == list(check(doubtful))


def test_a_warning_names_its_cause(cases):
    assert "not closed" in next(closure.unexplained(cases["unexplained"]()))
    assert "only 3 values" in next(sparse_sweep(cases["sparse_sweep"]()))


def test_noise_beside_a_cramped_mask_is_not_blamed_on_a_missing_field(fitted, noisy):
    x = np.arange(120) * np.pi / 60
    fenced = labelled(lambda t, x: np.where(np.arange(x.size) % 12 == 0, np.nan, decaying(t, x)), x)
    (cause,) = closure.unexplained(fitted(noisy(fenced, 0.05)))
    assert "the mask leaves no open box" in cause


@pytest.mark.parametrize(("error", "wins"), [(1.1e-3, False), (0.9e-3, True)])
def test_under_noise_a_law_with_position_must_predict_better(cases, error, wins):
    trials = cases["memorised"]().trials
    own, plain = (next(one for one in trials if one.positional == kind) for kind in (True, False))
    plain = replace(plain, verdict=replace(plain.verdict, error=1e-3, floor=5e-4))
    own = replace(own, verdict=replace(plain.verdict, error=error))
    assert np.argmin(scores([plain, own])) == wins
